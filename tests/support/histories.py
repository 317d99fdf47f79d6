"""Seeded histories of a monitoring firm's work, whose truth is known, run against the real ledger.

A model stands in for the detector. `faults_of` checks what must hold of every history:

1. The same facts in any order give the same records.
2. Repeating a command changes nothing.
3. After a withdrawal, the records are as if that fact had never arrived.
4. One moment on one station is billed once, and every airing that was heard has its record.
5. No station is blamed for time that was not heard, or not searched for that reference.
6. No automatic fact overrules a person.
7. Rebuilding from the facts gives the stored records, and the events say the same.
"""

import itertools
import random
from collections import Counter
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

from monitor.config.settings import Config
from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.events.times import iso
from monitor.ledger import announcements, corrections, passes, recordings
from monitor.ledger.airing import Airing
from monitor.ledger.airings import Filter, airings
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.entries import Pass, Reported
from monitor.ledger.rebuilding import disagreement, rebuild
from monitor.ledger.searched import Searched
from monitor.ledger.spans import merged
from monitor.ledger.versions import Listed
from monitor.replay.jobs import Job, Part
from monitor.replay.playback import Findings
from monitor.replay.replay_log import ReplayLog
from tests.support.ledger import Killed, MemoryLedger

MONDAY, DAY_S = 1_772_431_200.0, 86_400
SECONDS = {"a": 20, "a2": 20, "b": 10, "c": 30, "jingle": 3, "late": 15}  # by digest; a2 is a with a new tag line
FIRST_LIBRARY = {"a": "a", "b": "b", "c": "c", "jingle": "jingle"}  # name: digest
CONFIG, _ids = Config(), itertools.count()


class Aired(NamedTuple):
    """The truth about one airing."""

    digest: str
    at: float
    verdict: str

    @property
    def seconds(self):
        return SECONDS[self.digest] * (0.7 if self.verdict == "partial" else 1)


class Copy(NamedTuple):
    """A file, or a live connection: some of one day, with a clock that is `late_s` late."""

    name: str
    since: float
    until: float
    score: float = 0.95
    late_s: float = 0
    misses: frozenset = frozenset()


def detect(truth, copy, library, origin):
    """The events of a detector that hears a copy, which it takes to begin at `origin`."""
    names = {digest: name for name, digest in library.items()}
    for aired in truth:
        start, end = max(aired.at, copy.since), min(aired.at + aired.seconds, copy.until)
        digest = aired.digest if aired.digest in names else {"a": "a2", "a2": "a"}.get(aired.digest)
        if end - start < 1 or digest not in names or aired in copy.misses:
            continue
        length, first, last = SECONDS[digest], start - aired.at, end - aired.at
        flaws = [("unheard", 0, first)] * (first > 0)
        if aired.verdict == "altered" and copy.score > 0.6 and first < 0.4 * length and last > 0.5 * length:
            flaws.append(("replaced", 0.4 * length, 0.5 * length))  # a poor copy hides a changed word
        if digest != aired.digest and last > length - 2:
            flaws.append(("replaced", last := length - 2, length))
        elif last < length:
            flaws.append(("unheard" if end == copy.until else "missing", last, length))
        if last <= first:
            continue
        coverage = 1 - sum(b - a for _, a, b in flaws) / length
        verdict = "altered" if any(kind == "replaced" for kind, *_ in flaws) else "partial" if flaws else "complete"
        position = start - copy.since
        fields = {"id": f"{next(_ids):x}", "reference": names[digest], "digest": digest, "score": copy.score}
        fields |= {
            "start": position,
            "started_at": iso(origin + position),
            "ref_start": first,
            "position": position + 1,
        }
        yield (started := Event("airing.started", **fields))
        yield started.replace(
            type="airing.ended",
            end=position + last - first,
            ref_end=last,
            coverage=round(coverage, 3),
            verdict="fragment" if flaws and coverage < 0.5 and last - first < 3 else verdict,
            differences=[{"kind": kind, "ref_start": a, "ref_end": b} for kind, a, b in flaws],
            interrupted=end == copy.until and last < length,
        )


class Step(NamedTuple):
    kind: str
    copy: Copy | None = None
    library: int = 0
    stream: str = "fm"
    misdated_s: float = 0
    aired: Aired | None = None
    detail: object = None
    put_right: int | None = None
    """The library with which a misdated file is replayed at its true date. Otherwise it is withdrawn."""

    @property
    def is_mistake(self):
        return bool(self.misdated_s) or self.stream != "fm" or self.kind == "wrong entry"


class History:
    """Some passes and entries, then some decisions, then more passes."""

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.truth = self._day(MONDAY) + self._day(MONDAY + DAY_S)
        self.monday = [each for each in self.truth if each.at < MONDAY + DAY_S]
        self.libraries = [FIRST_LIBRARY]
        for change in chance.sample(["add", "rename", "replace", "succeed", "remove"], chance.randint(0, 2)):
            self.libraries.append(_changed(self.libraries[-1], change))
        steps = [step for number in range(chance.randint(1, 3)) for step in self._passes(number)]
        is_one_clock = all(each.copy.late_s <= 2 for each in steps)  # or nobody could know which time to type
        if not is_one_clock:  # two clocks can be compared only by airings that both copies have
            steps = [each._replace(library=0, copy=each.copy._replace(misses=frozenset())) for each in steps]
        steps += self._entries() * is_one_clock + self._mistakes()
        chance.shuffle(steps)
        cut = chance.randint(1, len(steps))
        self.before = [each for at, each in enumerate(steps) if at < cut or each.kind != "replay"]
        self.after = [each for each in steps if each not in self.before]
        how = [{"retract": True}, {"confirm": True}, {"verdict": "complete"}, {"verdict": "altered"}]
        chosen = chance.sample(self.monday, chance.randint(0, 2))
        self.decisions = [Step("decide", aired=each, detail=chance.choice(how)) for each in chosen]

    def _day(self, at):
        """A spot airs once a day, or twice in a row. A copy that misses one of two such airings would be ambiguous."""
        chance, day, at = self.chance, [], at + self.chance.choice([32, 60])
        for digest in chance.sample(
            [chance.choice(["a", "a", "a2"]), "b", "c", "jingle", "late"], chance.randint(2, 4)
        ):
            verdict = (
                "complete" if digest in ("jingle", "a2") else chance.choice(["complete"] * 3 + ["altered", "partial"])
            )
            for _ in range(1 + (digest == "b" and chance.random() < 0.3)):
                day.append(Aired(digest, at, verdict))
                at += day[-1].seconds
            at += chance.choice([0, 0, 5, 40])
        return day

    def _passes(self, number):
        chance, until = self.chance, self.monday[-1].at + 45
        library, name = chance.randrange(len(self.libraries)), f"copy{number}"
        copy = Copy(name, MONDAY, until, round(0.95 - number / 100, 2))
        kind = chance.choice(["good", "poor", "late", "split", "overlapping", "searched", "live"][: 7 - bool(number)])
        if kind == "poor":
            missed = [each for each in self.monday if each.digest != "b" and chance.random() < 0.3]
            copy = copy._replace(score=0.55, misses=frozenset(missed))
        elif kind == "late":
            copy = copy._replace(late_s=chance.choice([2, 8, 25]))
        elif kind in ("split", "overlapping"):
            aired = chance.choice(self.monday)
            join = round(aired.at + aired.seconds * chance.uniform(0.1, 0.9), 1)
            halves = copy._replace(until=join + 4 * (kind != "split")), copy._replace(name=f"{name}b", since=join)
            return [Step("replay", half, library) for half in halves]
        elif kind == "live":
            return [Step("live", copy, library, detail=chance.choice([None, *self.monday]))]
        return [Step("replay", copy, library, detail=len(self.libraries) - 1 if kind == "searched" else None)]

    def _entries(self):
        aired = self.chance.choice(self.monday)
        if aired.digest not in FIRST_LIBRARY or aired.digest == "b" or self.chance.random() < 0.7:
            return []
        return [Step("entry", aired=aired, detail=self.chance.choice([0, 1, -2]))]

    def _mistakes(self):
        chance, library = self.chance, self.chance.randrange(len(self.libraries))
        tuesday = Copy("tuesday", MONDAY + DAY_S, self.truth[-1].at + 45, 0.96)
        mistakes = [
            Step(
                "replay", tuesday, library, misdated_s=-DAY_S, put_right=chance.choice([None, len(self.libraries) - 1])
            ),
            Step("replay", tuesday._replace(name="elsewhere"), library, stream="am"),
            Step("wrong entry", aired=chance.choice(self.monday)._replace(digest="wrong")),
        ]
        return [each for each in mistakes if chance.random() < 0.3]


def _changed(library, change):
    match change:
        case "add":
            return library | {"late": "late"}
        case "rename":
            return {"b-renamed" if name == "b" else name: digest for name, digest in library.items()}
        case "replace" | "succeed":
            return {name: digest for name, digest in library.items() if digest[0] != "a"} | {
                "a" if change == "replace" else "a-new": "a2"
            }
    return {name: digest for name, digest in library.items() if name != "c"}


class Firm:
    """One log, to which the steps of a history are applied."""

    def __init__(self, history, kills=None):
        self.history, self.log, self.kills = history, MemoryLedger(), kills
        with self.log.writing() as entries:
            entries.note_version("wrong", "wrong", {})
            for library in history.libraries:
                rows = {name: {"code": digest.upper()} for name, digest in library.items() if name != "b-renamed"}
                listed = [Listed(n, d, SECONDS[d], rows.get(n, {}), n in rows) for n, d in library.items()]
                entries.note_library(listed)

    def do(self, step):
        """A command that is killed at some statement is run again."""
        act = getattr(self, f"_{step.kind.split()[-1]}")
        if self.kills and self.kills.random() < 0.3 and step.kind != "live":
            self.log.statements_left = self.kills.randrange(60)
            with suppress(Killed):
                act(step)
                self.log.statements_left = -1
                return
        act(step)

    def _events(self, step, library, copy=None):
        copy = copy or step.copy
        origin = copy.since + copy.late_s + step.misdated_s
        found = detect(self.history.truth, copy, self.history.libraries[library], origin)
        return origin, [event.replace(stream=step.stream) for event in found]

    def _replay(self, step):
        library, (origin, events) = self.history.libraries[step.library], self._events(step, step.library)
        references = [SimpleNamespace(name=name, digest=digest) for name, digest in library.items()]
        stand_in = SimpleNamespace(references=references, method=SimpleNamespace(name=""))
        heard = Checkpoint(step.stream, origin, origin + step.copy.until - step.copy.since)
        job = Job(step.stream, (Part(Path("/", step.copy.name), origin),))
        with mock.patch.object(recordings, "content_of", lambda path: path.name):
            ReplayLog(self.log, self.log, stand_in, CONFIG, None).enter(Findings(job, events, [heard], complete=True))
        if step.detail is not None:  # the archive is searched with a later library
            [recording], library = recordings.copies_of(self.log, step.copy.name), self.history.libraries[step.detail]
            with self.log.writing() as entries:
                source = Pass(f"{next(_ids)}", "search", recording.id, entries.list_number(library), is_late=True)
                passes.enter_all(entries, [Reported(event, source) for event in self._events(step, step.detail)[1]])
                recordings.compare_clocks(entries, step.stream, recording.id, heard[1:3])
                entries.searched(step.stream, [heard[1:3]], library, recording.id)

    def _live(self, step):
        """It may be killed during an airing. The next run hears the last seconds again in the server's burst."""
        copy, library = step.copy, self.history.libraries[step.library]
        killed_at = step.detail and step.detail.at + step.detail.seconds / 2
        runs = [copy._replace(until=killed_at), copy._replace(since=killed_at - 2)] if killed_at else [copy]
        for number, run in enumerate(runs):
            events = self._events(step, step.library, run)[1]
            on_air = [events.pop()] if events and events[-1].interrupted else []
            heard = Checkpoint("fm", run.since, run.until, on_air, sought=library, run=f"run{number}")
            self.log.append(events, [heard._replace(repeats_until=killed_at if number else None)])
            with self.log.writing() as entries:
                passes.close_open_airings(entries, 0)

    def _entry(self, step):
        aired, length = step.aired, SECONDS.get(step.aired.digest, 10)
        what = f"{next(_ids):x}", "fm", aired.digest, aired.digest, aired.at + (step.detail or 0), length
        with self.log.writing() as entries:
            entry = Airing(*what, 1.0, 0.0, "complete", 0.0, length, late=True, added=True)
            corrections.enter_by_hand(entries, entry, "on tape", "pat", is_exact=False)

    def _decide(self, step):
        for record in self.records_of(step.aired)[:1]:
            with suppress(MonitorError):  # it has been retracted, or would count twice
                corrections.correct(self.log, record.id, reason="listened", by="sam", **step.detail)

    def take_back(self, step):
        if step.kind == "wrong entry":
            [entry] = [each for each in self.records() if each.digest == "wrong"]
            corrections.undo(self.log, entry.id, reason="a mistake", by="pat")
        elif step.put_right is not None:
            self._replay(step._replace(misdated_s=0, library=step.put_right))
        else:
            [recording] = recordings.copies_of(self.log, step.copy.name)
            corrections.withdraw_recording(self.log, recording.id, reason="a mistake", by="pat")

    def records(self):
        return list(airings(self.log, Filter(retracted=True)))

    def records_of(self, aired):
        """Those of its reference, or of another cut of it."""
        return [each for each in self.records() if each.digest[0] == aired.digest[0] and each.at < MONDAY + DAY_S]

    def state(self):
        """All that reports can see, but for ids and times of writing."""
        records = self.records()
        places = {each.id: (each.at, each.digest) for each in records}
        rows = [
            each.replace(
                id="", number=0, revision=0, start=0, corrections=(), conflict=bool(each.conflict), within=None
            ).fields()
            | {
                "differences": [(d["kind"], d["ref_start"], d["ref_end"]) for d in each.differences],
                "end": each.duration,
            }
            | {"by": each.reviewed_by, "review": each.needs_review, "within": places.get(each.within)}
            for each in records
        ]
        streams, searched = (
            [name for name in self.log.streams() if name != "fm" or self.log.heard(name)],
            Searched(self.log),
        )
        times = {
            name: (self.log.heard(name), [searched.spans(name, digest=each) for each in SECONDS]) for name in streams
        }
        return sorted(rows, key=lambda row: (row["started_at"], row["digest"], row["stream"], row["score"])), times


def faults_of(seed):
    """What goes wrong in one history, in words. Every other seed goes on to take its mistakes and decisions back."""
    check = _with_changes_of_mind if seed % 2 else _in_two_orders
    return [f"seed {seed}: {fault}" for fault in itertools.islice(check(History(seed)), 3)]


def _in_two_orders(history):
    one, other = Firm(history, kills=history.chance), Firm(history)
    _run(one, history.before)
    _run(other, _shuffled(history.before, history.chance))
    if (state := one.state()) != other.state():
        yield _difference("1: the order matters", state, other.state())
    yield from _billed_twice(one)
    if replays := [each for each in history.before if each.kind == "replay"]:
        seq = one.log.newest_seq()
        one.do(history.chance.choice(replays))
        if (state, seq) != (one.state(), one.log.newest_seq()):
            yield _difference("2: replaying again changed something", state, one.state())
    yield from _inconsistent(one)


def _with_changes_of_mind(history):
    one, other = Firm(history, kills=history.chance), Firm(history)
    _run(one, history.before)
    _run(one, [each for each in history.before if each.is_mistake], one.take_back)
    _run(one, history.decisions)
    decided = {each.id: each for each in one.records() if each.reviewed_by == "sam"}
    _run(one, history.after)
    yield from _overruled(one, decided)
    _run(one, [each for each in history.after if each.is_mistake], one.take_back)
    while decided and (id := next((each.id for each in one.records() if each.reviewed_by == "sam"), None)):
        corrections.undo(one.log, id, reason="a change of mind", by="sam")
    right = [each for each in history.before + history.after if not each.is_mistake]
    for step in (each for each in history.before + history.after if each.put_right is not None):
        right += [step._replace(misdated_s=0, library=library) for library in (step.library, step.put_right)]
    _run(other, _shuffled(right, history.chance))
    if (state := one.state()) != other.state():
        yield _difference("3: what was taken back has left a trace", state, other.state())
    yield from _untrue(one, right)
    yield from _inconsistent(one)


def _run(firm, steps, act=None):
    for step in steps:
        (act or firm.do)(step)


def _shuffled(steps, chance):
    return chance.sample(steps, len(steps))


def _difference(what, one, other):
    rows = [row for row in one[0] if row not in other[0]], [row for row in other[0] if row not in one[0]]
    return f"{what}: {rows if any(rows) else (one[1], other[1])}"


def _billed_twice(firm):
    """Records may seem to overlap by as much as the clocks of the copies differ, or seem to."""
    late = [each.copy.late_s for each in firm.history.before if each.copy]
    slack_s = 3.5 + max(
        [0, *late, *(seconds for (seconds,) in firm.log.query("SELECT seconds FROM offsets WHERE seconds"))]
    )
    billed = [each for each in firm.records() if not (each.retracted or each.conflict or each.verdict == "fragment")]
    for one, other in itertools.combinations(billed, 2):
        if one.stream == other.stream and min(one.at + one.duration, other.at + other.duration) - other.at > slack_s:
            yield f"4: {one.reference} and {other.reference} are both billed at {other.at - MONDAY:g}"


def _overruled(firm, decided):
    now = {each.id: each for each in firm.records()}
    for id, before in decided.items():
        names = ("digest", "verdict", "differences", "coverage", "retracted", "started_at", "duration")
        if id not in now or any(getattr(before, name) != getattr(now[id], name) for name in names):
            yield f"6: a decision was overruled: {before} became {now.get(id)}"


def _untrue(firm, steps):
    history, searched = firm.history, Searched(firm.log)
    heard = [
        (each, number) for each in steps if each.copy for number in {each.library, each.detail} if type(number) is int
    ]

    def span(step):
        return step.copy.since + step.copy.late_s, step.copy.until + step.copy.late_s

    def rounded(spans):
        return merged((round(start, 2), round(end, 2)) for start, end in spans)

    if rounded(firm.log.heard("fm")) != rounded(span(step) for step, _ in heard) or firm.log.streams() != ["fm"]:
        yield "5: the time heard is wrong"
    for digest in SECONDS:
        due = rounded(span(step) for step, number in heard if digest in history.libraries[number].values())
        if rounded(searched.spans("fm", digest=digest)) != due:
            yield f"5: the time searched for {digest} is wrong"
    records = firm.records()
    for digest, aired in itertools.groupby(history.monday, lambda each: each.digest):
        aired = list(aired)
        found = [each for each in records if each.digest[0] == digest[0] and each.at < MONDAY + DAY_S]
        clear = [
            step
            for step, number in heard
            if digest in history.libraries[number].values()
            and step.copy.score > 0.6
            and step.copy.since <= aired[0].at
            and aired[-1].at + SECONDS[digest] < step.copy.until
            and not (step.kind == "live" and step.detail)
        ]
        is_entered = any(each.kind == "entry" and each.aired in aired for each in steps)
        if is_entered:  # an entry that names another cut than the detector did is in conflict with it
            found = [each for each in found if not each.conflict]
        elif any(each.kind == "entry" and each.aired.verdict == "partial" for each in steps):
            found = [each.replace(conflict=None) for each in found]  # that entry claims the next airing's time too
        counted = [each for each in found if each.verdict != "fragment"]
        if len(counted) > len(aired) or (clear and len(found) != len(aired)):
            yield f"4: {aired} has {len(found)} records"
        elif (
            clear
            and not is_entered
            and {(each.digest, each.verdict, each.conflict) for each in found} != {(digest, aired[0].verdict, None)}
        ):
            yield f"4: {aired} is on record as {found}"
        blamed = [each for each in found if any(flaw["kind"] != "unheard" for flaw in each.differences)]
        if aired[0].verdict == "complete" and any(each.digest == digest for each in blamed):
            yield f"5: the station is blamed for {aired}: {blamed}"
        if any(each.meta != {"code": each.digest.upper()} for each in found):
            yield f"4: {aired} has lost its catalogue row: {found}"


def _inconsistent(firm):
    log, stored = firm.log, firm.records()
    if how := disagreement(log):
        yield f"7: {how}"
    counts = Counter((event.id, event.type) for event in log.events_after(0, 10**6))
    standing = {each.id: each for each in stored if not each.retracted}
    for id in {id for id, _ in counts} | standing.keys():
        told = announcements.told_of(log, id)
        if (counts[id, "airing.started"], counts[id, "airing.ended"]) != (1, 1):
            yield f"7: airing {id} did not start once and end once"
        elif told.stands != (id in standing) or (told.stands and announcements.changes(told.fields, standing[id])):
            yield f"7: the events say {told.fields}, and the record {standing.get(id)}"
    if firm.history.chance.random() < 0.03:  # it does what `disagreement` does, and makes the tables anew
        with log.writing():
            rebuild(log)
        if firm.records() != stored:
            yield "7: rebuilding changed the records"

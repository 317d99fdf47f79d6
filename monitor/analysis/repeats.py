"""Keeps an airing to one record, however often a break in listening makes it heard."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from monitor.events.event import Event
from monitor.events.times import epoch, iso

REMEMBERED = 200  # airings: more than fit in the longest burst
# Two records that put a reference's beginning within half the length heard are of one airing, within these bounds.
LEAST_SLACK_S = 0.5
MOST_SLACK_S = 5.0
FURTHER_ON_S = 1.0
ANNOUNCED_WITHIN_S, LONGEST_BURST_S = 4.0, 360.0
LEAST_SPAN_S = 0.3  # less is no better a hearing, and no hole between two

Span = tuple[float, float]


class Repeats:
    """After a break, a Detector may meet the rest of an interrupted airing, or a whole one again in a server's burst.
    Both have their record already, so their events are withheld. If more was heard this time, the record is corrected.
    """

    def __init__(self, reference_seconds: Callable[[str], float]) -> None:
        self.heard_until = -math.inf
        """Up to when the run before this one listened, in seconds since 1970."""
        self._reference_seconds = reference_seconds
        self._recorded: deque[Event] = deque(maxlen=REMEMBERED)
        self._since_break: deque[Event] = deque(maxlen=REMEMBERED)
        self._withheld: dict[str, Event] = {}  # by the id of an airing under way: the record that it already has
        self._open: set[str] = set()  # airings that were admitted, and have no record yet

    def expect(self, recorded: Iterable[Event]) -> None:
        """Note a break. The airings admitted so far may be met again, and so may those of these `airing.ended`."""
        for airing in (*self._since_break, *recorded):
            self._remember(airing)
        self._since_break.clear()

    def close(self, if_stopped: list[Event]) -> list[Event]:
        """Make these the records of airings that the Detector still has open."""
        self.expect(if_stopped)
        self._withheld |= {airing.id: airing for airing in if_stopped}
        self._open -= self._withheld.keys()
        return if_stopped

    def shift(self, seconds: float) -> None:
        """Follow a step of the system clock."""
        self.heard_until += seconds
        self._recorded, self._since_break = shifted(self._recorded, seconds), shifted(self._since_break, seconds)

    def sift(self, events: Iterable[Event]) -> list[Event]:
        """Of a Detector's stamped events those that are news, and the corrections that the others call for."""
        news = []
        for event in events:
            record = self._withheld.get(event.id)
            if self.admit(event):
                news.append(event)
            elif record and event.type == "airing.ended":
                news += self._correct(record, event)
        return news

    def admit(self, event: Event) -> bool:
        """Whether an `airing.started` or `airing.ended` is news."""
        if event.type == "airing.started":
            if record := next((old for old in reversed(self._recorded) if self._same(event, old)), None):
                self._withheld[event.id] = record
                return False
            if self._was_on_record(event):
                self._withheld[event.id] = event
                return False
            self._open.add(event.id)
            return True
        self._open.discard(event.id)
        if self._withheld.pop(event.id, None):
            return False
        if event.started_at:
            self._since_break.append(event)
            self._forget(event.id)  # how it stood at a break
        return True

    def withholds(self, airing_id: str) -> bool:
        return airing_id in self._withheld

    def _remember(self, airing: Event) -> None:
        if airing.started_at:
            self._forget(airing.id)
            self._recorded.append(airing)

    def _forget(self, airing_id: str) -> None:
        for old in [old for old in self._recorded if old.id == airing_id]:
            self._recorded.remove(old)

    def _correct(self, record: Event, again: Event) -> list[Event]:
        record = next((old for old in (*self._recorded, *self._since_break) if old.id == record.id), record)
        if record.id in self._open or not (record.interrupted or _unheard(record)):
            return []
        if not (changes := _better(record, again, self._reference_seconds(again.reference))):
            return []
        self._remember(record.replace(**changes))
        why = {"reason": "more of it was heard after a break in listening", "by": "monitor"}
        return [Event("airing.corrected", stream=again.stream, id=record.id, changes=changes, **why)]

    def _was_on_record(self, new: Event) -> bool:
        """In time that the last run heard, a reference that it found is not new, even if the two runs date it apart."""
        if not new.started_at or epoch(new.started_at) > self.heard_until - ANNOUNCED_WITHIN_S:
            return False
        apart = (epoch(new.started_at) - epoch(old.started_at) for old in self._recorded if _names(new) & _names(old))
        return any(-LONGEST_BURST_S < seconds < LONGEST_BURST_S for seconds in apart)

    def _same(self, new: Event, old: Event) -> bool:
        if _names(new).isdisjoint(_names(old)):
            return False
        slack_s = min(max((old.end - old.start) / 2, LEAST_SLACK_S), MOST_SLACK_S)
        if abs(_time_of(new, 0) - _time_of(old, 0)) < slack_s:
            return True
        # A song that is joined in mid-air may at first be placed in another of its choruses.
        would_end = _time_of(old, self._reference_seconds(old.reference))
        further_on = old.interrupted and new.ref_start > old.ref_start + FURTHER_ON_S
        return further_on and epoch(old.started_at) < epoch(new.started_at) < would_end


def shifted(airings: Iterable[Event], seconds: float) -> deque[Event]:
    return deque((each.replace(started_at=iso(epoch(each.started_at) + seconds)) for each in airings), REMEMBERED)


def _names(airing: Event) -> set[str]:
    return {airing.reference, *airing.get("alternatives", ())}


def _time_of(airing: Event, reference_s: float) -> float:
    """When a point of the reference aired, or would have."""
    return epoch(airing.started_at) + (reference_s - airing.ref_start) / airing.tempo


def _unheard(airing: Event) -> list[Span]:
    return [(each["ref_start"], each["ref_end"]) for each in airing.get("differences", ()) if each["kind"] == "unheard"]


def _better(record: Event, again: Event, seconds: float) -> dict[str, Any]:
    """The fields of a record that a second hearing changes. What either one heard was heard."""
    hearings = [(_unheard(each) or _outside(each, seconds), each) for each in (record, again)]
    overlaps = ((max(a[0], b[0]), min(a[1], b[1])) for a in hearings[0][0] for b in hearings[1][0])
    unheard = [(start, end) for start, end in overlaps if end - start > LEAST_SPAN_S]
    if _length(unheard) > _length(hearings[0][0]) - LEAST_SPAN_S or not seconds:
        return {}
    faults = [each for each in again.get("differences", ()) if each["kind"] != "unheard"]
    faults += [
        each
        for each in record.get("differences", ())
        if each["kind"] != "unheard" and any(a < each["ref_end"] and each["ref_start"] < b for a, b in hearings[1][0])
    ]
    differences = faults + [{"kind": "unheard", "ref_start": start, "ref_end": end} for start, end in unheard]
    first = again if again.ref_start < record.ref_start - LEAST_SPAN_S else record
    last = max(again, record, key=lambda each: each.ref_end)
    is_inside = any(first.ref_start < each["ref_start"] and each["ref_end"] < last.ref_end for each in faults)
    is_altered = is_inside or any(each["kind"] == "replaced" for each in faults)
    fields = {
        "reference": again.reference,
        "digest": again.get("digest"),
        "meta": again.get("meta"),
        "alternatives": again.get("alternatives"),
        "started_at": first.started_at,
        "ref_start": first.ref_start,
        "ref_end": last.ref_end,
        "end": round(record.start + (last.ref_end - first.ref_start) / last.tempo, 3),
        "coverage": round(1 - _length((each["ref_start"], each["ref_end"]) for each in differences) / seconds, 3),
        "interrupted": last.interrupted,
        "verdict": "altered" if is_altered else "partial" if differences else "complete",
        "differences": sorted(differences, key=lambda each: each["ref_start"]),
    }
    return {name: value for name, value in fields.items() if value != record.get(name)}


def _outside(airing: Event, seconds: float) -> list[Span]:
    """The unheard spans of a record from before there were verdicts."""
    return [] if "differences" in airing else [(0.0, airing.ref_start), (airing.ref_end, seconds)]


def _length(spans: Iterable[Span]) -> float:
    return sum(end - start for start, end in spans)

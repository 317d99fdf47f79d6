"""Searching back: the archive's index names the likely places, the `Detector` hears them again, and the log is told."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.analysis.analysis import References
from monitor.analysis.evidence import LONGEST_CLIP_S, ClipStore, clip_name
from monitor.analysis.tap import RATE
from monitor.archive import reel_index, search_log
from monitor.archive.nomination import Query
from monitor.archive.planning import SLIVER_S, Piece, Task
from monitor.archive.progress import Progress, sole_search
from monitor.archive.rehearing import LEAD_S, TAIL_S, UNSURE_S, Rehearer, Stopped
from monitor.archive.retrieval import ArchiveReader
from monitor.archive.runs import Run
from monitor.config.settings import Config
from monitor.events.event import Event
from monitor.events.times import epoch
from monitor.ledger.log import EventLog
from monitor.ledger.searched import Sought
from monitor.ledger.spans import Span, merged, within, without
from monitor.library.library import Library
from monitor.library.references import describer, note_library
from monitor.text import logger

# The index is used where that is quicker than hearing everything again.
QUERY_COST = 30  # seconds that could be heard in the time that it takes to prepare a second of a reference
QUERY_S = 3600.0  # of references at once, which bounds the memory
MOST_QUERIES = 40  # so many passes over the index take as long as one over the audio

CONTEXT_S = 30.0  # of words to either side of a piece, for an airing that lies across its edge
FAINT_START_S = 120.0  # of a reference, before the part that the index knew
SAVE_EVERY_S = 2.0


@dataclass
class Result:
    added: int = 0
    corrected: int = 0
    known: int = 0
    waiting: bool = False
    """Some audio is too recent to judge."""
    unreadable_s: float = 0.0


class _Found(NamedTuple):
    hearings: list[list[Event]]
    searched: list[Span]
    """Times."""
    waiting: bool
    unreadable_s: float


class Search:
    """Set `stop` to end early. What was logged by then stands, and the next search does the rest."""

    def __init__(self, config: Config, library: Library, log: EventLog, threads: int) -> None:
        assert config.archive
        self.stop = threading.Event()
        self.library: Sought = {reference.name: reference.digest for reference in library.references}
        self._config, self._folder, self._log, self._threads = config, config.archive.folder, log, threads
        self._references = References(library, describer(library))
        self._by_name = {reference.name: reference for reference in library.references}
        self._clips: ClipStore | None = None
        self._result = Result()
        self._met: set[str] = set()  # an airing across the edge of two pieces is met twice

    def run(
        self,
        tasks: Sequence[Task],
        show: Callable[[Event], None] = lambda event: None,
        progress: Callable[[float, float], None] = lambda done, total: None,
    ) -> Result:
        """`show` gets each event once it is logged."""
        note_library(self._log, self._references.library, self._references.describe)
        passes = [each for task in tasks for each in self._passes(task)]
        if not passes:
            return self._result
        names = sorted({name for task in tasks for name in task.references})
        done_s, total_s = 0.0, sum(piece.seconds for task, _ in passes for piece in task.pieces)
        with ExitStack() as stack, suppress(Stopped):
            waiting = partial(logger.info, "waiting for another search to end")
            post = stack.enter_context(sole_search(self._folder, waiting, self.stop))
            if (evidence := self._config.evidence).folder:
                self._clips = stack.enter_context(
                    ClipStore(evidence.folder, evidence.days, evidence.megabytes, wait=True)
                )
            pool = stack.enter_context(ThreadPoolExecutor(self._threads))
            stack.push(lambda failure, *_: self.stop.set() if failure else None)
            for task, is_indexed in passes:
                for seconds in self._pass(task, is_indexed, pool, show):
                    done_s += seconds
                    progress(done_s, total_s)
                    post(Progress(len(names), names, done_s / total_s, self._result.added))
        return self._result

    def _passes(self, task: Task) -> list[tuple[Task, bool]]:
        """The task in parts, each with whether it is to use the index."""
        seconds = {name: self._by_name[name].seconds for name in task.references}
        total_s, audio_s = sum(seconds.values()), sum(piece.seconds for piece in task.pieces)
        is_quicker = QUERY_COST * total_s < audio_s * (1 - total_s / QUERY_S / MOST_QUERIES)
        if not (is_quicker and max(seconds.values()) <= QUERY_S):
            return [(task, False)]
        batches: list[dict[str, str]] = []
        room_s = 0.0
        for name, digest in task.references.items():
            if seconds[name] > room_s:
                batches.append({})
                room_s = QUERY_S
            batches[-1][name] = digest
            room_s -= seconds[name]
        return [(Task(batch, task.pieces), True) for batch in batches]

    def _pass(
        self, task: Task, is_indexed: bool, pool: ThreadPoolExecutor, show: Callable[[Event], None]
    ) -> Iterator[float]:
        """Yields the seconds of each piece as it is done."""
        if self.stop.is_set():
            raise Stopped
        yield 0
        rehearer = Rehearer(self._references, self._config.matching, task.references, self.stop.is_set)
        search = partial(self._search, rehearer, self._query(task.references) if is_indexed else None)
        searched: dict[Run, list[Span]] = defaultdict(list)
        save_at = time.monotonic() + SAVE_EVERY_S
        with suppress(Stopped):
            for piece, found in zip(task.pieces, pool.map(search, task.pieces), strict=True):
                self._enter(piece.run, found.hearings, show)
                self._result.waiting |= found.waiting
                self._result.unreadable_s += found.unreadable_s
                searched[piece.run] += found.searched
                if time.monotonic() > save_at:
                    self._save(searched, task.references)
                    save_at = time.monotonic() + SAVE_EVERY_S
                yield piece.seconds
        self._save(searched, task.references)

    def _query(self, names: Sought) -> Query | None:
        """None if the library lacks the audio of any of them."""
        library, references = self._references.library, [self._by_name[name] for name in names]
        sounds = [(sound, each.seconds) for each in references if (sound := library.sound(each))]
        return Query(sounds, self._config.matching.max_shift) if len(sounds) == len(references) else None

    def _search(self, rehearer: Rehearer, query: Query | None, piece: Piece) -> _Found:
        if self.stop.is_set():
            raise Stopped
        run, limit = piece.run, piece.spans[-1][1]
        windows, unheard = _nominated(query, piece) if query else (piece.spans, [])
        hearings, reached = [], -math.inf
        for since, until in merged(windows, LEAD_S + TAIL_S):
            if until > reached:
                rehearing = rehearer.hear(run, max(since, reached), until, limit)
                hearings.append(rehearing.events)
                unheard += rehearing.unheard
                reached = rehearing.reached
        recent = [(run.end - UNSURE_S, math.inf)] if run.is_open else []
        recent += [span for span in unheard if span[1] == math.inf]
        judged = without(piece.spans, unheard + recent)
        return _Found(
            [events for events in hearings if events],
            run.times((start - SLIVER_S / 2, end + SLIVER_S / 2) for start, end in judged),
            bool(within(piece.spans, recent)),
            sum(end - start for start, end in within(piece.spans, without(unheard, recent))),
        )

    def _enter(self, run: Run, hearings: list[list[Event]], show: Callable[[Event], None]) -> None:
        for events in hearings:
            if self._clips:
                events = [
                    each.replace(clip=clip_name(each)) if each.type == "airing.ended" else each for each in events
                ]
            with self._log.writing() as entries:
                search_log.enter_airings(entries, run, events, self.library)
            added = {event.id for event in entries.events if event.type == "airing.ended"}
            self._result.added += len(added)
            self._result.corrected += len({event.id for event in entries.events} - added)
            self._met.update(record.id for record in entries.records.values())
            self._result.known = max(0, len(self._met) - self._result.added - self._result.corrected)
            for event in events:
                if event.get("clip") and (record := entries.records.get(event.id)) and record.clip:
                    self._save_clip(event, record.clip)
            for event in entries.events:
                show(event)

    def _save_clip(self, airing: Event, name: str) -> None:
        """Unless live monitoring has saved one by that name."""
        assert self._clips
        assert self._config.evidence.folder
        length_s = airing.end - airing.start
        kept_s = min(length_s, LONGEST_CLIP_S)
        if name == airing.clip or not (self._config.evidence.folder / name).exists():
            since = epoch(airing.started_at) + length_s - kept_s
            if clip := ArchiveReader(self._folder).clip(airing.stream, since, kept_s):
                self._clips.save(name, clip)

    def _save(self, searched: dict[Run, list[Span]], references: Sought) -> None:
        if searched:
            with self._log.writing() as entries:
                for run, times in searched.items():
                    search_log.enter_searched(entries, run, times, references)
            searched.clear()


def _nominated(query: Query, piece: Piece) -> tuple[list[Span], list[Span]]:
    """The positions that are worth hearing again, and those whose words could not be had."""
    origin, end = piece.spans[0][0] - CONTEXT_S, piece.spans[-1][1] + CONTEXT_S
    words, unread = np.zeros(round((end - origin) * RATE / reel_index.FRAME), np.uint64), []
    for reel in piece.run.between(origin, end):
        if (own := reel_index.load(reel)) is None:
            own, holes = reel_index.rebuild(reel)
            unread += [((reel.position + first) / RATE, (reel.position + last) / RATE) for first, last in holes]
        at = round((reel.position - origin * RATE) / reel_index.FRAME)
        part = own[max(0, -at) : max(0, len(words) - at)]
        words[max(0, at) :][: len(part)] = part
    windows = []
    for each in query.nominate(words):
        since, until = origin + each.start - min(each.ref_start, FAINT_START_S), origin + each.end
        if within([(since - UNSURE_S, until + UNSURE_S)], piece.spans):
            windows.append((max(since, piece.spans[0][0]), min(until, piece.spans[-1][1])))
    return [(min(span), max(span)) for span in windows], unread

"""Running the ordinary `Detector` over part of a run again, so that late records are the same as live ones."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from monitor.analysis.analysis import References, detector_for
from monitor.analysis.stamping import Stamper
from monitor.analysis.tap import RATE
from monitor.archive.runs import Run
from monitor.config.settings import Matching
from monitor.events.event import Event
from monitor.ledger.searched import Sought
from monitor.ledger.spans import Span
from monitor.matching.airing import HOLD_S

LEAD_S = 6.0  # heard before an airing, for the detector to settle
TAIL_S = HOLD_S + 3  # and after it: one that lies within another is announced only once it is over
IN_STEP_S = 4  # begun at a multiple of this, frames and the default steps fall where they fell live
OVERLAP_S = 0.5  # airings that share less merely meet
UNSURE_S = 5.0  # at the end of a run that goes on, an airing may have begun and not be found yet


class Stopped(Exception):
    """The search is wanted no longer."""


class Rehearing(NamedTuple):
    events: list[Event]
    """Both events of each wanted airing, and of whatever aired at the same time. They are stamped for the log."""
    reached: float
    """The position up to which no wanted airing is left to find."""
    unheard: list[Span]
    """Positions that could not be judged: lost, damaged or expired audio, and airings that are still going on."""


class Rehearer:
    """Hears with the whole library, as live monitoring does, for the sake of the `wanted` references."""

    def __init__(self, references: References, matching: Matching, wanted: Sought, stopped: Callable[[], bool]) -> None:
        self._references, self._matching, self._wanted, self._stopped = references, matching, wanted, stopped

    def hear(self, run: Run, since: float, until: float, limit: float) -> Rehearing:
        """The wanted airings between two positions, each heard whole, and any met on the way that begin by `limit`."""
        begin = since - LEAD_S
        while True:
            origin = max(begin, run.start) // IN_STEP_S * IN_STEP_S
            rehearing = self._hear_from(origin, run, (since, limit), until)
            ended = (event for event in rehearing.events if event.type == "airing.ended")
            due = min((event.start - event.ref_start / event.tempo for event in ended), default=math.inf)
            if origin <= run.start or due >= origin + LEAD_S / 2:
                return rehearing
            begin = due - LEAD_S

    def _hear_from(self, origin: float, run: Run, bounds: Span, until: float) -> Rehearing:
        detector = detector_for(self._references.library, RATE, self._matching, run.stream)
        events: list[Event] = []
        unheard: list[Span] = []
        bounds = bounds[0] - origin, bounds[1] - origin
        reached = round(origin * RATE)
        for at, samples in run.audio(origin):
            if self._stopped():
                raise Stopped
            if at > reached:
                unheard.append((reached / RATE, at / RATE))
                events += detector.skip((at - reached) / RATE)
            events += detector.push(samples)
            reached = at + len(samples)
            if reached >= (until + TAIL_S) * RATE and not self._waiting(events, detector.on_air(), bounds):
                done = reached / RATE - TAIL_S
                break
        else:
            done = math.inf
            unheard.append((reached / RATE, run.end))
            if run.is_open:
                starts = (origin + airing["start"] for airing in self._waiting(events, detector.on_air(), bounds))
                unheard.append((min([run.end - UNSURE_S, *starts]), math.inf))
            else:
                events += detector.flush()
        ended = [event for event in events if event.type == "airing.ended"]
        kept = {airing["id"] for airing in self._relevant(ended, bounds)}
        stamper = Stamper(run.time_of, self._references.describe)
        return Rehearing([stamper.stamp(_moved(each, origin)) for each in events if each.id in kept], done, unheard)

    def _waiting(self, events: list[Event], on_air: list[dict[str, Any]], bounds: Span) -> list[Mapping[str, Any]]:
        """The airings under way whose end matters."""
        ended = [event for event in events if event.type == "airing.ended"]
        return [airing for airing in self._relevant([*ended, *on_air], bounds) if not isinstance(airing, Event)]

    def _relevant(self, airings: list[Any], bounds: Span) -> list[Mapping[str, Any]]:
        wanted = [
            airing
            for airing in airings
            if not self._wanted.keys().isdisjoint((airing["reference"], *airing["alternatives"]))
            and airing["end"] > bounds[0]
            and airing["start"] < bounds[1]
        ]
        return [airing for airing in airings if any(airing is each or _overlap(airing, each) for each in wanted)]


def _overlap(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    return min(one["end"], other["end"]) - max(one["start"], other["start"]) > OVERLAP_S


def _moved(event: Event, origin: float) -> Event:
    positions = event.keys() & {"start", "end", "position"}
    return event.replace(seq=None, **{name: round(event[name] + origin, 3) for name in positions})

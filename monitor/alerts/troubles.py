"""When trouble begins and ends, from `status` events. It has no clock, socket or file of its own.

A trouble is told once its time adds up to `after`, so a station that is down more often than for long is noticed. It
is over after `calm` seconds on end without it. If it returns within the hour, the next calm must last twice as long,
so a station that keeps flapping becomes one long trouble.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from monitor.alerts.alert import Alert, new_id
from monitor.config.alerts import Alerts
from monitor.events.event import Event
from monitor.events.times import epoch, iso

RELAPSE_S = 3600.0
LONGEST_STEP_S = 5.0  # a longer wait between two statuses is a restart or a step of the clock, and proves nothing
# An alarm stays the same when its counts change. Digits in a name, as in order-2.csv, make it another.
_COUNT = re.compile(r"(?<![^\s(])\d[\d.,]*(?![^\s):;])")

Key = tuple[str, str]  # the kind, and the stream or the alarm


@dataclass
class Trouble:
    kind: str
    subject: str
    detail: str
    since: float
    until: float
    """When it was last seen."""
    calm_s: float
    """How long it must stay away."""
    present_s: float = 0.0
    absent_s: float = 0.0
    times: int = 1
    state: str | None = None
    """What was last told of it."""


class Troubles:
    def __init__(self, settings: Alerts, known: Iterable[Trouble] = ()) -> None:
        self.known = {(each.kind, each.subject): each for each in known}
        self._settings = settings
        self._last = float("inf")

    def take(self, status: Event) -> list[Alert]:
        if "references" not in status:  # the last word of a monitor that is stopping
            return []
        now = epoch(status.time)
        step_s, self._last = min(max(0.0, now - self._last), LONGEST_STEP_S), now
        seen = dict(_conditions(status))
        alerts = []
        for key in {**self.known, **seen}:
            if detail := seen.get(key):
                alerts.append(self._present(key, detail, now, step_s))
            elif key in self.known and (key not in seen or detail is not None):
                alerts.append(self._absent(key, now, step_s, is_watched=key in seen))
        return [alert for alert in alerts if alert]

    def _present(self, key: Key, detail: str, now: float, step_s: float) -> Alert | None:
        trouble = self.known.get(key)
        if trouble is None or trouble.state == "ended":
            calm_s = max(self._settings.calm, min(2 * trouble.calm_s, RELAPSE_S) if trouble else 0)
            trouble = self.known[key] = Trouble(*key, detail, now, now, calm_s)
        else:
            trouble.times += trouble.absent_s > 0
            trouble.present_s += step_s
        trouble.detail, trouble.until, trouble.absent_s = detail, now, 0.0
        if trouble.state or trouble.present_s < self._settings.after:
            return None
        return _tell(trouble, "began", now, detail)

    def _absent(self, key: Key, now: float, step_s: float, is_watched: bool) -> Alert | None:
        trouble = self.known[key]
        trouble.absent_s += step_s
        if trouble.absent_s < (RELAPSE_S if trouble.state == "ended" else trouble.calm_s):
            return None
        if trouble.state != "began":
            del self.known[key]
            return None
        trouble.absent_s = 0.0
        return _tell(trouble, "ended", now, _relief(trouble, is_watched))


def _conditions(status: Event) -> Iterator[tuple[Key, str | None]]:
    """What is wrong with each thing watched: a sentence, "" for nothing, or None while it cannot be known."""
    for stream in status.streams:
        name, state = stream["name"], stream["state"]
        down = f"{name} is down: {stream.get('reason') or 'no reason was given'}"
        yield ("down", name), {"down": down, "up": ""}.get(state)
        yield ("silent", name), None if state != "up" else f"{name} is silent" if stream.get("silent") else ""
    for alarm in filter(None, [status.get("alarm"), *status.get("alarms", ())]):
        yield ("alarm", _COUNT.sub("#", alarm)), f"Alarm: {alarm}"


def _relief(trouble: Trouble, is_watched: bool) -> str:
    if trouble.kind == "alarm":
        return f"Cleared: {trouble.detail.removeprefix('Alarm: ')}"
    if not is_watched:
        return f"{trouble.subject} has been taken out of the config"
    seconds = trouble.present_s + trouble.times  # each spell is seen from its first status to its last
    length = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
    spells = f", in {trouble.times:,} spells" if trouble.times > 1 else ""
    return f"{trouble.subject} is back; it was {trouble.kind} for {length}{spells}"


def _tell(trouble: Trouble, state: str, now: float, text: str) -> Alert:
    trouble.state = state
    stream = None if trouble.kind == "alarm" else trouble.subject
    until = iso(trouble.until) if state == "ended" else None
    return Alert(new_id(), trouble.kind, state, stream, iso(now), text, iso(trouble.since), until)

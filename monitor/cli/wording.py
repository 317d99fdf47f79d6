"""Events in words."""

from collections.abc import Mapping
from datetime import datetime, tzinfo
from typing import Any

from monitor.events.event import Event
from monitor.events.times import epoch

NOTICEABLE_SHIFT = 0.005  # tempo and pitch are measured to about this
DIFFERENCES_SHOWN = 3
CORRECTIONS_SHOWN = ("reference", "verdict", "started_at")


def clock(seconds: float, decimals: int = 0) -> str:
    """As in 0:07, 12:30.25 and 1:02:03."""
    minutes, rest = divmod(round(max(0, seconds), decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    lead = f"{hours}:{minutes:02}" if hours else str(minutes)
    return f"{lead}:{rest:0{decimals + 3 if decimals else 2}.{decimals}f}"


def titled(airing: Mapping[str, Any]) -> str:
    """The reference's name, and whose and what it is if that is known."""
    meta = airing.get("meta") or {}
    about = ": ".join(filter(None, (meta.get("advertiser") or meta.get("artist"), meta.get("title"))))
    return f"{airing['reference']} ({about})" if about else airing["reference"]


def sentence(event: Event, zone: tzinfo | None = None) -> str:
    """One line: when (the position, in an undated recording), where and what."""
    moment = event.get("started_at", event.time)
    when = f"{datetime.fromtimestamp(epoch(moment), zone):%F %T}" if moment else f"{clock(event.start, 2):>10}"
    return "  ".join(filter(None, (when, event.stream, _what(event))))


def _what(event: Event) -> str:
    match event.type:
        case "airing.started":
            return f"{'was on air' if event.get('late') else 'on air'}: {titled(event)}"
        case "airing.ended":
            return (
                f"{'found late' if event.get('late') else 'aired'}: {titled(event)}, {', '.join(_particulars(event))}"
            )
        case "airing.corrected":
            new = ", ".join(f"{name} {value}" for name, value in event.changes.items() if name in CORRECTIONS_SHOWN)
            acts = [act for act in ("retracted", "added", "confirmed") if event.changes.get(act)]
            what = acts[0] if acts and not new else f"corrected{new and ' to '}{new}"
            if event.get("undo") or event.changes.get("retracted") is False:
                state = (
                    "is retracted"
                    if event.changes.get("retracted")
                    else "counts again"
                    if "retracted" in event.changes
                    else "is as before"
                )
                what = f"{state}{new and ', with '}{new}"
            return f"airing {event.id} {what}: {event.reason}"
        case "clock.stepped":
            direction = "forward" if event.seconds > 0 else "back"
            return f"the system clock was set {direction} by {clock(abs(event.seconds), 1)}"
        case "stream.up":
            return "up"
        case "stream.down":
            return f"down: {event.reason}"
        case "stream.gap":
            seconds = event.end - event.start if event.start is not None else _length_s(event)
            return f"not heard for {clock(seconds, 1)}: {event.reason}"
        case "silence.started":
            return "dead air"
        case "silence.ended":
            return f"dead air ended after {clock(event.end - event.start)}"
        case "library.changed":
            changes = (f"{len(event[kind])} {kind}" for kind in ("added", "replaced", "removed") if event.get(kind))
            return f"references: {', '.join(changes)}"
    return event.type


def _length_s(event: Event) -> float:
    return epoch(event.ended_at) - epoch(event.started_at)


def _particulars(airing: Event) -> list[str]:
    parts = [f"{airing.end - airing.start:.1f} s", f"{airing.coverage:.0%} of it", f"score {airing.score:.2f}"]
    if airing.get("verdict"):
        parts.append(_verdict(airing))
    if airing.get("within"):
        parts.append("within another airing")
    parts += [f"{key} {airing[key] - 1:+.0%}" for key in ("tempo", "pitch") if abs(airing[key] - 1) > NOTICEABLE_SHIFT]
    if airing.alternatives:
        parts.append(f"or else {' or '.join(airing.alternatives)}")
    return [*parts, "interrupted"] if airing.interrupted else parts


def _verdict(airing: Event) -> str:
    """As in "altered (replaced 0:11.4 to 0:12.1)". The times are the reference's."""
    spans = [
        f"{each['kind']} {clock(each['ref_start'], 1)} to {clock(each['ref_end'], 1)}"
        for each in airing.get("differences") or ()
    ]
    if len(spans) > DIFFERENCES_SHOWN:
        spans[DIFFERENCES_SHOWN - 1 :] = [f"and {len(spans) - DIFFERENCES_SHOWN + 1} more"]
    return f"{airing.verdict} ({'; '.join(spans)})" if spans else airing.verdict

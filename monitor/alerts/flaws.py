"""Which airings are worth an alert, and who wants which alert."""

from fnmatch import fnmatchcase

from monitor.alerts.alert import Alert
from monitor.config.alerts import Interests
from monitor.events.event import Event
from monitor.events.times import epoch

LONGEST_SPOT_S = 125.0  # songs are faded and talked over as a matter of course
FRESH_S = 3600.0  # an airing that is logged longer after its end comes from an old recording


def flaw_alert(event: Event) -> Alert | None:
    """For an airing that has just gone wrong at the station. Our own gaps, and the past, are nothing to act on."""
    if event.type != "airing.ended" or event.get("verdict") not in ("altered", "partial"):
        return None
    if event.get("late") or event.get("within") or not event.get("started_at"):
        return None
    faults = [each for each in event.get("differences", ()) if each["kind"] != "unheard"]
    if not faults or epoch(event.time) - epoch(event.started_at) - (event.end - event.start) > FRESH_S:
        return None
    where = ", ".join(f"{each['kind']} from {each['ref_start']:.1f} to {each['ref_end']:.1f} s" for each in faults[:3])
    how = "altered" if event.verdict == "altered" else "in part"
    text = f"{event.reference} aired {how} on {event.stream}: {where}{', and more' if faults[3:] else ''}"
    return Alert(event.id, event.verdict, None, event.stream, event.time, text, event.started_at, airing=dict(event))


def as_wanted(interests: Interests, alert: Alert) -> Alert | None:
    """The alert as this receiver gets it, if at all. One that has not asked for `short` gets that as an alarm."""
    if alert.kind == "short" and "short" not in interests.on:
        alert = alert._replace(kind="alarm", state="began")
    return alert if wants(interests, alert) else None


def wants(interests: Interests, alert: Alert) -> bool:
    if alert.kind not in interests.on or (alert.stream is not None and not _fits(alert.stream, interests.streams)):
        return False
    if not (airing := alert.airing):
        return True
    if interests.references:
        return _fits(airing["reference"], interests.references)
    return max(airing.get("ref_end", 0), *(each["ref_end"] for each in airing["differences"])) <= LONGEST_SPOT_S


def _fits(name: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(name.casefold(), each.casefold().replace("[", "[[]")) for each in patterns)

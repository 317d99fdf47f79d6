"""Whether two hearings are of one airing, and which of them is the better. No log is needed to tell."""

from collections.abc import Mapping
from typing import Any

from monitor.events.times import iso
from monitor.ledger.airings import Airing
from monitor.ledger.searched import Sought

MORE_S = 0.3  # of the reference: two hearings of the same audio differ by less
SAME_EDGE_S = 0.5
BY_HAND_S = 30.0  # how far out a time that a person typed may be

_WHAT = ("reference", "digest", "meta", "alternatives")
_HOW = ("coverage", "score", "verdict", "differences", "interrupted", "ref_start", "ref_end", "tempo", "pitch")


def is_twin(new: Airing, old: Airing) -> bool:
    """The same reference, by content or by name, over more than half of the shorter one."""
    return _same_reference(new, old) and shared_s(new, old) > min(new.duration, old.duration) / 2


def is_guess_at(new: Airing, old: Airing) -> bool:
    """Whether a person entered `old`, which nothing has heard yet, at about the time of `new`."""
    return old.added and not old.score and _same_reference(new, old) and abs(_apart_s(new, old)) <= BY_HAND_S


def is_rival(new: Airing, old: Airing, library: Sought) -> bool:
    """Whether `old`, which a detector with this library did not hear again, is `new` under another name."""
    if old.retracted or new.within or old.within or old.standing == "fragment":
        return False
    if old.reference in library or old.digest in library.values():
        return shared_s(new, old) > max(new.duration, old.duration) / 2
    edges = _apart_s(new, old), _apart_s(new, old) + new.duration - old.duration
    return old.standing in ("complete", "altered") and max(map(abs, edges)) <= SAME_EDGE_S


def is_better(new: Airing, old: Airing) -> bool:
    """Whether `new` heard more of the airing, or can say more about it."""
    if old.added and not old.score:
        return True
    if not _same_reference(new, old):
        return new.standing == "complete" and (old.standing != "complete" or new.score > old.score)
    if old.standing == "altered" and new.standing != "altered" and new.score < old.score:
        return False  # a poorer copy hides a changed word
    gain_s = (new.coverage - old.coverage) * new.duration / max(new.coverage, 0.01)
    if abs(gain_s) > MORE_S:
        return gain_s > 0 or (old.verdict is None and new.verdict == "altered")
    if old.verdict is None and new.verdict == "altered":
        return True
    if old.standing != "complete" and new.standing == "complete":
        return True
    return (_is_unheard(old) and not _is_unheard(new) and old.standing != "complete") or (
        len(new.alternatives) < len(old.alternatives) and new.standing == old.standing
    )


def changes_for(new: Airing, old: Airing) -> dict[str, Any]:
    """The fields that make `old` into `new`, but for those which a person has decided."""
    names = _HOW if new.digest == old.digest and new.alternatives == old.alternatives else _HOW + _WHAT
    changes = {
        name: list(value) if isinstance(value, tuple) else value
        for name in names
        if (value := getattr(new, name)) is not None and value != getattr(old, name)
    }
    start = round(old.start + _apart_s(new, old), 3)  # positions stay those of the run that logged it
    if start != old.start:
        changes["start"] = start
        if new.started_at is not None:
            changes["started_at"] = iso(new.started_at)
    if (end := round(start + new.duration, 3)) != round(old.start + old.duration, 3):
        changes["end"] = end
    return undecided(changes | ({"clip": new.clip} if new.clip else {}), old)


def undecided(changes: Mapping[str, Any], old: Airing) -> dict[str, Any]:
    """The changes that overrule nobody. Who has reviewed an airing has settled what aired, and whether whole."""
    settled = ("verdict", "differences", *_WHAT) if old.reviewed else ()
    return {name: value for name, value in changes.items() if name not in settled}


def shared_s(new: Airing, old: Airing) -> float:
    """For how long both were on air."""
    apart_s = _apart_s(new, old)
    return min(apart_s + new.duration, old.duration) - max(apart_s, 0)


def _apart_s(new: Airing, old: Airing) -> float:
    if new.started_at is None or old.started_at is None:
        return new.start - old.start
    return new.started_at - old.started_at


def _same_reference(new: Airing, old: Airing) -> bool:
    former = [each.get("was", {}) for each in old.corrections]
    digests = {old.digest, *(each.get("digest") for each in former)} - {None}
    names = {old.reference, *old.alternatives, *(each.get("reference") for each in former)}
    return new.digest in digests or not names.isdisjoint((new.reference, *new.alternatives))


def _is_unheard(airing: Airing) -> bool:
    return airing.interrupted or any(each["kind"] == "unheard" for each in airing.differences)

"""Reading one file of the folder into a reference and its print."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.audio.cart import Cart, read_cart
from monitor.audio.conditioner import to_float
from monitor.audio.files import Recording
from monitor.errors import MonitorError
from monitor.fingerprints.method import Method
from monitor.library.folder import Entry, digest_of
from monitor.library.manifest import Reference, Refusal
from monitor.library.prints import Print, flaw
from monitor.library.sounds import sound_name, take_print_and_sound

MAX_REFERENCE_S = 3 * 3600
MAX_TAG_LENGTH = 300  # lyrics and the like stay out of the manifest, which every run reads


class Reading(NamedTuple):
    reference: Reference
    print: Print | None
    """None if the content is what the index has already."""
    sound: bytes = b""
    truncated: bool = False


class Unreadable(NamedTuple):
    """The disk or the network failed, which says nothing about the file. It is tried again."""

    reason: str


Result = Reading | Refusal | Unreadable


def read_reference(folder: Path, entry: Entry, method: Method, known: Reference | None) -> Result:
    """`known` is what the index has under this name."""
    result = _read(folder, entry, method, known)
    if isinstance(result, Unreadable) or (isinstance(result, Refusal) and result.is_error):
        return _read(folder, entry, method, known)  # a decoder may take one failed read for damage
    return result


def _read(folder: Path, entry: Entry, method: Method, known: Reference | None) -> Result:
    path = folder / entry.file
    try:
        with Recording(path) as recording:
            _check_length(path, recording.seconds or 0)
            digest = digest_of(path)
            if known and known.sound and known.digest == digest:
                return Reading(known._replace(file=entry.file, stamp=entry.stamp), None)
            cart = read_cart(path, recording.rate, recording.seconds)
            print_, extent, sound = take_print_and_sound(method, _blocks(recording, cart), recording.rate)
            tags = {name: text for name, text in (recording.tags | cart.tags).items() if len(text) <= MAX_TAG_LENGTH}
    except MonitorError as error:
        return Unreadable(str(error)) if _is_from_system(error) else Refusal(entry.stamp, str(error), is_error=True)
    except OSError as error:
        return Unreadable(f"{path}: {error.strerror}")
    if reason := flaw(method, print_, extent):
        return Refusal(entry.stamp, f"{path}: cannot be recognised: {reason}", is_error=recording.truncated)
    reference = Reference(entry.name, digest, *extent, tags, entry.file, entry.stamp, sound=sound_name(sound))
    return Reading(reference, print_, sound, recording.truncated)


def _is_from_system(error: BaseException | None) -> bool:
    return error is not None and (isinstance(error, OSError) or _is_from_system(error.__context__))


def _blocks(recording: Recording, cart: Cart) -> Iterator[np.ndarray]:
    """What lies outside the cart's marks becomes silence, and so padding.

    The length is checked here too, since headers do not always state it, or the true one.
    """
    frames, rate = 0, recording.rate
    for block in recording.blocks():
        if frames < cart.start_s * rate or frames + len(block) > cart.end_s * rate:
            times, block = (frames + np.arange(len(block))) / rate, to_float(block)
            block[(times < cart.start_s) | (times >= cart.end_s)] = 0
        frames += len(block)
        _check_length(recording.path, frames / rate)
        yield block


def _check_length(path: Path, seconds: float) -> None:
    if seconds > MAX_REFERENCE_S:
        raise MonitorError(f"{path}: a reference may last at most {MAX_REFERENCE_S // 3600} hours; split it")

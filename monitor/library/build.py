"""A library in memory, from audio that is no file."""

import hashlib
from collections.abc import Mapping

import numpy as np

from monitor.fingerprints.registry import DEFAULT_METHOD, load_method
from monitor.library.library import Library
from monitor.library.manifest import Manifest, Reference
from monitor.library.prints import take_print
from monitor.library.segment import Segment


def library_from_audio(recordings: Mapping[str, np.ndarray], rate: float, method: str = DEFAULT_METHOD) -> Library:
    """Every recording becomes a reference, in order, even one that `sync` would refuse."""
    fingerprint = load_method(method)
    manifest = Manifest.new(fingerprint)
    if not recordings:
        return Library(manifest, {})
    prints, extents = zip(*(take_print(fingerprint, [each], rate) for each in recordings.values()), strict=True)
    segment = Segment.of(prints, fingerprint.grain)
    for place, (name, samples) in enumerate(recordings.items()):
        digest = hashlib.sha256(samples.tobytes()).hexdigest()[:16]
        reference = Reference(name, digest, tags={}, segment=segment.name, place=place, **extents[place]._asdict())
        manifest.references.append(reference)
    return Library(manifest, {segment.name: segment})

"""Made-up broadcasts, and what a `Detector` hears in them."""

from functools import cache

import numpy as np
from pytest import approx

from monitor import Detector
from monitor.audio import synth
from monitor.library.build import library_from_audio

RATE = 8000


@cache
def tune(seed, seconds):
    return synth.tune(seed, seconds, RATE)


@cache
def voice(seed, seconds):
    return synth.voice(seed, seconds, RATE)


def spot(seed, seconds, words=None):
    """`words` puts another voice over the same music."""
    return voice(seed if words is None else words, seconds) + 0.4 * tune(seed, seconds)


def noise(seed, seconds):
    return synth.noise(seed, seconds, RATE)


def silence(seconds):
    return np.zeros(round(seconds * RATE), np.float32)


def tone(hertz, seconds):
    return (0.1 * np.sin(2 * np.pi * hertz * np.arange(round(seconds * RATE)) / RATE)).astype(np.float32)


def hum(hertz, seconds):
    return sum(tone(hertz * harmonic, seconds) / harmonic for harmonic in range(1, 20))


def cut(sound, start_s=0, end_s=None):
    return sound[round(start_s * RATE) : None if end_s is None else round(end_s * RATE)]


def joined(*sounds):
    return np.concatenate(sounds)


def on_air(*sounds):
    """The sounds one after another from second 3 on, between talk and music that no library holds."""
    return joined(voice(900, 3), *sounds, tune(901, 3))


def library(**references):
    return library_from_audio(references, RATE)


def events_in(audio, known, **settings):
    detector = Detector(known, RATE, **settings)
    return detector.push(audio) + detector.flush()


def ended(events):
    """The records by their start, having checked that each airing started once and then ended once."""
    for airing in {event.id for event in events}:
        assert [event.type for event in events if event.id == airing] == ["airing.started", "airing.ended"]
    return sorted((event for event in events if event.type == "airing.ended"), key=lambda event: event.start)


def airings_in(audio, known, **settings):
    return ended(events_in(audio, known, **settings))


def spans(airings):
    return [(airing.reference, airing.start, airing.end) for airing in airings]


def at(reference, start_s, end_s, within_s=0.07):
    """Equals an item of `spans`."""
    return reference, approx(start_s, abs=within_s), approx(end_s, abs=within_s)

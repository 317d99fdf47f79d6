"""A reference's own edges."""

import numpy as np
import pytest
from pytest import approx

from monitor.library.padding import Envelope
from tests.support.broadcasts import RATE, hum, joined, noise, silence, spot, tone, tune


def edges(*sounds):
    envelope = Envelope(RATE)
    envelope.push(joined(*sounds))
    return envelope.extent()[1:]


PADDINGS = {
    "silence": silence(3),
    "dc": silence(3) + 0.005,
    "hum": 0.02 * hum(50, 3),
    "louder hum": 0.05 * hum(60, 3),
    "hiss": 0.005 * noise(1, 3),
    "louder hiss": 0.04 * noise(1, 3),
    "tone": tone(1000, 3),
    "tone, then silence": joined(tone(440, 2), silence(1)),
    "silence, tone, hiss": joined(silence(0.33), tone(997, 1.67), 0.02 * noise(1, 1)),
    "tone that rings": joined(tone(1000, 2), 0.02 * tone(1000, 0.02), silence(0.98)),
    "tone with fades": joined(
        tone(1000, 2) * np.interp(range(2 * RATE), [0, 800, 15_000, 16_000], [0, 1, 1, 0]), silence(1)
    ),
    "tone, then a pip": joined(tone(1000, 1.7), silence(0.2), tone(1000, 0.1), silence(1)),
    "tone in hiss": joined(tone(1000, 2), silence(1)) + 0.01 * noise(1, 3),
}


@pytest.mark.parametrize("name", PADDINGS)
def test_padding_is_set_aside_at_both_ends(name):
    padding = PADDINGS[name]
    assert edges(padding, spot(1, 15), padding[::-1]) == approx((3, 18), abs=0.03)


@pytest.mark.parametrize(
    "sound",
    [noise(1, 5), joined(tone(880, 0.5), tune(1, 4.5)), joined(0.02 * tune(2, 3), tune(1, 2))],
    ids=["noise", "a beep", "a quiet opening"],
)
def test_what_belongs_to_the_recording_is_kept(sound):
    assert edges(sound) == (0, 5)


def test_a_first_word_after_line_up_tone_is_kept():
    assert edges(tone(1000, 2), silence(1), spot(1, 0.5), silence(0.5), spot(2, 4)) == approx((3, 8), abs=0.03)

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from monitor.audio.cards import device
from monitor.audio.cards.portaudio import Input, find_again, find_input, identity_of
from monitor.audio.sources import make_source
from monitor.audio.synth import tune
from monitor.errors import UsageError
from tests.support.capture import Capture, locate
from tests.support.commands import wait_until
from tests.support.soundcard import VirtualCard

INPUTS = [
    Input("USB Audio: - (hw:2,0)", 2, 48000, False, 0),
    Input("USB Mixer: - (hw:1,0)", 8, 48000, False, 1),
    Input("default", 32, 44100, True, 2),
]


@pytest.mark.parametrize(("query", "number"), [("", 2), ("usb audio", 0), ("hw:1,0", 1), ("USB Audio: - (hw:5,0)", 0)])
def test_inputs_are_found_by_name(query, number):
    assert find_input(query, INPUTS).number == number


@pytest.mark.parametrize("query", ["USB", "Focusrite"])
def test_an_unclear_name_gets_the_choices(query):
    with pytest.raises(UsageError, match=rf"'{query}'.*USB Audio.*USB Mixer"):
        find_input(query, INPUTS)


def test_without_portaudio_the_message_says_what_to_install():
    script = """if True:
        import ctypes.util
        ctypes.util.find_library = lambda name: None
        from monitor.audio.sources import make_source
        make_source("device:x").check()"""
    assert (
        "apt install libportaudio2"
        in subprocess.run([sys.executable, "-c", script], capture_output=True).stderr.decode()
    )


@pytest.fixture
def card(monkeypatch):
    with VirtualCard() as card:
        for name, value in card.env.items():
            monkeypatch.setenv(name, value)
        yield card


@pytest.fixture
def recorders(card, monkeypatch):
    """The recorder processes that have been started."""
    started = []

    class Noted(subprocess.Popen):
        def __init__(self, command, **options):
            super().__init__(command, **options)
            if "recorder" in command:
                started.append(self)

    monkeypatch.setattr(subprocess, "Popen", Noted)
    return started


def test_two_streams_share_one_opening_of_a_card(card, recorders):
    sounds = tune(1, 1, 48000), tune(2, 1, 48000)
    with Capture(make_source("device:virtual", 1)) as left, Capture(make_source("device:virtual", 2)) as right:
        left.hear(0.1)
        player = card.play(np.tile(np.stack(sounds, axis=1), (2, 1)), 48000)
        wait_until(lambda: left.poll() and right.poll() and player.poll() is not None)
        until_s = right.poll() + 0.5
        wait_until(lambda: left.poll() and right.poll() >= until_s)
    found = [[locate(sound, 48000, capture.mono) is not None for sound in sounds] for capture in (left, right)]
    assert found == [[True, False], [False, True]]
    assert len(recorders) == 1
    wait_until(lambda: recorders[0].returncode is not None)


def test_a_higher_channel_widens_the_opening(card):
    first = Capture(make_source("device:virtual", 1)).hear(0.1)
    with Capture(make_source("device:virtual", 4)) as fourth:
        fourth.hear(0.1)
        assert "more channels" in first.finish().error


def test_an_unplugged_card_is_found_again(card):
    source = make_source("device:virtual")
    capture = Capture(source).hear(0.1)
    card.unplug()
    assert "device" in capture.finish().error
    assert "no input named 'virtual'" in Capture(source).finish().error
    card.plug_in()
    with Capture(source) as capture:
        assert capture.hear(0.1).poll() >= 0.1


def test_a_driver_that_hangs_is_given_up(recorders, monkeypatch):
    capture = Capture(make_source("device:virtual")).hear(0.1)
    os.kill(recorders[0].pid, signal.SIGSTOP)
    monkeypatch.setattr(device, "STALL_S", 0.5)
    assert capture.finish().error == "the device gave no audio for 0.5 s"


def test_a_recorder_that_is_killed_is_a_failure_of_its_card_alone(recorders):
    capture = Capture(make_source("device:virtual")).hear(0.1)
    recorders[0].kill()
    assert "the process that read the device failed: it was killed" in capture.finish().error
    with Capture(make_source("device:virtual")) as capture:
        assert capture.hear(0.1).poll() >= 0.1


def test_another_card_of_the_same_model_is_never_taken_in_silence():
    ours, twin, moved = (Input(f"USB Audio: - (hw:{90 + n},0)", 2, 48000, False, n) for n in range(3))
    assert find_again(identity_of(ours, [ours, twin]), [twin, ours]) == ours
    assert find_again(identity_of(ours, [ours]), [moved]) == moved
    with pytest.raises(UsageError, match="another of its model"):
        find_again(identity_of(ours, [ours, twin]), [twin])

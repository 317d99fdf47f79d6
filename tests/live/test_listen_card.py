"""Line-in, through real PortAudio."""

import os

import numpy as np
import pytest

from monitor import subscribe
from tests.support.commands import json_lines, monitor
from tests.support.live import RATE, broadcast
from tests.support.soundcard import VirtualCard


def test_an_airing_on_the_sound_card_reaches_a_subscriber_and_the_card_may_be_unplugged(site):
    with VirtualCard() as card, site.listening("device:virtual", env=os.environ | card.env) as listen:
        listen.wait_for("stream.up", stream="virtual")
        audio = broadcast(8, spot=1)
        card.play(np.stack([audio, -audio], axis=1), RATE)  # one channel is wired the wrong way round
        listen.wait_for("airing.ended")
        airing = next(event for event in subscribe(site.endpoint, since=0) if event.type == "airing.ended")
        assert (airing.reference, airing.stream) == ("spot", "virtual")
        assert airing.coverage == pytest.approx(1, abs=0.1)

        card.unplug()
        down = listen.wait_for("stream.down")
        card.plug_in()
        gap = listen.wait_for("stream.gap", reason=down["reason"])
        assert gap["end"] > gap["start"] > 6
        listen.stop()


def test_devices_are_listed_also_when_a_name_is_unknown(site):
    with VirtualCard() as card:
        options = {"env": os.environ | card.env, "cwd": site.folder}
        assert "virtual" in [each["name"] for each in json_lines(monitor("devices", "--json", **options).stdout)]
        assert "virtual" in monitor("listen", "device:nonesuch", status=2, **options).stderr

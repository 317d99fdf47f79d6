"""A virtual sound card that real PortAudio can record from: a private PulseAudio server behind ALSA."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest


class VirtualCard:
    """A context manager. Processes that have `env` in their environment see a stereo input named "virtual"."""

    def __init__(self):
        if not shutil.which("pulseaudio"):
            missing = pytest.fail if os.environ.get("CI") else pytest.skip
            missing("needs pulseaudio, pulseaudio-utils, libasound2-plugins and libportaudio2")
        self._home = Path(tempfile.mkdtemp(prefix="card"))  # short: a socket's path has a limit
        (self._home / ".asoundrc").write_text("pcm.virtual { type pulse; device radio.monitor }\n")
        home = str(self._home)
        self.env = {"HOME": home, "XDG_RUNTIME_DIR": home, "PULSE_SERVER": f"unix:{home}/socket"}
        self._processes = []

    def __enter__(self):
        self.plug_in()
        return self

    def __exit__(self, *_):
        self.unplug()
        shutil.rmtree(self._home)

    def plug_in(self):
        server = self._start(
            *("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"),
            *("-L", f"module-native-protocol-unix socket={self._home}/socket auth-anonymous=1"),
            *("-L", "module-null-sink sink_name=radio rate=48000 norewinds=1"),
        )
        deadline = time.monotonic() + 30
        while self._start("pactl", "get-sink-mute", "radio").wait():
            assert server.poll() is None and time.monotonic() < deadline, "PulseAudio did not start"
            time.sleep(0.05)

    def unplug(self):
        while self._processes:
            process = self._processes.pop()
            process.kill()
            process.wait()

    def play(self, samples, rate):
        """Start playing float samples, (frames,) or (frames, 2), into the input. Returns the player's process."""
        samples = np.asarray(samples, "<f4").reshape(len(samples), -1)
        path = self._home / f"{len(self._processes)}.raw"
        samples.tofile(path)
        form = ["--raw", "--format=float32le", f"--rate={rate}", f"--channels={samples.shape[1]}"]
        return self._start("paplay", "-d", "radio", *form, path)

    def _start(self, *command):
        quiet = subprocess.DEVNULL
        self._processes.append(subprocess.Popen(command, env=os.environ | self.env, stdout=quiet, stderr=quiet))
        return self._processes[-1]

"""A playback that passes for a live stream."""

from collections.abc import Callable, Iterator
from typing import Any

from monitor.audio.conditioner import Conditioner, to_float
from monitor.service.config import Silence
from monitor.service.live.meter import Meter
from monitor.service.replay.playback import Playback


class Paced:
    """Counts the seconds that a playback has played, and meters them for `status`."""

    def __init__(self, playback: Playback, silence: Silence) -> None:
        self.playback = playback
        self.playing = True
        self._silence = silence
        self._meter: Meter | None = None
        self._played_s = 0.0

    def steps(self, stopped: Callable[[], bool]) -> Iterator[float]:
        """After each block, the seconds played so far. Holes between recordings take no time."""
        for block in self.playback.steps(stopped):
            if len(block):
                rate = self.playback.rate
                if self._meter is None:
                    self._meter = Meter(rate, self._silence.seconds, self._silence.level)
                    self._mixer = Conditioner(rate, rate)
                self._meter.watch_peaks(to_float(block))
                self._meter.push(self._mixer.push(block))
                self._played_s += len(block) / rate
            yield self._played_s
        self.playing = False

    def status(self, elapsed_s: float) -> dict[str, Any]:
        meter = self._meter
        return {
            "name": self.playback.job.stream,
            "source": str(self.playback.job.parts[0].path),
            "state": "up",
            "reason": None,
            "position": round(self.playback.position_s, 3),
            "level": meter and round(meter.level_db, 1),
            "lag": round(max(0.0, elapsed_s - self._played_s), 3),
            "clipping": bool(meter and meter.clipping),
            "quiet": bool(meter and meter.quiet),
            "silent": bool(meter and meter.silent_since is not None),
            "on_air": self.playback.on_air(),
        }

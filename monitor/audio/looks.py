"""What a reader can vouch for. That audio came late says something about its source only if we were not late too."""

import math
from typing import NamedTuple

AWAY_S = 1.0  # between two looks by a reader that is keeping up
ROOMY_BYTES = 32_000  # half of what any socket holds before its sender has to wait


class Look(NamedTuple):
    """How audio was found waiting. Times are uptimes. The defaults are for a source that stamps its own audio."""

    previous: float | None = None
    """When the socket was last seen empty before this audio came, if there is a socket to see."""
    prompt_since: float = -math.inf
    """Since when we have surely not made the source wait."""
    is_drained: bool = True
    """Nothing more had come by then."""

    def is_prompt(self, arrived: float) -> bool:
        """Whether the source, and not we, decided that audio came as late as it did."""
        return self.prompt_since < arrived


class Lookout:
    """Keeps account of the looks at one socket. It reads no clock."""

    def __init__(self, now: float) -> None:
        self._drained_at, self._prompt_since = now, -math.inf
        self._taken = 0

    def note(self, size: int, now: float, *, is_drained: bool) -> Look:
        """So many bytes were taken. A socket that was left for long, and then held much, may have been full."""
        self._taken += size
        if now - self._drained_at > AWAY_S and self._taken >= ROOMY_BYTES:
            self._prompt_since = now
        look = Look(self._drained_at, self._prompt_since, is_drained)
        if is_drained:
            self._drained_at, self._taken = now, 0
        return look

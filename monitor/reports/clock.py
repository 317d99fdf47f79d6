"""Times in a report's zone."""

from datetime import datetime, tzinfo
from functools import lru_cache


class Clock:
    """Writes seconds since 1970 as local time. Each minute is worked out once, for many rows share it."""

    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self._minute = lru_cache(maxsize=2**16)(self._spell_minute)

    def iso(self, moment: float) -> str:
        """As in 2026-03-02T08:15:00.936+01:00."""
        minute, milliseconds = divmod(round(moment * 1000), 60_000)
        day, time, offset, _ = self._minute(minute)
        return f"{day}T{time}:{milliseconds / 1000:06.3f}{offset}"

    def text(self, moment: float) -> str:
        """To the second. In the hour that comes twice in autumn, the zone's name says which is meant."""
        minute, seconds = divmod(int(moment), 60)
        day, time, _, which = self._minute(minute)
        return f"{day} {time}:{seconds:02}{which}"

    def day(self, moment: float) -> str:
        return self._minute(moment // 60)[0]

    def _spell_minute(self, minute: float) -> tuple[str, str, str, str]:
        local = datetime.fromtimestamp(60 * minute, self.zone)
        comes_twice = local.utcoffset() != local.replace(fold=not local.fold).utcoffset()
        iso = local.isoformat(timespec="minutes")
        return iso[:10], iso[11:16], iso[16:], f" {local.tzname()}" * comes_twice

"""How long the archive will really keep its audio, given its size limit, the disk and the number of stations."""

import math
from typing import NamedTuple

from monitor.config.settings import Archive
from monitor.text import counted

USUAL_BYTES_A_SECOND = 9000  # of one stream
NEARLY = 0.9  # the estimate is too rough to speak of a smaller shortfall


class Outlook(NamedTuple):
    """What was measured when the archive was last looked over."""

    bytes_a_second: float = USUAL_BYTES_A_SECOND
    disk_bytes: float = math.inf
    """What the archive holds, and the free space on its disk."""

    def notice(self, settings: Archive, stations: int) -> str | None:
        """A sentence for the console, if audio will not be kept for as long as the config says."""
        limit_bytes = (settings.megabytes or math.inf) * 1e6
        bytes_a_day = stations * self.bytes_a_second * 86_400
        room, needed = min(limit_bytes, self.disk_bytes), settings.days * bytes_a_day
        if room >= NEARLY * needed:
            return None
        days = room / bytes_a_day
        length = counted(round(days), "day") if days >= 2 else counted(round(24 * days), "hour")
        cause = (
            f"its limit is {limit_bytes / 1e6:,.0f} MB" if limit_bytes <= self.disk_bytes else "its disk is then full"
        )
        return (
            f"The archive holds only about {length} of {counted(stations, 'station')}, not {settings.days:g} days:"
            f" {cause}. All of that time takes about {needed / 1e6:,.0f} MB."
        )

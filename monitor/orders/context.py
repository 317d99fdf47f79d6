"""What an order is read against: the stations, the recordings and the calendar."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property

from monitor.config.settings import Config
from monitor.errors import UsageError
from monitor.ledger.billing import statements
from monitor.ledger.reader import LogReader
from monitor.orders.copies import Copies
from monitor.orders.flights import Calendar
from monitor.reports.clock import Clock, clock_of
from monitor.reports.known import Known
from monitor.reports.lines import Terms
from monitor.reports.report import known_references
from monitor.tables.names import Names
from monitor.tables.typed_times import load_zone


def on_the_books_clock(config: Config, log: LogReader) -> Config:
    """Where neither the config nor a flag names a time zone, the last statement's holds, and not the machine's."""
    if config.timezone is None and (closed := statements(log)):
        with suppress(UsageError):  # the machine's zone may have had no name
            load_zone(closed[-1].timezone)
            return replace(config, timezone=closed[-1].timezone)
    return config


class Context:
    def __init__(self, log: LogReader, config: Config, terms: Terms | None = None, known: Known | None = None) -> None:
        """Without `terms`, it stands for the folder of orders on the usual terms."""
        self.log, self.config, self.clock = log, config, clock_of(config)
        self.terms = terms or Terms([config.web.orders])
        self.now = time.time()
        self.known = known or known_references(log, config)
        self.streams = {*log.streams(), *(stream.name for stream in config.streams if stream.name)}
        self.stream_names = Names(self.streams)
        self.calendar = cache(self._calendar)

    @cached_property
    def copies(self) -> Copies:
        return Copies(self.known)

    @cached_property
    def expected_names(self) -> set[str]:
        """Those that an order is likely to mention."""
        return {name for name in (*self.streams, *self.known.names) if not name.isascii()}

    def _calendar(self, zone: str | None) -> Calendar:
        return Calendar(Clock(load_zone(zone), self.clock.day_start_s) if zone else self.clock, self.terms)

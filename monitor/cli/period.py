"""Reading --from and --to."""

import argparse
from datetime import tzinfo

from monitor.errors import UsageError
from monitor.reports.clock import Clock
from monitor.reports.periods import parse_period


def period_from(args: argparse.Namespace, zone: tzinfo) -> tuple[float, float]:
    """In seconds since 1970. An end that was not given is infinite."""
    try:
        return parse_period(args.start, args.end, Clock(zone), getattr(args, "date_order", None))
    except UsageError as error:
        if "date_order" in args:
            raise
        raise UsageError(str(error).partition(", or pass --date-order")[0]) from None

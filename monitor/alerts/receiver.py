"""What every receiver of alerts offers, and the ways in which it can fail. No failure's text holds a secret."""

import hashlib
import ssl
from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import Protocol

from monitor.alerts.alert import Alert
from monitor.config.alerts import Interests
from monitor.errors import MonitorError
from monitor.events.times import epoch
from monitor.text import printable


class Receiver(Protocol):
    key: str
    """Identifies it from one run to the next."""
    label: str
    interests: Interests
    at_once: int
    """How many alerts one message may hold."""
    rest_s: float
    """The least time between two messages."""

    def send(self, alerts: Sequence[Alert]) -> None:
        """Raises MonitorError unless the message was accepted."""


class RetryLater(MonitorError):
    """The receiver has said how long to wait."""

    def __init__(self, message: str, wait_s: float) -> None:
        super().__init__(message)
        self.wait_s = wait_s


class PartlyRefused(MonitorError):
    """Some recipients have the message, so it must not simply be sent again."""

    def __init__(self, message: str, retry_keys: list[str]) -> None:
        super().__init__(message)
        self.retry_keys = retry_keys
        """The receivers that are to take it to those who were refused only for now."""


def key_of(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def paragraph_of(alert: Alert, zone: tzinfo) -> str:
    """An alert as people read it."""
    moments = [datetime.fromtimestamp(epoch(each), zone) for each in (alert.since, alert.until) if each]
    when = " to ".join(f"{moment:%Y-%m-%d %H:%M:%S %Z}" for moment in moments)
    return f"{printable(alert.text)}\n  {when}{f', airing {alert.id}' if alert.airing else ''}\n"


def cause_of(error: object) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}"
    if isinstance(error, UnicodeError):
        return "a name holds a character that cannot be sent"
    return getattr(error, "strerror", None) or str(error)

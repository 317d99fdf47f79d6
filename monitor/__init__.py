"""A real-time broadcast monitor: one exact record for each airing of a known recording."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitor.errors import MonitorError
    from monitor.events.event import Event
    from monitor.events.subscriber import subscribe
    from monitor.library.library import Library
    from monitor.matching.detector import Detector

__version__ = "0.1.0"
__all__ = ["Detector", "Event", "Library", "MonitorError", "subscribe"]

# Imported on first use, so that `monitor --help` and a mere subscriber never load numba.
_HOMES = {
    "Detector": "monitor.matching.detector",
    "Event": "monitor.events.event",
    "Library": "monitor.library.library",
    "MonitorError": "monitor.errors",
    "subscribe": "monitor.events.subscriber",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'monitor' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)

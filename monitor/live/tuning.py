"""Settings of a process that listens to many streams for months."""

import gc
import resource
from contextlib import suppress


def allow_many_files() -> None:
    """Each stream holds a socket, and a file of the archive."""
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)


def collect_garbage_as_usual() -> None:
    """Start-up runs with the collector held back. Over months that would let finished airings pile up."""
    gc.freeze()  # what start-up made is never searched again, which keeps the pauses short
    gc.set_threshold(700)

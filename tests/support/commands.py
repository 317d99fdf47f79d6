"""Running `monitor` as users do, and waiting for it."""

import json
import random
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

MONITOR = [sys.executable, "-m", "monitor"]
PATIENCE_S = 180  # a first run compiles the kernels, perhaps on a busy machine


def monitor(*args, status=0, **options):
    """Run a command to its end, and check its exit status and that it printed no traceback."""
    done = subprocess.run([*MONITOR, *map(str, args)], capture_output=True, text=True, timeout=PATIENCE_S, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


@contextmanager
def running(*args, **options):
    """A command in the background, with its output piped. It is killed at the end if it still runs."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([*MONITOR, *map(str, args)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def json_lines(text, type=None):
    """The objects that a command printed: all, or the events of one type."""
    return [each for each in map(json.loads, text.splitlines()) if type is None or each["type"] == type]


def free_endpoint():
    """A loopback endpoint whose port is free, as is the next one up. Both lie below the ports of outgoing calls."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000, 2)
        with socket.socket() as first, socket.socket() as second:
            try:
                first.bind(("127.0.0.1", port))
                second.bind(("127.0.0.1", port + 1))
            except OSError:
                continue
        return f"tcp://127.0.0.1:{port}"


def wait_until(condition, timeout_s=PATIENCE_S):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result

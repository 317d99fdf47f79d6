"""The scripts in examples/, against a real log, publisher and web server."""

import json
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from monitor.events.endpoints import history_endpoint
from monitor.events.event import Event
from monitor.events.publisher import Publisher
from monitor.ledger.log import EventLog
from tests.support.commands import free_endpoint, wait_until
from tests.support.logs import airing

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def station(tmp_path):
    """A monitor's endpoint, and a function that logs airings there. One is logged already."""
    endpoint = free_endpoint()
    with EventLog(tmp_path / "log.db") as log, Publisher(endpoint, history_endpoint(endpoint), log) as out:

        def air(reference, **fields):
            ended = airing("2025-03-03T09:00:00.000Z", reference=reference, **fields)
            for event in log.append([Event("stream.up", stream="fm"), ended]):
                out.send(event)

        air("first", meta={"title": "Spring sale"}, coverage=0.5)
        yield endpoint, air


@contextmanager
def example(name, *args, **options):
    with subprocess.Popen([sys.executable, EXAMPLES / name, *args], **options) as process:
        try:
            yield
        finally:
            process.kill()


def test_the_subscriber_prints_past_airings(station, tmp_path):
    printed = tmp_path / "printed"
    with printed.open("w") as file, example("subscriber.py", station[0], stdout=file):
        wait_until(lambda: printed.read_text().endswith("\n"))
    assert printed.read_text() == "2025-03-03T09:00:00.000Z 'fm' aired 50% of 'Spring sale'\n"


def test_the_webhook_retries_and_carries_on_after_a_restart(station, tmp_path):
    endpoint, air = station
    posted, bookmark = [], tmp_path / "bookmark"

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["reference"])
            self.send_response(503 if len(posted) == 1 else 204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        args = endpoint, f"http://127.0.0.1:{server.server_port}/", bookmark
        with example("webhook.py", *args):
            wait_until(bookmark.exists)
        air("second")
        with example("webhook.py", *args):
            wait_until(lambda: bookmark.read_text() == "4")
        server.shutdown()
    assert posted == ["first", "first", "second"]

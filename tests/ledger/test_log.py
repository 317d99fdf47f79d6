import os
import random
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from monitor.errors import MonitorError
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.journal import Journal
from monitor.ledger.log import EventLog
from monitor.ledger.reader import LogReader
from tests.support.events import NOON, ended, started, ticks


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state ?#%/airings.db"


def logged(path):
    with LogReader(path) as log:
        return log.events_after(0, 10**9)


def edit(path, sql):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(sql)


def test_numbers_carry_on_and_are_never_reused(path):
    with EventLog(path) as log:
        assert [event.seq for event in log.append(ticks(3))] == [1, 2, 3]
    edit(path, "DELETE FROM events")
    with EventLog(path) as log:
        assert log.append(ticks(1))[0].seq == 4


def test_a_second_writer_is_refused_by_any_path_but_a_reader_is_not(path, tmp_path):
    (tmp_path / "link.db").symlink_to(path)
    with EventLog(path) as log:
        log.append(ticks(2))
        for same in (path, tmp_path / "link.db"):
            with pytest.raises(MonitorError, match="another monitor"):
                EventLog(same)
        assert len(logged(path)) == 2
    EventLog(path).close()


@pytest.mark.parametrize("opener", [EventLog, LogReader])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: edit(path, "PRAGMA user_version = 99"), "newer"),
        (lambda path: edit(path, "PRAGMA application_id = 0"), "not a monitor's log"),
        (lambda path: path.write_text("time,reference\n" * 20), "not a database"),
    ],
)
def test_other_files_are_refused_and_left_alone(path, opener, spoil, message):
    EventLog(path).close()
    spoil(path)
    before = path.read_bytes()
    path.with_name(f".{path.name}.mark").unlink(missing_ok=True)
    with pytest.raises(MonitorError, match=message):
        opener(path)
    assert path.read_bytes() == before


def test_reading_a_missing_log_does_not_create_it(path):
    with pytest.raises(MonitorError, match="no such file"):
        LogReader(path)
    assert not path.exists()


def test_a_log_of_format_1_still_opens(tmp_path):
    """The specimen is what `monitor replay --log` wrote for the demo's two stations."""
    path = Path(shutil.copy(Path(__file__).with_name("format-1.db"), tmp_path))
    with EventLog(path) as log:
        assert log.streams() == ["city-fm", "coast-am"]
        assert log.heard("city-fm") == [(NOON, NOON + 24)]
        assert log.query("SELECT count(*) FROM airings WHERE reference = 'station/jingle'") == [(2,)]
        assert log.append([started(1), ended(1)])[0].seq == 13


def test_names_that_are_not_unicode_are_logged_all_the_same(path):
    name = os.fsdecode(b"caf\xe9")
    with EventLog(path) as log:
        log.append([ended(1, stream=name, reference=name)], [Checkpoint(name, 0, 1)])
        assert log.heard(name) == [(0, 1)]
    assert logged(path)[0].reference == name


def test_heard_stretches_grow_and_merge(path):
    with EventLog(path) as log:
        for span in [(0, 5), (0, 10), (0, 7), (20, 30), (25, 40)]:
            log.append([], [Checkpoint("a", *span)])
        assert log.heard("a") == [(0, 10), (20, 40)]
        assert log.heard("a", 10, 20) == log.heard("b") == []


def test_an_airing_left_open_is_closed_once_at_its_checkpoint(path):
    with EventLog(path) as log:
        so_far = ended("a", end=22.0, coverage=0.4)
        log.append(
            [started("a"), started("b", NOON + 60), ended("b", NOON + 60)],
            [Checkpoint("city-fm", NOON, NOON + 12, [so_far])],
        )
    for _ in range(2):
        with EventLog(path) as log, Journal(log):
            assert (log.live_until("city-fm"), log.live_until("never-heard")) == (NOON + 12, None)
    [closed] = logged(path)[3:]
    assert (closed.type, closed.id, closed.end, closed.interrupted) == ("airing.ended", "a", 22.0, True)


def test_a_replay_is_no_live_monitoring_that_could_be_down(path):
    with EventLog(path) as log:
        log.append([], [Checkpoint("city-fm", NOON, NOON + 60, recording="dated")])
        assert log.live_until("city-fm") is None


BUSY_MONITOR = """
import os, sys, time, pathlib
from monitor.ledger.journal import Journal
from monitor.ledger.log import EventLog
from tests.support.events import ended, started

def publish(event):
    os.write(1, f"{event.seq} {event.type} {event.id}\\n".encode())

with EventLog(pathlib.Path(sys.argv[1])) as log, Journal(log, [publish]) as journal:
    while id := os.urandom(8).hex():
        at = int(id, 16) % 10**9
        for event in started(id, at), ended(id, at):
            journal.record([event])
            time.sleep(0.001)
"""


def test_kills_at_random_moments_lose_nothing_that_was_published(path):
    published, moments = set(), random.Random(1)
    for _ in range(20):
        command = [sys.executable, "-c", BUSY_MONITOR, path]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parents[2]) as process:
            published.add(process.stdout.readline())
            time.sleep(moments.uniform(0, 0.03))
            process.kill()
            published.update(process.stdout)
    with EventLog(path) as log, Journal(log):
        assert log.query("PRAGMA integrity_check") == [("ok",)]
    events = logged(path)
    assert [event.seq for event in events] == list(range(1, len(events) + 1))
    assert published <= {f"{event.seq} {event.type} {event.id}\n" for event in events}
    starts, ends = ([event.id for event in events if event.type == type] for type in ("airing.started", "airing.ended"))
    assert sorted(starts) == sorted(ends)
    assert any(event.get("interrupted") for event in events)

import time

import pytest

from monitor.errors import MonitorError
from monitor.ledger import journal as journal_module
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.journal import Journal, MemoryLog
from monitor.ledger.log import EventLog
from monitor.ledger.reader import LogReader
from tests.support.commands import wait_until
from tests.support.events import ended, started, ticks

BULKY = {"meta": {"notes": "x" * 10_000}}  # needs new pages


@pytest.fixture
def log(tmp_path):
    with EventLog(tmp_path / "airings.db") as log:
        yield log


def set_room(log, pages):
    """SQLite answers this limit with the same error as a full disk."""
    log.query(f"PRAGMA max_page_count = {pages}")


def test_an_event_is_in_the_log_before_anyone_hears_of_it(log):
    seen = []
    with LogReader(log.path) as reader, Journal(log, [lambda event: seen.append(reader.newest_seq())]) as journal:
        journal.record(ticks(1))
        assert wait_until(lambda: seen) == [1]


def test_a_full_disk_holds_events_then_logs_and_publishes_them_in_order(log, caplog):
    heard = []
    with Journal(log, [heard.append]) as journal:
        set_room(log, 1)
        for number in range(3):
            journal.record(
                [started(number, 60 * number + 60, **BULKY), ended(number, 60 * number + 60)],
                Checkpoint("city-fm", 0, number),
            )
            journal.flush()
        journal.announce()
        (status,) = heard
        assert (status.seq, "full" in status.alarm) == (0, True)
        assert caplog.text.count("disk is full") == 1
        set_room(log, 10_000)
        wait_until(lambda: len(heard) == 7)
        assert journal.alarm is None
    assert [(event.seq, event.id) for event in heard[1:]] == list(enumerate("001122", 1))
    assert log.events_after(0, 10) == heard[1:]
    assert log.heard("city-fm") == [(0, 2)]


def test_past_the_limit_airings_are_dropped_whole_and_the_time_counts_as_unheard(log, monkeypatch):
    monkeypatch.setattr(journal_module, "MAX_HELD", 1)
    began = time.time() - 100
    with Journal(log) as journal:
        set_room(log, 1)
        journal.record([started("kept", **BULKY)], Checkpoint("city-fm", began, began + 1))
        journal.flush()
        journal.record([started("lost"), started("late"), ended("lost"), ended("kept")])
        journal.record([], Checkpoint("city-fm", began, began + 50))
        set_room(log, 10_000)
        journal.flush()
        journal.record([ended("late")], Checkpoint("city-fm", began, began + 200))
    assert [event.get("id") or event.type for event in log.events_after(0, 10)] == ["kept", "kept", "stream.gap"]
    before, after = log.heard("city-fm")
    assert before == (began, began + 1)
    assert after[0] >= began + 100


def test_events_that_never_reach_the_log_are_an_error(log):
    with pytest.raises(MonitorError, match="1 event could not be logged"), Journal(log) as journal:
        set_room(log, 1)
        journal.record([started(1, **BULKY)])


def test_a_failing_listener_stops_no_other():
    def broken(event):
        raise BrokenPipeError

    heard = []
    with Journal(MemoryLog(), [broken, heard.append]) as journal:
        journal.record(ticks(2))
    assert [event.seq for event in heard] == [1, 2]
    assert isinstance(journal.failure, BrokenPipeError)

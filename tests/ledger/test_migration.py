"""What earlier releases stored opens whole.

`format-1.db` was written by c1c5f40. The folder `format-2` was written by c1f32e7: replays, one of them dated anew and
one undated, a search, every kind of correction, an archive and a user. Its two JSON files are that release's reports.
"""

import itertools
import os
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from monitor.archive.retrieval import ArchiveReader
from monitor.ledger import database
from monitor.ledger.airings import Filter, airings
from monitor.ledger.corrections import undo, withdraw_recording
from monitor.ledger.log import EventLog
from monitor.ledger.reader import LogReader
from monitor.ledger.recordings import recordings
from monitor.ledger.salvage import salvage
from monitor.ledger.verification import log_damage
from monitor.library.library import Library
from monitor.web.users import read_users
from tests.support.commands import json_lines
from tests.support.failures import spoil

HERE = Path(__file__).parent
LOGS = {1: HERE / "format-1.db", 2: HERE / "format-2/state/airings.db"}
EVERYTHING = Filter(retracted=True, undated=True)


@pytest.fixture
def site(tmp_path, command):
    return shutil.copytree(HERE / "format-2", tmp_path, dirs_exist_ok=True)


def content(path):
    with LogReader(path) as log:
        return log.events_after(0, 1000), list(airings(log, EVERYTHING)), [log.heard(each) for each in log.streams()]


@pytest.mark.parametrize("is_migrated", [False, True], ids=["only read", "migrated"])
def test_format_2_gives_the_report_that_it_gave(site, command, is_migrated):
    path = site / "state/airings.db"
    if is_migrated:
        EventLog(path).close()
    before = json_lines((site / "report.json").read_text())
    now = json_lines(command("report --all --json"))
    assert [{name: row[name] for name in old} for row, old in zip(now, before, strict=True)] == before
    assert {row["reviewed_by"] for row in now} == {None, "pat", "sam"}
    assert command("report --outages --json") == (site / "outages.json").read_text()
    assert is_migrated != (path.read_bytes() == LOGS[2].read_bytes())
    assert log_damage(path) is None


def test_its_decisions_can_be_undone_and_its_replays_withdrawn(site):
    with EventLog(site / "state/airings.db", live=False) as log:
        [changed] = [
            each for each in airings(log, EVERYTHING) if each.corrections and "talk" in each.corrections[-1].reason
        ]
        undo(log, changed.id, reason="it was cut", by="kim")
        [again] = [each for each in airings(log, EVERYTHING) if each.id == changed.id]
        assert (changed.verdict, again.verdict, bool(again.differences), again.needs_review) == (
            "complete",
            "partial",
            True,
            True,
        )
        for each in recordings(log):
            withdraw_recording(log, each.id, reason="a trial", by="kim")
        assert [each.added for each in airings(log, EVERYTHING)] == [True]
        assert (log.streams(), log.heard("fm")) == (["fm"], [])
    assert log_damage(site / "state/airings.db") is None


def test_its_index_archive_and_users_open(site):
    assert Library.open(site / "state/index").names == ["acme/spring", "bolt/bus", "ident", "late"]
    [(since, until)] = ArchiveReader(site / "state/archive").stretches("fm")
    assert until - since == pytest.approx(14, abs=0.1)
    pat = read_users(site / "state/users.json")["pat"]
    assert (pat.role, pat.has_password("specimen-password")) == ("editor", True)


def test_a_users_own_view_and_index_survive(site):
    with closing(sqlite3.connect(path := site / "state/airings.db")) as db:
        db.executescript("CREATE VIEW mine AS SELECT reference FROM airings; CREATE INDEX own ON airings (duration)")
    with EventLog(path) as log:
        assert len(log.query("SELECT * FROM mine")) == len(content(path)[1])
        assert log.query("SELECT tbl_name FROM sqlite_master WHERE name = 'own'") == [("airings",)]


def migrate_and_die(path, step):
    """In a forked process, which is killed before that statement of SQL. Gives whether it was."""
    if not (pid := os.fork()):
        opened, steps = database.open_file, itertools.count()

        def open_file(*args):
            db = opened(*args)
            db.set_trace_callback(lambda sql: next(steps) == step and os._exit(9))
            return db

        try:
            database.open_file = open_file
            EventLog(path).close()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert status in (0, 9)
    return bool(status)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("format", LOGS)
def test_a_migration_that_is_killed_at_any_step_loses_nothing(tmp_path, format):
    def without_times(path):
        events, found, heard = content(path)
        return events, [each.replace(number=0) for each in found], heard

    before = without_times(shutil.copy(LOGS[format], tmp_path / "old.db"))
    for step in itertools.count(0, 6 * format):
        path = Path(shutil.copy(LOGS[format], tmp_path / f"{step}.db"))
        was_killed = migrate_and_die(path, step)
        assert without_times(path) == before
        EventLog(path).close()
        assert (without_times(path), log_damage(path)) == (before, None)
        if not was_killed:
            break
    assert step > 40
    assert before[1]


@pytest.mark.parametrize("format", LOGS)
def test_a_damaged_older_log_is_salvaged(tmp_path, format):
    path = Path(shutil.copy(LOGS[format], tmp_path / "old.db"))
    before = {each.id: each.replace(number=0) for each in content(path)[1]}
    spoil(path, "flip", random.Random(1), path.read_bytes().rindex(b'{"v": 1, "type": "airing.started"'))
    salvage(path, "it was damaged")
    assert {each.id: each.replace(number=0) for each in content(path)[1]} == before
    assert log_damage(path) is None

"""The log is never in doubt in silence, and loses nothing more once it is."""

import os
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from monitor import MonitorError
from monitor.ledger.airings import Filter, airings
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.database import network_drive
from monitor.ledger.journal import Journal
from monitor.ledger.log import EventLog
from monitor.ledger.reader import LogReader
from monitor.ledger.salvage import salvage
from monitor.ledger.verification import log_damage
from tests.support.commands import monitor
from tests.support.events import NOON, ended, started, ticks
from tests.support.failures import spoil
from tests.support.logs import correct_in

HOUR = 3600


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state/airings.db"


def fill(log, numbers):
    for number in numbers:
        at = NOON + number * HOUR
        log.append([started(number, at), ended(number, at)], [Checkpoint("city-fm", NOON, at + HOUR)])


def ids(path):
    with LogReader(path) as log:
        return [int(each.id) for each in airings(log, Filter())]


def check(path, *flags, status=0):
    return monitor("check", "--log", path, *flags, cwd=path.parent, status=status).stdout


@pytest.mark.parametrize("whole_folder", [False, True])
def test_a_log_that_is_deleted_while_in_use_is_put_back_with_an_alarm(path, whole_folder):
    statuses = []
    with EventLog(path) as log, Journal(log, [statuses.append]) as journal:
        fill(log, range(3))
        shutil.rmtree(path.parent) if whole_folder else path.unlink()
        journal.flush()
        fill(log, [3])
        journal.announce()
        assert ids(path) == [0, 1, 2, 3]
        with pytest.raises(MonitorError, match="another monitor"):
            EventLog(path)
    assert "it was deleted while in use" in next(each.alarm for each in statuses if each.type == "status")
    assert "deleted" in check(path, status=1)
    assert "is mended" in check(path, "--repair")
    assert "is whole" in check(path)


def test_a_log_that_is_cut_to_nothing_while_in_use_loses_nothing_more(path):
    with EventLog(path) as log:
        fill(log, range(3))
    with EventLog(path) as log:
        fill(log, [3])
        os.truncate(path, 0)
        fill(log, [4])
        assert "cut to nothing" in log.alarm
        assert log.last_seq == 10
    assert ids(path)[-2:] == [3, 4]
    assert log_damage(path) is None


@pytest.mark.parametrize("backup", [True, False], ids=["restored", "deleted"])
def test_numbers_are_not_reused_after_a_restore(path, backup):
    with EventLog(path) as log:
        fill(log, [0])
    saved = path.read_bytes()
    with EventLog(path) as log:
        fill(log, [1, 2])
        identity = log.identity
    path.write_bytes(saved) if backup else path.unlink()
    with EventLog(path) as log:
        assert log.append(ticks(1))[0].seq == 7
        assert log.identity != identity
        assert f"events {3 if backup else 1} to 6 are gone" in log.alarm
    assert "are gone" in monitor("report", "--log", path, cwd=path.parent).stderr


def test_the_identity_outlasts_restarts_and_other_writers_but_not_a_copy(path, tmp_path):
    with EventLog(path) as log:
        fill(log, [0])
        correct_in(path, "0", confirm=True)
    with EventLog(path) as again, EventLog(shutil.copytree(path.parent, tmp_path / "copy") / path.name) as copy:
        assert again.identity == log.identity != copy.identity
        assert again.alarm is copy.alarm is None


@pytest.mark.parametrize("seed", range(40))
def test_damage_is_noticed_and_what_is_salvaged_is_true(path, seed):
    """No record changes, and time whose airing is lost no longer counts as heard."""
    with EventLog(path) as log:
        fill(log, range(30))
        before = {each.id: each.replace(number=0) for each in airings(log, Filter())}
    rng, data = random.Random(seed), path.read_bytes()
    how = ["flip", "zeros", "noise", "cut"][seed % 4]
    spoil(path, how, rng, rng.choice([at for at, byte in enumerate(data) if byte]))
    if log_damage(path):
        assert "salvaged" in check(path, "--repair") if seed < 4 else salvage(path, "it was damaged")
        assert log_damage(path) is None
        assert len(list(path.parent.glob("*.damaged-*[0-9a-f]"))) == 1
    with EventLog(path) as log:
        after = {each.id: each.replace(number=0) for each in airings(log, Filter())}
        assert after.items() <= before.items()
        assert how == "cut" or len(after) >= 20
        for id in before.keys() - after.keys():
            assert not log.heard("city-fm", before[id].started_at, before[id].started_at + 30)
        assert log.append(ticks(1))[0].seq == 61


def test_a_repair_works_beside_a_live_writer(path):
    with EventLog(path) as log:
        fill(log, range(3))
        with closing(sqlite3.connect(path)) as db, db:
            db.execute("UPDATE events SET json = replace(json, 'spring', 'sprinh') WHERE seq = 4")
        assert "event 4 is not as it was written" in check(path, status=1)
        check(path, "--repair")
        fill(log, [3])
        assert log.alarm is None
    assert {0, 2, 3} <= set(ids(path))
    assert "is whole" in check(path)


def test_a_log_is_read_whole_through_a_link_in_a_read_only_folder(path, tmp_path, monkeypatch):
    (link := tmp_path / "link.db").symlink_to(path)
    monkeypatch.setattr(os, "access", lambda folder, mode: Path(folder) != tmp_path)
    with EventLog(path) as log:
        fill(log, range(3))
        assert ids(link) == [0, 1, 2]


def test_a_network_drive_is_recognised(tmp_path):
    (mounts := tmp_path / "mounts").write_text(
        "sda / ext4 rw\nnas:/x /mnt/my\\040nas nfs4 rw\nt /mnt/my\\040nas/t tmpfs rw\n"
    )
    kinds = [network_drive(Path(each), mounts) for each in ("/mnt/my nas/a.db", "/mnt/my nas/t/a.db", "/mnt/a.db")]
    assert kinds == ["nfs4", None, None]

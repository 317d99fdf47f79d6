import os
import random
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

from monitor.audio import synth
from monitor.cli.app import run
from monitor.config.settings import Backup, load_config
from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.ledger.log import EventLog
from monitor.ledger.versions import audio_folder
from monitor.service import backup_file
from monitor.service.backup import make_backup
from monitor.service.messages import Setup
from monitor.service.schedule import back_up_if_due
from tests.support.failures import failing_at, spoil
from tests.support.live import SPOTS, broadcast

ORDER = "line,station,start date,end date,days,window,spots per day,code,rate\n"
ORDER += "1,fm,2026-03-02,2026-03-02,M-F,12:00-12:01,3,ACME1,45.00\n"
REPORTS = "report --json --all", "report --against orders/spring.csv --format csv", "report --adjustments --json"


def command(folder, line, status=0):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert run(line.split()) == status


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Its references and its log lie outside its folder, and its config was saved on Windows."""
    home, elsewhere = tmp_path_factory.mktemp("site"), tmp_path_factory.mktemp("elsewhere")
    text = f"# ours\nrefs = '{elsewhere}/spots'\nlog = '{elsewhere}/fm.db'\ntimezone = 'UTC'\n[archive]\n"
    (home / "config.toml").write_text(text, "utf-16", newline="\r\n")
    synth.write_wav(elsewhere / "spots/acme/spot.wav", SPOTS["spot"])
    synth.write_wav(elsewhere / "spots" / os.fsdecode(b"caf\xe9.wav"), SPOTS["ident"])
    (elsewhere / "spots/circle").symlink_to(elsewhere / "spots")
    (elsewhere / "spots/catalogue.csv").write_text("reference,advertiser,code\nacme/spot,Acme,ACME1\n")
    (home / "orders").mkdir()
    (home / "orders/spring.csv").write_text(ORDER)
    synth.write_wav(home / "fm.wav", broadcast(70, spot=[3, 20], ident=40, late=50))
    synth.write_wav(elsewhere / "spots/old.wav", SPOTS["late"])
    command(home, f"replay fm.wav --log {elsewhere}/fm.db --start-time 2026-03-02T12:00")
    (elsewhere / "spots/old.wav").unlink()
    command(home, "index")
    command(home, "close --from 2026-03-02 --to 2026-03-03 --output closed --anyway")
    (home / "state/users.json").touch(0o600)
    command(home, "backup saved.zip")
    return home


def test_a_restored_installation_gives_the_same_reports_and_is_its_own(site, tmp_path, capsys):
    command(site, f"restore saved.zip {tmp_path}/new")
    capsys.readouterr()
    reports = [
        [(command(each, line), capsys.readouterr().out) for line in REPORTS] for each in (site, tmp_path / "new")
    ]
    assert reports[0] == reports[1] and reports[0][0][1].count("ACME1") == 2
    config = load_config(tmp_path / "new/config.toml")
    assert all(path.is_relative_to(tmp_path) for path in (config.refs, config.log, config.index))
    assert "# ours" in (tmp_path / "new/config.toml").read_text()
    original = load_config(site / "config.toml")
    for folder_of, count in (lambda each: audio_folder(each.log), 3), (lambda each: each.web.orders / ".statements", 2):
        saved, restored = (
            sorted(path.read_bytes() for path in folder_of(each).rglob("*.*")) for each in (original, config)
        )
        assert saved == restored and len(saved) >= count
    assert [path.stat().st_mode & 0o077 for path in (site / "saved.zip", config.web.users)] == [0, 0]
    assert not config.archive.folder.exists()
    command(tmp_path / "new", "check")


def test_the_archive_is_saved_on_request_and_expires_as_it_would_have(site, tmp_path):
    command(site, f"backup {tmp_path}/all.zip --archive")
    command(tmp_path, "restore all.zip new")
    [original], [restored] = (list(each.glob("state/archive/fm/*/*.flac")) for each in (site, tmp_path / "new"))
    assert (restored.read_bytes(), restored.stat().st_mtime) == (original.read_bytes(), original.stat().st_mtime)


def test_what_a_running_monitor_has_just_logged_is_in_it(tmp_path):
    with EventLog(tmp_path / "state/airings.db") as log:
        log.append([Event("clock.stepped", time="2026-03-02T12:00:00.000Z", seconds=2)])
        command(tmp_path, "backup live.zip")
    command(tmp_path, "restore live.zip new")
    with EventLog(tmp_path / "new/state/airings.db") as log:
        assert [event.type for event in log.events_after(0, 9)] == ["clock.stepped"]


@pytest.mark.parametrize("how", ["flip", "cut", "zeros", "garbage", "empty"])
def test_a_damaged_backup_is_refused_before_anything_is_written(site, tmp_path, capsys, how):
    chance, size = random.Random(1), (site / "saved.zip").stat().st_size
    for at in [0, 11, size - 70, size - 1, *chance.sample(range(size), 8)]:
        spoil(shutil.copy(site / "saved.zip", tmp_path / "bad.zip"), how, chance, at)
        command(tmp_path, "restore bad.zip new", status=1)
        assert "error: bad.zip: " in capsys.readouterr().err
        assert os.listdir(tmp_path) == ["bad.zip"]


@pytest.mark.parametrize(("name", "format", "complaint"), [("../outside", 1, "damaged"), ("a", 2, "a newer release")])
def test_a_backup_that_we_did_not_write_so_is_refused(tmp_path, monkeypatch, capsys, name, format, complaint):
    with (tmp_path / "odd.zip").open("w+b") as file, monkeypatch.context() as patch:
        patch.setattr(backup_file, "FORMAT", format)
        (writer := backup_file.BackupWriter(file)).add(name, Path(__file__))
        writer.finish(folders=[], method=None)
    command(tmp_path, "restore odd.zip new", status=1)
    assert complaint in capsys.readouterr().err and os.listdir(tmp_path) == ["odd.zip"]


def test_nothing_but_an_earlier_backup_is_ever_replaced(site, tmp_path, capsys):
    command(site, "backup config.toml", status=1)
    command(site, "restore saved.zip orders", status=1)
    assert capsys.readouterr().err.count("error: ") == 2
    target, config = shutil.copy(site / "saved.zip", tmp_path / "b.zip"), load_config(site / "config.toml")
    with failing_at(2, MonitorError("full"), shutil, "copyfileobj") as failed:
        make_backup(config, site / "config.toml", target)
    assert failed and os.listdir(tmp_path) == ["b.zip"] and target.read_bytes() == (site / "saved.zip").read_bytes()
    with pytest.raises(MonitorError, match="references is missing"):
        make_backup(replace(config, refs=tmp_path / "away", index=tmp_path), site / "config.toml", target)


def test_scheduled_backups_keep_the_last_few_and_touch_no_other_file(site, tmp_path):
    config = replace(load_config(site / "config.toml"), backup=Backup(tmp_path, hours=24, keep=2))
    (tmp_path / "monitor-by-hand.zip").touch()
    waits = [back_up_if_due(Setup(config, {"config": site / "config.toml"}), 1.8e9 + 3600 * h) for h in (0, 6, 24, 50)]
    assert waits == [24 * 3600, 18 * 3600, 24 * 3600, 24 * 3600]
    names = sorted(os.listdir(tmp_path))
    assert names == ["monitor-20270116T080000Z.zip", "monitor-20270117T100000Z.zip", "monitor-by-hand.zip"]
    assert "state/airings.db" in zipfile.ZipFile(tmp_path / names[1]).namelist()

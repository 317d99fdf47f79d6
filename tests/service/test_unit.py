"""`monitor service install`, always into a root of the test's own."""

import os
import shutil
import subprocess

import pytest

from monitor.cli.app import run

pytestmark = pytest.mark.skipif(not (shutil.which("systemd-analyze") or os.environ.get("CI")), reason="needs systemd")


@pytest.mark.parametrize("name", ["radio", "my radio 100% $HOME é"])
def test_the_unit_is_enabled_and_systemd_finds_no_fault_in_it(name, tmp_path, monkeypatch):
    (folder := tmp_path / name).mkdir()
    monkeypatch.chdir(folder)
    for _ in range(2):
        assert run(["service", "install", "--root", str(tmp_path / "root"), "--user", "daemon"]) == 0
    unit = tmp_path / "root/etc/systemd/system/monitor.service"
    assert (unit.parent / "multi-user.target.wants/monitor.service").is_symlink()
    assert (folder / "config.toml").exists() and "User=daemon\n" in unit.read_text()
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (verified.returncode, [line for line in verified.stderr.splitlines() if "monitor" in line]) == (0, [])


def test_a_unit_that_was_written_by_hand_is_kept(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (unit := tmp_path / "etc/systemd/system/monitor.service").parent.mkdir(parents=True)
    unit.write_text("[Service]")
    assert run(["service", "install", "--root", "."]) == 1
    assert run(["service", "install", "--root", ".", "--name", "../x"]) == 2
    assert run(["service", "install", "--root", ".", "--user", "a\nExecStartPre=x"]) == 2
    assert "written by hand" in capsys.readouterr().err and unit.read_text() == "[Service]"

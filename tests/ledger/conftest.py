import shlex
from pathlib import Path

import pytest

from monitor.cli.app import run
from monitor.text import logger
from tests.support.firm import Firm


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in an empty folder, and gives its output. `command.err` has its messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logger, "handlers", [])  # `run` installs its own

    def command(line, status=0):
        got = run(shlex.split(line))
        out, command.err = capsys.readouterr()
        assert got == status, command.err
        return out

    return command


@pytest.fixture
def firm(command):
    Path("config.toml").write_text('timezone = "UTC"\n[archive]\n')
    return Firm(command)

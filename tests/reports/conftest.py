import pytest

from monitor.cli.app import run
from monitor.text import logger


@pytest.fixture
def report(tmp_path, monkeypatch, capsys):
    """Runs `monitor report` in an empty folder, on UTC unless told otherwise, and gives its output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logger, "handlers", [])  # `run` installs its own

    def run_report(*args, status=0):
        got = run(["report", "--timezone", "UTC", *map(str, args)])
        output = capsys.readouterr()
        assert got == status, output.err
        return output

    return run_report

import os
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import __version__
from monitor.cli.app import COMMANDS
from monitor.text import printable
from tests.support.commands import MONITOR, monitor

HEAVY = {"numpy", "numba", "scipy", "av", "rich", "zmq", "ray", "sounddevice", "matplotlib"}


@pytest.mark.parametrize("command", [None, *COMMANDS])
def test_help_shows_examples_and_imports_nothing_heavy(command):
    done = monitor(*filter(None, [command, "--help"]), env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert f"monitor {command or 'demo'}" in done.stdout.partition("examples:")[2]
    assert not HEAVY & {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_version():
    assert monitor("--version").stdout == f"monitor {__version__}\n"


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["repaly"], "did you mean 'replay'?"),
        (["--json", "replay"], "a command must come first"),
        (["replay"], "FILE"),
        (["replay", "a.wav", "--max-shift", "31"], "--max-shift: must be from 0 to 30"),
        (["replay", "a.wav", "--method", "best"], "choose from cochlear"),
        (["replay", "a.wav", "--start-time", "teatime"], "--start-time: 'teatime' is not a time"),
        (["replay", "a.wav", "--name-time", "%Y%m%d"], "a.wav: its name holds no time"),
        (["replay", "a.wav", "--config", "\x1b[2J.toml"], "\ufffd[2J.toml: No such file"),
        (["replay", "a.wav", "--stream", " "], "--stream: the name is empty"),
        (["listen", "-", "--timezone", "GMT+1"], "an offset such as +01:00"),
        (["replay", "a.wav", "--start-time", "03/04/2026"], "write it as year-month-day\n"),
        (["report", "--from", "03/04/2026"], "pass --date-order"),
        (["keys", "."], "is a folder"),
        (["subscribe", "tcp://127.0.0.1:65535"], "no next port up"),
        (["subscribe", "5556"], "not an endpoint"),
        (["subscribe", "--since", "-1"], "from 0"),
    ],
)
def test_wrong_usage_gets_one_line_and_status_2(args, message, tmp_path):
    done = monitor(*args, status=2, cwd=tmp_path)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert message in done.stderr


def test_a_closed_pipe_ends_it_quietly(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*MONITOR, "init"], cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_init_keeps_what_is_there(tmp_path):
    monitor("init", tmp_path / "new")
    config = tmp_path / "new/config.toml"
    assert "[matching]" in config.read_text()
    assert list((tmp_path / "new/refs").iterdir()) == []
    config.write_text("# mine")
    monitor("init", cwd=tmp_path / "new")
    assert config.read_text() == "# mine"
    assert "config.toml" in monitor("init", config, status=1).stderr


@given(st.text(st.characters(exclude_categories=())))
def test_printable_text_is_one_harmless_line(text):
    shown = printable(text)
    assert len(shown.splitlines()) <= 1
    assert not {*shown.encode().decode()} & {*"\x1b\x9b\x07\x08\u202e"}

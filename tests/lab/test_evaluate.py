import shutil
import sys

import numpy as np
import pytest

from monitor.audio import synth
from monitor.cli.app import run
from monitor.fingerprints.registry import METHODS
from tests.support.commands import json_lines


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for seed in range(4):
        synth.write_wav(folder / f"{seed}.wav", synth.spot(seed, 4.5))
    return folder


@pytest.fixture
def evaluate(capsys):
    def evaluate(*args, status=0):
        assert run(["evaluate", "--queries", "4", "--attacks", "noise-0dB", *map(str, args)]) == status
        return capsys.readouterr()

    return evaluate


def test_every_method_is_measured(evaluate, folder):
    rows = json_lines(evaluate(folder, "--method", "all", "--json").out)
    for method in METHODS:
        clean, noisy, both, *lengths = (row for row in rows if row["method"] == method)
        assert (clean["attack"], noisy["attack"], both["queries"]) == ("clean", "noise-0dB", 8)
        assert (clean["identified"], clean["equal_error_rate"]) == (1, 0)
        assert noisy["similarity"] < both["similarity"] < clean["similarity"]
        assert (clean["ber"] is not None) == (method in ("cochlear", "haitsma", "ear"))
        assert [row["seconds"] for row in lengths] == ([] if method == "ffmap" else [1, 2, 3, 4] * 2)


def test_the_seed_decides_the_figures(evaluate, folder):
    first, again, other = (evaluate(folder, "--method", "cpe", "--seed", seed, "--json").out for seed in (1, 1, 2))
    assert first == again != other


def test_table_and_plots(evaluate, folder, tmp_path):
    lines = evaluate(folder, "--method", "ear", "--plots", tmp_path / "plots").out.splitlines()
    assert lines[2].split()[:2] == ["ear", "identified"] and lines[2].endswith("bit error rate")
    assert lines[3].split()[:3] == ["clean", "100.0%", "0.0%"]
    assert (tmp_path / "plots/ear.png").read_bytes().startswith(b"\x89PNG")


def test_without_matplotlib_it_says_what_to_install(evaluate, folder, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "monitor.lab.plots", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "broadcast-monitor[lab]" in evaluate(folder, "--plots", tmp_path, status=1).err


def test_bad_recordings_are_named_and_the_rest_measured(evaluate, folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    (tmp_path / "broken.mp3").write_text("not audio")
    (tmp_path / "notes.txt").write_text("not meant as audio")
    synth.write_wav(tmp_path / "silent.wav", np.zeros(50_000))
    out, err = evaluate(tmp_path, "--method", "cpe", status=1)
    assert out.startswith("4 recordings")
    assert "broken.mp3" in err and "silent.wav" in err and "notes" not in err


@pytest.mark.parametrize("flag", ["--queries=0", "--seed=-1", "--attacks=rain", "--method=magic", "--max-shift=31"])
def test_wrong_usage_is_one_line(evaluate, folder, flag):
    assert len(evaluate(folder, flag, status=2).err.splitlines()) == 1


def test_too_few_recordings(evaluate, tmp_path):
    assert "at least two" in evaluate(tmp_path, status=1).err
    assert "missing" in evaluate(tmp_path / "missing", status=1).err

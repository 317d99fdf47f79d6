"""Files of the hour that comes twice, when the clocks go back."""

import os

import pytest

from monitor.audio import synth
from monitor.errors import UsageError
from monitor.events.times import epoch
from monitor.replay.name_times import NamePattern
from monitor.tables.typed_times import load_zone

FIRST = epoch("2026-10-25T00:00:00Z")
PATTERN = NamePattern("%Y%m%d-%H%M", load_zone("Europe/Berlin"))


def write(folder, **seeds):
    """A file for each ending of a name, with the sound of that seed."""
    return [synth.write_wav(folder / f"fm-20261025-{end}.wav", synth.noise(seed, 1)) for end, seed in seeds.items()]


@pytest.mark.parametrize(
    ("seeds", "minutes"),
    [
        ({"0200": 0, "0200_1": 1}, [0, 60]),
        ({"0230 (2)": 1, "0230": 0, "0300": 2}, [90, 30, 120]),
        ({"0200": 0, "0200 copy": 0}, [0, 0]),
        ({"0200": 0, "0200_1": 1, "0200_1 copy": 1}, [0, 60, 60]),
        ({"0100-main": 2, "0200-main": 0, "0200-main-1": 1}, [-60, 0, 60]),
        ({"0200": 0}, [0]),
    ],
)
def test_the_names_tell_which_is_which(tmp_path, seeds, minutes):
    assert [(PATTERN.start_of(path) - FIRST) / 60 for path in write(tmp_path, **seeds)] == minutes


@pytest.mark.parametrize("seeds", [{"0200_1": 1}, {"0200a": 0, "0200b": 1}, {"0200": 0, "0200_2": 2, "0200_1": 1}])
def test_a_file_that_nothing_dates_is_refused_by_name(tmp_path, seeds):
    path = write(tmp_path, **seeds)[-1]
    with pytest.raises(UsageError, match=f"{path.name}: the clocks went back"):
        PATTERN.start_of(path)


@pytest.mark.parametrize("ending", ["0200", "0200_1"])
@pytest.mark.parametrize("start", [FIRST, FIRST + 3600])
def test_the_time_at_which_a_logger_wrote_it_comes_first(tmp_path, ending, start):
    [path] = write(tmp_path, **{ending: 0})
    os.utime(path, (start + 2, start + 2))
    assert PATTERN.start_of(path) == start

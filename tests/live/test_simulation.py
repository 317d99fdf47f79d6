"""The invariants of live time, over seeded schedules. `benchmarks/simulation.py` runs many more."""

import math

import pytest

from monitor.audio import looks
from monitor.live import timeline
from tests.support.simulation import Programme, Spots, Starved, faults_of


@pytest.mark.parametrize("first", range(0, 240, 60))
def test_every_sample_is_heard_once_at_its_time_or_lies_in_a_gap(first):
    assert not [fault for seed in range(first, first + 60) for fault in faults_of(seed)]


@pytest.mark.parametrize("first", [0, 9])
def test_every_spot_has_one_record_and_the_station_is_never_blamed(first):
    assert not [fault for seed in range(first, first + 9) for fault in faults_of(seed, Spots)]


def test_the_simulation_notices_a_timeline_that_takes_late_audio_for_lost(monkeypatch):
    monkeypatch.setattr(timeline, "STALL_OVER_S", 0)
    assert any(faults_of(seed) for seed in range(20))


@pytest.mark.parametrize(
    ("seed", "programme"), [(1295, Programme), (2651, Programme), (47, Spots), (134, Spots), (191, Spots)]
)
def test_a_burst_that_holds_only_a_part_of_the_last_second_is_recognised(seed, programme):
    assert not faults_of(seed, programme)


def test_a_burst_that_reaches_back_over_a_restart_and_a_step_of_the_clock_doubles_nothing():
    assert not faults_of(92, Spots)


def test_a_starved_reader_dates_nothing_by_its_own_delay(monkeypatch):
    assert not [fault for seed in range(12) for fault in faults_of(seed, server=Starved)]
    monkeypatch.setattr(looks, "AWAY_S", math.inf)
    assert any(faults_of(seed, server=Starved) for seed in range(12))

"""A quick sample of the seeded histories. `benchmarks/ledger.py` runs many more."""

import pytest

from monitor.ledger import recordings
from monitor.ledger.resolve import decisions, merging, records
from monitor.text import logger
from tests.support import histories, real_histories

ONCE_FAILED = (620, 1455, 1708, 1781, 1992, 2434, 5192, 5758, 7566, 7959, 11399, 18347, 108109, 200943)


@pytest.mark.parametrize("seeds", [range(100), range(100, 200), ONCE_FAILED], ids=str)
def test_the_seven_properties_hold(seeds):
    assert not [fault for seed in seeds for fault in histories.faults_of(seed)]


@pytest.mark.parametrize(
    ("module", "name", "broken", "noticed"),
    [
        (merging, "_rank", lambda match: match.number, "1"),
        (recordings, "clock_offset", lambda first, second: 0.0, "4"),
        (records, "as_seen", lambda heard, said: heard or decisions.as_seen(heard, said), "6"),
        (records, "settle", lambda found, context: found, "4"),
    ],
    ids=["the first account wins", "clocks are not compared", "later matches count", "overlaps are ignored"],
)
def test_the_histories_notice_a_broken_rule(monkeypatch, module, name, broken, noticed):
    monkeypatch.setattr(module, name, broken)
    assert any(f": {noticed}: " in fault for seed in range(300) for fault in histories.faults_of(seed))


@pytest.mark.parametrize("seed", range(2))
def test_real_commands_in_any_order_end_with_the_truth(seed, monkeypatch):
    monkeypatch.setattr(logger, "handlers", [])
    assert not real_histories.faults_of(seed)

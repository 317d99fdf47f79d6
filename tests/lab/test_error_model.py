"""The error model against its plain statement, known values, and the real extractor."""

import json

import numpy as np
import pytest

from monitor.cli.app import run
from monitor.lab import error_model as model

SMALL = model.Bit(frame=256, hop=8, edges=(20, 28, 37))


def plain_form(bit):
    lags = np.subtract.outer(np.arange(bit.frame), np.arange(bit.frame))
    window = np.hanning(bit.frame + 1)[:-1]
    lower, upper = (
        sum(np.outer(window, window) * np.cos(2 * np.pi * lags * k / bit.frame) for k in range(*edges))
        for edges in (bit.edges[:2], bit.edges[1:])
    )
    return np.pad(lower - upper, (bit.hop, 0)) - np.pad(lower - upper, (0, bit.hop))


def test_the_factors_multiply_out_to_the_papers_form():
    basis, signs = SMALL.factors(SMALL.times)
    form = plain_form(SMALL)
    np.testing.assert_allclose(basis * signs @ basis.T, form, atol=1e-9)
    assert model.shift_correlation(SMALL, 3 / 8) == pytest.approx(
        (form[3:, 3:] * form[:-3, :-3]).sum() / (form**2).sum()
    )


@pytest.mark.parametrize(
    ("snr_db", "first", "second", "third"),
    [(0, (0.310, 0.268), 0.3041, 0.3333), (10, (0.142, 0.123), 0.1339, 0.1368), (30, (0.015, 0.014), 0.0142, 0.0142)],
)
def test_the_three_methods_give_the_known_values(snr_db, first, second, third):
    assert model.method_i(SMALL, snr_db) == pytest.approx(first, abs=1e-3)
    assert model.method_ii(snr_db) == pytest.approx(second, abs=1e-4)
    assert model.bit_error_rate(SMALL, snr_db) == pytest.approx(third, abs=1e-4)


@pytest.mark.parametrize(("hops", "rate"), [(0, 0), (1 / 8, 0.0099), (-1 / 4, 0.0199), (1 / 2, 0.0397), (40, 0.5)])
def test_misalignment_gives_the_known_values(hops, rate):
    assert model.bit_error_rate(model.Bit(), shift_hops=hops) == pytest.approx(rate, abs=1e-4)


@pytest.mark.parametrize(
    ("hop", "snr_db", "shift_hops"), [(64, 0, 0), (64, 20, 0), (64, np.inf, 0.5), (256, np.inf, 0.3), (64, 25, 0.5)]
)
def test_the_real_extractor_errs_as_predicted(hop, snr_db, shift_hops):
    predicted = model.bit_error_rate(model.Bit(hop=hop), snr_db, shift_hops)
    assert model.simulate(hop, snr_db, shift_hops) == pytest.approx(predicted, rel=0.04)


def test_the_command_prints_each_method(capsys):
    assert run(["model", "--snr", "10", "--simulate", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["ber"] == figures["method_iii"] == pytest.approx(0.1368, abs=1e-4)
    assert figures["simulated"] == pytest.approx(figures["ber"], rel=0.04)
    assert figures["method_i_laplacian"] < figures["method_ii"] < figures["method_i_gaussian"]
    assert run(["model", "--shift", "0.5"]) == 0
    assert [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()] == pytest.approx(
        [0.0397, 0.99223, 0.0199], abs=1e-4
    )


@pytest.mark.parametrize("flags", ["", "--snr nan", "--shift inf", "--snr 10 --hop 0"])
def test_the_command_refuses_what_has_no_answer(flags, capsys):
    assert run(["model", *flags.split()]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1

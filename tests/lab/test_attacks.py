import numpy as np
import pytest

from monitor.audio import synth
from monitor.errors import UsageError
from monitor.lab.attacks import ATTACKS, PAPERS, select

RATE = 16_000
SPOT = synth.spot(1, 2)


def attacked(name, audio=SPOT, seed=0, rate=RATE):
    return ATTACKS[name](audio, rate, np.random.default_rng(seed))


def tone(hertz, level=0.1):
    return (level * np.sin(2 * np.pi * hertz * np.arange(2 * RATE) / RATE)).astype(np.float32)


def db(audio):
    return 20 * np.log10(audio[RATE // 2 : -RATE // 4].std())


@pytest.mark.parametrize("name", sorted(set(ATTACKS) - {"clean", "resample-16k"}))
def test_an_attack_changes_a_copy_and_is_repeatable(name):
    original = SPOT.copy()
    result = attacked(name, original)
    assert np.array_equal(original, SPOT)
    assert result.dtype == np.float32 and np.isfinite(result).all() and result.std() > 0.01
    assert not np.array_equal(result, SPOT)
    assert np.array_equal(result, attacked(name))
    assert np.isfinite(attacked(name, np.zeros(RATE, np.float32))).all()


@pytest.mark.parametrize(
    ("name", "tempo", "pitch"),
    [("tempo-30%", 0.7, 1), ("pitch+20%", 1, 1.2), ("pitch-3st", 1, 0.841), ("speed+30%", 1.3, 1.3)],
)
def test_shifts(name, tempo, pitch):
    result = attacked(name, tone(500))
    assert len(result) == pytest.approx(2 * RATE / tempo, rel=0.005)
    assert np.abs(np.fft.rfft(result)).argmax() * RATE / len(result) == pytest.approx(500 * pitch, rel=0.005)


@pytest.mark.parametrize(
    ("name", "share"), [("crop-8%", 0.92), ("cut", 0.9), ("insert", 1.1), ("replace", 1), ("jitter-100", 0.99)]
)
def test_edits_change_the_length_by_their_share(name, share):
    assert len(attacked(name)) == round(share * len(SPOT))


def test_noise_has_its_snr():
    assert db(SPOT) - db(attacked("noise-20dB") - SPOT) == pytest.approx(20, abs=1)


@pytest.mark.parametrize("rate", [16_000, 44_100, 96_000])
def test_mp3_stays_in_step(rate):
    audio = synth.tune(1, 1, rate)
    assert np.corrcoef(audio, attacked("mp3-128k", audio, rate=rate))[0, 1] > 0.97


def test_the_telephone_passes_only_its_band():
    gains = [db(attacked("telephone", tone(hertz))) - db(tone(hertz)) for hertz in (50, 1000, 6000)]
    assert gains[0] < -25 and abs(gains[1]) < 0.1 and gains[2] < -25


@pytest.mark.parametrize(("name", "level"), [("compress-loud", 0.2), ("compress-quiet", 0.01)])
def test_compressors_are_three_to_one(name, level):
    quiet, loud = (db(attacked(name, tone(500, each))) for each in (level, level * 10 ** (9 / 20)))
    assert loud - quiet == pytest.approx(3, abs=0.3)


def test_selection():
    assert select(["echo", "mp3-32k", "echo"]) == ["clean", "echo", "mp3-32k"]
    assert select(["cochlear"]) == ["clean", *PAPERS["cochlear"]]
    with pytest.raises(UsageError, match="did you mean 'telephone'"):
        select(["telefone"])

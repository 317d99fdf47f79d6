"""Made-up audio for the demo and the tests. Each sound is mono float32, and the same seed gives the same one."""

import wave
from pathlib import Path

import numpy as np

RATE = 16_000
LEVEL = 0.1  # RMS of every sound: 20 dB below full scale leaves room to mix

_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 3, 5, 7, 9, 10))  # major, minor, dorian


def tune(seed: int, seconds: float, rate: int = RATE) -> np.ndarray:
    """Melody, chords, bass and drums, in a key, tempo and timbre of its own. No bar repeats."""
    rng = np.random.default_rng([seed, 1])
    out = np.zeros(round(seconds * rate))
    beat_s, tonic_hz, scale = 60 / rng.uniform(88, 150), rng.uniform(180, 340), _SCALES[rng.integers(len(_SCALES))]
    lead, pad, bass = (rng.uniform(0.2, 1, count) / np.arange(1, count + 1) ** 0.8 for count in (9, 6, 5))

    def play(at_s: float, degree: int, beats: float, timbre: np.ndarray, gain: float) -> None:
        pitch_hz = tonic_hz * 2 ** (degree // 7 + scale[degree % 7] / 12)
        add(out, gain * _note(rng, pitch_hz, beats * beat_s, timbre, rate), at_s, rate)

    at_s, degree = 0.0, 7
    while at_s < seconds:
        beats = rng.choice([0.5, 0.5, 0.5, 1, 1, 1.5])
        degree = int(np.clip(degree + rng.choice([-4, -2, -1, 1, 2, 4]), 2, 14))
        play(at_s, degree, beats * 1.2, lead, rng.uniform(0.7, 1))
        at_s += beats * beat_s
    for at_s in np.arange(0, seconds, 2 * beat_s).tolist():
        root = int(rng.integers(-3, 4))
        for interval in (0, 2, 4):
            play(at_s, root + interval, 2, pad, 0.3)
        for beat in (0, 1):
            play(at_s + beat * beat_s, root - 7 + 4 * beat, 1, bass, 0.6)
    for count, at_s in enumerate(np.arange(0, seconds, beat_s / 2).tolist()):
        gain, decay_s = (0.5, 0.05) if count % 4 == 2 else (0.15, 0.015)  # snare, hi-hat
        time = np.arange(round(5 * decay_s * rate)) / rate
        add(out, gain * rng.standard_normal(len(time)) * np.exp(-time / decay_s), at_s, rate)
    return _levelled(out)


def voice(seed: int, seconds: float, rate: int = RATE) -> np.ndarray:
    """Something like speech: syllables with gliding pitch and formants, hisses, and pauses between words."""
    rng = np.random.default_rng([seed, 2])
    out = np.zeros(round(seconds * rate))
    at_s, pitch_hz = 0.0, rng.uniform(95, 220)
    while at_s < seconds:
        if rng.random() < 0.35:
            hiss = np.diff(rng.standard_normal(round(rng.uniform(0.04, 0.09) * rate)))
            add(out, 0.15 * hiss * np.hanning(len(hiss)), at_s, rate)
            at_s += 0.7 * len(hiss) / rate
        vowel = _vowel(rng, pitch_hz, rng.uniform(0.1, 0.28), rate)
        add(out, rng.uniform(0.5, 1) * vowel, at_s, rate)
        at_s += len(vowel) / rate + rng.choice([0, 0.06, 0.3], p=[0.6, 0.32, 0.08])
    return _levelled(out)


def spot(seed: int, seconds: float, rate: int = RATE) -> np.ndarray:
    """An advertisement: a voice over a bed of music."""
    return _levelled(voice(seed, seconds, rate) + 0.5 * tune(seed, seconds, rate))


def noise(seed: int, seconds: float, rate: int = RATE) -> np.ndarray:
    """White noise."""
    return _levelled(np.random.default_rng([seed, 3]).standard_normal(round(seconds * rate)))


def add(mix: np.ndarray, sound: np.ndarray, at_s: float, rate: int = RATE) -> None:
    """Add a sound into `mix`, as much of it as fits."""
    part = mix[round(at_s * rate) :][: len(sound)]
    part += sound[: len(part)]


def write_wav(path: Path, samples: np.ndarray, rate: int = RATE) -> Path:
    """Save float samples, (frames,) or (frames, channels), as 16-bit WAV. Makes the folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with wave.open(str(path), "wb") as file:
        file.setparams((1 if samples.ndim == 1 else samples.shape[1], 2, rate, 0, "NONE", ""))
        file.writeframes(np.round(np.clip(samples, -1, 1) * 32767).astype("<i2").tobytes())
    return path


def _note(rng: np.random.Generator, pitch_hz: float, seconds: float, timbre: np.ndarray, rate: int) -> np.ndarray:
    """A plucked note with a little vibrato. `timbre` is the strength of each harmonic."""
    time = np.arange(round(seconds * rate), dtype=np.float32) / rate
    cycles = pitch_hz * (time + 1.5e-4 * np.sin(2 * np.pi * rng.uniform(4, 7) * time))
    harmonics = np.arange(1, min(len(timbre), int(0.45 * rate / pitch_hz)) + 1, dtype=np.float32)[:, None]
    partials = np.sin(2 * np.pi * harmonics * cycles) * np.exp(-time * (1.5 + rng.uniform(0.3, 1.2) * harmonics))
    return timbre[: len(harmonics)].astype(np.float32) @ partials * _fades(time, 0.008)


def _vowel(rng: np.random.Generator, pitch_hz: float, seconds: float, rate: int) -> np.ndarray:
    time = np.arange(round(seconds * rate), dtype=np.float32) / rate

    def glide(low: float, high: float) -> np.ndarray:
        return np.linspace(rng.uniform(low, high), rng.uniform(low, high), len(time), dtype=np.float32)

    pitch = glide(0.8 * pitch_hz, 1.25 * pitch_hz)
    harmonics = np.arange(1, int(min(4_000, 0.36 * rate) / pitch_hz), dtype=np.float32)[:, None]
    formants = ((glide(280, 850), 1.0), (glide(900, 2_300), 0.6), (glide(2_400, 3_200), 0.3))
    strengths = sum(gain / (1 + ((harmonics * pitch - centre) / 110) ** 2) for centre, gain in formants)
    return (strengths * np.sin(2 * np.pi * harmonics * np.cumsum(pitch / rate))).sum(axis=0) * _fades(time, 0.025)


def _fades(time: np.ndarray, fade_s: float) -> np.ndarray:
    return np.minimum(1, np.minimum(time, time[::-1]) / fade_s)


def _levelled(samples: np.ndarray) -> np.ndarray:
    power = np.mean(samples**2) if samples.any() else 1.0
    return (samples * (LEVEL / np.sqrt(power))).astype(np.float32)

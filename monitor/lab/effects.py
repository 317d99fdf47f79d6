"""Things that happen to audio. Each takes mono samples, and gives float32 samples at the same rate."""

from collections.abc import Iterable
from fractions import Fraction

import av
import numpy as np
import soxr
from scipy import signal

MP3_RATES = (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
MP3_DELAY = 1105  # samples that LAME and the decoder put before the audio
FILTER_TAIL_S = 0.25  # silence that pushes the end of the audio out of a filter
SECONDS_A_CUT = 2.0  # the periodicity paper gives only the total length of its random cuts

Curve = tuple[tuple[float, float], ...]
"""A compressor's corners, as (level in, level out) in dBFS."""


def resample(audio: np.ndarray, rate: int, via_rate: int) -> np.ndarray:
    """Convert to another rate, and back."""
    return soxr.resample(soxr.resample(audio, rate, via_rate), via_rate, rate).astype(np.float32)


def speed(audio: np.ndarray, rate: int, ratio: float) -> np.ndarray:
    """Play faster: tempo and pitch change together."""
    return soxr.resample(audio, rate * ratio, rate).astype(np.float32)


def tempo(audio: np.ndarray, rate: int, ratio: float) -> np.ndarray:
    """Play faster at the same pitch."""
    return _filter(audio, rate, "atempo", f"{ratio}")[: round(len(audio) / ratio)]


def pitch(audio: np.ndarray, rate: int, ratio: float) -> np.ndarray:
    """Play higher at the same tempo."""
    return speed(tempo(audio, rate, 1 / ratio), rate, ratio)


def mp3(audio: np.ndarray, rate: int, kbps: int) -> np.ndarray:
    """Encode and decode."""
    coded_rate = min(MP3_RATES, key=lambda allowed: abs(allowed - rate))
    encoder, decoder = av.CodecContext.create("libmp3lame", "w"), av.CodecContext.create("mp3float", "r")
    assert isinstance(encoder, av.AudioCodecContext) and isinstance(decoder, av.AudioCodecContext)
    encoder.sample_rate, encoder.layout, encoder.format, encoder.bit_rate = coded_rate, "mono", "fltp", kbps * 1000
    packets = [*encoder.encode(_frame(soxr.resample(audio, rate, coded_rate), coded_rate)), *encoder.encode(None)]
    decoded = _join(frame for packet in packets for frame in decoder.decode(av.Packet(bytes(packet))))
    return soxr.resample(decoded[MP3_DELAY:], coded_rate, rate)[: len(audio)]


def low_pass(audio: np.ndarray, rate: int, high_hz: float) -> np.ndarray:
    return _butterworth(audio, signal.butter(8, min(high_hz, 0.48 * rate), fs=rate, output="sos"))


def band_pass(audio: np.ndarray, rate: int, low_hz: float, high_hz: float, order: int) -> np.ndarray:
    edges = low_hz, min(high_hz, 0.48 * rate)
    return _butterworth(audio, signal.butter(order, edges, "bandpass", fs=rate, output="sos"))


def equalise(audio: np.ndarray, rate: int, db: float) -> np.ndarray:
    """Cut and boost the ten octaves from 31 Hz in turn, as far as the rate reaches."""
    for octave in range(10):
        if (centre_hz := 31.25 * 2**octave) < rate / 2:
            gain = db if octave % 2 else -db
            audio = _filter(audio, rate, "equalizer", f"f={centre_hz}:t=o:w=1:g={gain}")[: len(audio)]
    return audio


def compress(audio: np.ndarray, rate: int, curve: Curve) -> np.ndarray:
    points = "|".join(f"{level}/{result}" for level, result in curve)
    return _filter(audio, rate, "compand", f"attacks=0.005:decays=0.1:volume=-20:points={points}")[: len(audio)]


def fade(audio: np.ndarray, rate: int, db: float) -> np.ndarray:
    """Change the level gradually, by `db` at the end."""
    return (audio * np.logspace(0, db / 20, len(audio))).astype(np.float32)


def distort(audio: np.ndarray, rate: int, drive: float) -> np.ndarray:
    """Saturate softly: the highest peak is driven to `drive` times the ceiling."""
    ceiling = max(float(np.abs(audio).max()), 1e-9) / drive
    return (ceiling * np.tanh(audio / ceiling)).astype(np.float32)


def echo(audio: np.ndarray, rate: int, delay_s: float, gain: float, repeats: int) -> np.ndarray:
    """Add delayed copies, each `gain` times the one before."""
    echoed = audio.astype(np.float32)
    for repeat in range(1, repeats + 1):
        late = echoed[round(repeat * delay_s * rate) :]
        late += gain**repeat * audio[: len(late)]
    return echoed


def denoise(audio: np.ndarray, rate: int, db: float) -> np.ndarray:
    """Spectral noise reduction."""
    return _filter(audio, rate, "afftdn", f"nr={db}:nf=-40")[: len(audio)]


def wavelet_denoise(audio: np.ndarray, rate: int, snr_db: float) -> np.ndarray:
    """Shrink wavelet coefficients, expecting noise `snr_db` below the audio."""
    sigma = min(1.0, audio.std() * 10 ** (-snr_db / 20))
    return _filter(audio, rate, "afwtdn", f"sigma={sigma}:levels=5")[: len(audio)]


def insert_silences(audio: np.ndarray, rate: int, length_s: float, every_s: float) -> np.ndarray:
    places = np.arange(0, len(audio), round(every_s * rate))
    return np.insert(audio.astype(np.float32), np.repeat(places, round(length_s * rate)), 0)


def noise(audio: np.ndarray, rate: int, rng: np.random.Generator, snr_db: float) -> np.ndarray:
    """Add white Gaussian noise."""
    return (audio + rng.normal(0, audio.std() * 10 ** (-snr_db / 20), len(audio))).astype(np.float32)


def jitter(audio: np.ndarray, rate: int, rng: np.random.Generator, one_in: int) -> np.ndarray:
    """Drop one sample at random from every `one_in`."""
    starts = np.arange(len(audio) // one_in) * one_in
    return np.delete(audio.astype(np.float32), starts + rng.integers(one_in, size=len(starts)))


def crop(audio: np.ndarray, rate: int, rng: np.random.Generator, share: float) -> np.ndarray:
    """Remove a `share` of the audio in several cuts at random places."""
    parts = np.array_split(audio, max(1, round(len(audio) / rate / SECONDS_A_CUT)))
    return np.concatenate([splice(part, rate, rng, share, 0) for part in parts])


def splice(audio: np.ndarray, rate: int, rng: np.random.Generator, removed: float, added: float) -> np.ndarray:
    """At one random place, take out a share of the audio and put in another share. That is the audio backwards."""
    gap = round(removed * len(audio))
    at = rng.integers(len(audio) - gap + 1)
    return np.concatenate([audio[:at], audio[::-1][: round(added * len(audio))], audio[at + gap :]], dtype=np.float32)


def _butterworth(audio: np.ndarray, sections: np.ndarray) -> np.ndarray:
    return signal.sosfilt(sections, audio).astype(np.float32)


def _filter(audio: np.ndarray, rate: int, name: str, options: str) -> np.ndarray:
    """Pass the audio, and a tail of silence, through one of FFmpeg's filters."""
    graph = av.filter.Graph()
    source = graph.add_abuffer(sample_rate=rate, format="fltp", layout="mono", time_base=Fraction(1, rate))
    stages = graph.add(name, options), graph.add("aformat", "fltp"), graph.add("abuffersink")
    graph.link_nodes(source, *stages).configure()
    graph.push(_frame(np.pad(audio, (0, round(FILTER_TAIL_S * rate))), rate))
    graph.push(None)
    frames = []
    while True:
        try:
            frames.append(graph.pull())
        except av.EOFError:
            return _join(frames)


def _frame(audio: np.ndarray, rate: int) -> av.AudioFrame:
    frame = av.AudioFrame.from_ndarray(audio.astype(np.float32)[None], "fltp", "mono")
    frame.sample_rate, frame.pts, frame.time_base = rate, 0, Fraction(1, rate)
    return frame


def _join(frames: Iterable[av.AudioFrame | av.VideoFrame]) -> np.ndarray:
    return np.concatenate([frame.to_ndarray()[0] for frame in frames])

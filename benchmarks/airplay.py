"""References and broadcasts with a known truth, made by a seed from the corpus's music and speech.

The seed divides the tracks and the spoken prompts in two. References come from one part and all other audio from the
other, so unknown audio has the references' own composers and speakers.
"""

import math
from collections.abc import Callable, Iterator
from itertools import cycle, pairwise
from typing import NamedTuple

import numpy as np
from corpus import RATE, Sources
from scipy.signal import lfilter, oaconvolve

from monitor.lab import effects

SPOTS, VERSIONS, JINGLES, MESSAGES, SONGS = 44, 8, 10, 10, 8
LEVEL = 0.07  # RMS
VOICE_DB = (0, 15)  # by which a voice is louder than its music
WORD_S, TAG_S, SPARE_TALK_S = (0.4, 1.0), 2.5, 6

Span = tuple[float, float]
Chance = np.random.Generator


class Spot(NamedTuple):
    voice: np.ndarray
    bed: np.ndarray
    speaker: int

    def mixed(self) -> np.ndarray:
        return self.voice + self.bed


class Play(NamedTuple):
    """What goes on air for a reference, and how it ought to be judged."""

    audio: np.ndarray
    verdict: str = "complete"
    difference: Span | None = None
    """In the reference's own time."""


class Aired(NamedTuple):
    reference: str
    start: float
    end: float
    verdict: str
    difference: Span | None
    flaw: str | None


class Studio:
    """Makes the references, and audio that is none of them."""

    def __init__(self, sources: Sources, seed: int) -> None:
        rng = np.random.default_rng(seed)
        music = list(sources.music)
        rng.shuffle(music)
        speakers = [[_trimmed(prompt) for prompt in prompts] for prompts in sources.speakers]
        for prompts in speakers:
            rng.shuffle(prompts)
        self._other_prompts = [prompts[1::2] for prompts in speakers]
        prompts, tracks = [iter(each[::2]) for each in speakers], iter(music)

        self.spots: dict[str, Spot] = {}
        for n in range(SPOTS):
            seconds, speaker = (10, 15, 10, 20, 15, 10, 30)[n % 7], n % len(prompts)
            voice = _talk(prompts[speaker], seconds)[: seconds * RATE]
            self.spots[f"spot-{n}"] = Spot(voice, _bed_gain(rng) * _excerpt(next(tracks), seconds, rng), speaker)
        self.references = {name: spot.mixed() for name, spot in self.spots.items()}
        for n in range(VERSIONS):
            spot = self.spots.pop(f"spot-{n}")  # flaws go to the other spots, so that none makes a known version
            respoken = (_another_word, _another_tag)[n % 2]
            self.references[f"spot-{n}-b"] = respoken(spot, _talk(prompts[spot.speaker], SPARE_TALK_S), rng).audio
        for n in range(JINGLES):
            self.references[f"jingle-{n}"] = _excerpt(next(tracks), rng.uniform(2, 5), rng)
        for n in range(MESSAGES):
            self.references[f"message-{n}"] = _talk(prompts[n % len(prompts)], rng.uniform(6, 12))
        for n in range(SONGS):
            self.references[f"song-{n}"] = _excerpt(next(tracks), rng.uniform(40, 90), rng)
        self._other_tracks = list(tracks)

    def talk(self, seconds: float, rng: Chance, speaker: int | None = None) -> np.ndarray:
        prompts = self._other_prompts[rng.integers(len(self._other_prompts)) if speaker is None else speaker]
        return _talk((prompts[n] for n in rng.permutation(len(prompts))), seconds)[: _samples(seconds)]

    def unknown(self, seconds: float, rng: Chance) -> np.ndarray:
        """Music, talk, or talk over music."""
        music = _excerpt(self._other_tracks[rng.integers(len(self._other_tracks))], seconds, rng)
        talk = self.talk(seconds, rng)[: len(music)]
        return (music, talk, talk + _bed_gain(rng) * music)[rng.integers(3)]


def _samples(seconds: float) -> int:
    return round(seconds * RATE)


def _bed_gain(rng: Chance) -> float:
    return float(10 ** (-rng.uniform(*VOICE_DB) / 20))


def _loudness(audio: np.ndarray, frame_s: float) -> np.ndarray:
    frame = _samples(frame_s)
    return audio[: len(audio) // frame * frame].reshape(-1, frame).std(axis=1)


def _levelled(audio: np.ndarray) -> np.ndarray:
    return (audio * (LEVEL / max(audio.std(), 1e-6))).astype(np.float32)


def _trimmed(prompt: np.ndarray) -> np.ndarray:
    loudness = _loudness(prompt.astype(np.float32), 0.01)
    first, last = np.flatnonzero(loudness >= loudness.max() / 20)[[0, -1]]
    return prompt[first * _samples(0.01) : (last + 1) * _samples(0.01)][: 8 * RATE]


def _talk(prompts: Iterator[np.ndarray], seconds: float) -> np.ndarray:
    """Whole prompts with short pauses between them, for at least this long."""
    parts = [next(prompts)]
    while sum(map(len, parts)) < _samples(seconds):
        parts += np.zeros(_samples(0.15)), next(prompts)
    return _levelled(np.concatenate(parts, dtype=np.float32))


def _excerpt(track: np.ndarray, seconds: float, rng: Chance) -> np.ndarray:
    """Of a few random excerpts, the one with the clearest edges, so that it has a true start and end."""
    length, edge = min(_samples(seconds), len(track) - 10 * RATE), _samples(0.1)

    def clearness(at: int) -> float:
        return min(track[start : start + edge].astype(np.float32).std() for start in (at, at + length - edge))

    at = max(rng.integers(len(track) - length, size=4), key=clearness)
    return _levelled(track[at : at + length].astype(np.float32))


def _fullest(voice: np.ndarray, seconds: float) -> int:
    """Where the stretch of this length with the least pause begins."""
    sums = np.convolve(np.sqrt(_loudness(voice, 0.05)), np.ones(math.ceil(seconds / 0.05)), "valid")
    return int(sums.argmax()) * _samples(0.05)


# Flaws: what a station does wrong to a spot.

Flaw = Callable[[Studio, Spot, Chance], Play]


def _late_start(studio: Studio, spot: Spot, rng: Chance) -> Play:
    lost_s = rng.uniform(0.7, 4)
    return Play(spot.mixed()[_samples(lost_s) :], "partial", (0, lost_s))


def _cut_short(studio: Studio, spot: Spot, rng: Chance) -> Play:
    seconds = len(spot.voice) / RATE
    end_s = seconds - rng.uniform(0.7, 4)
    return Play(spot.mixed()[: _samples(end_s)], "partial", (end_s, seconds))


def _inside(filling: Callable[[Studio, float, Chance], np.ndarray]) -> Flaw:
    def flaw(studio: Studio, spot: Spot, rng: Chance) -> Play:
        audio, seconds = spot.mixed(), rng.uniform(0.5, 2)
        at_s = rng.uniform(2, len(audio) / RATE - 2 - seconds)
        parts = audio[: _samples(at_s)], filling(studio, seconds, rng), audio[_samples(at_s + seconds) :]
        return Play(np.concatenate(parts, dtype=np.float32), "altered", (at_s, at_s + seconds))

    return flaw


def _another_word(spot: Spot, talk: np.ndarray, rng: Chance) -> Play:
    """The word lies anywhere but in the first and the last two seconds."""
    seconds, near = rng.uniform(*WORD_S), rng.integers(_samples(2), len(spot.voice) - _samples(4))
    return _respoken(spot, near + _fullest(spot.voice[near:][: _samples(2)], seconds), seconds, talk)


def _no_word(studio: Studio, spot: Spot, rng: Chance) -> Play:
    return _another_word(spot, np.zeros(_samples(SPARE_TALK_S), np.float32), rng)


def _another_tag(spot: Spot, talk: np.ndarray, rng: Chance) -> Play:
    return _respoken(spot, len(spot.voice) - _samples(TAG_S), TAG_S, talk)


def _respoken(spot: Spot, at: int, seconds: float, talk: np.ndarray) -> Play:
    """Part of the talk takes the place of the voice, and the bed runs on."""
    voice = spot.voice.copy()
    voice[at : at + _samples(seconds)] = talk[_fullest(talk, seconds) :][: _samples(seconds)]
    return Play(spot._replace(voice=voice).mixed(), "altered", (at / RATE, at / RATE + seconds))


def _by_its_speaker(respoken: Callable[[Spot, np.ndarray, Chance], Play]) -> Flaw:
    return lambda studio, spot, rng: respoken(spot, studio.talk(SPARE_TALK_S, rng, spot.speaker), rng)


def _scrap(studio: Studio, spot: Spot, rng: Chance) -> Play:
    return Play(spot.mixed()[: _samples(rng.uniform(1, 2.5))], "fragment")


FLAWS: dict[str, Flaw] = {
    "late start": _late_start,
    "cut short": _cut_short,
    "dropout": _inside(lambda studio, seconds, rng: np.zeros(_samples(seconds))),
    "other audio inside": _inside(Studio.unknown),
    "piece cut out": _inside(lambda studio, seconds, rng: np.zeros(0)),
    "another word": _by_its_speaker(_another_word),
    "word left out": _no_word,
    "another tag": _by_its_speaker(_another_tag),
    "false start": _scrap,
}


# Treatments: what happens to one airing and leaves it complete.


def _shifted(effect: Callable[[np.ndarray, int, float], np.ndarray]) -> Callable:
    return lambda studio, audio, rng: effect(audio, RATE, 1 + rng.choice([-1, 1]) * rng.uniform(0.01, 0.08))


def _talked_over(studio: Studio, audio: np.ndarray, rng: Chance) -> np.ndarray:
    """Talk as loud as the reference, over its first or last third."""
    talk, mixed = studio.talk(len(audio) / RATE / 3, rng), audio.copy()
    mixed[rng.choice([0, len(audio) - len(talk)]) :][: len(talk)] += talk
    return mixed


# Channels: what happens to a whole broadcast.


def _mp3(audio: np.ndarray, rng: Chance) -> np.ndarray:
    return effects.mp3(audio, RATE, 32)


def _processed(audio: np.ndarray, rng: Chance) -> np.ndarray:
    squeezed = effects.compress(effects.equalise(audio, RATE, 4), RATE, ((-90, -70), (-45, -25), (0, -14)))
    return effects.noise(effects.distort(squeezed, RATE, 3), RATE, rng, 30)


def _multiband(audio: np.ndarray, rng: Chance) -> np.ndarray:
    """A loud station's processor: three bands, each compressed by 3 to 1 within a tenth of a second, and a clipper."""
    block, total = _samples(0.005), np.zeros_like(audio)
    for low_hz, high_hz in pairwise((40, 250, 1500, 7500)):
        band = effects.band_pass(audio, RATE, low_hz, high_hz, 2)
        powers = _loudness(band, 0.005) ** 2
        held = np.maximum(lfilter([0.05], [1, -0.95], powers), lfilter([0.4], [1, -0.6], powers) / 2)
        gains = (held / powers.mean() + 0.03) ** (-1 / 3)
        total += band * np.repeat(np.append(gains, gains[-1]).astype(np.float32), block)[: len(audio)]
    return 0.3 * np.tanh(_levelled(total) / (2.5 * LEVEL))


def _logged(audio: np.ndarray, rng: Chance) -> np.ndarray:
    return _mp3(_multiband(audio, rng), rng)


def _telephone(audio: np.ndarray, rng: Chance) -> np.ndarray:
    narrow = effects.band_pass(effects.noise(audio, RATE, rng, 25), RATE, 300, 3400, 4)
    return effects.speed(effects.mp3(effects.speed(narrow, RATE, 2), RATE // 2, 8), RATE, 0.5)


def _room(audio: np.ndarray, rng: Chance) -> np.ndarray:
    """A microphone with a clock of its own. The reverberation is about as strong as the direct sound."""
    length = _samples(rng.uniform(0.3, 0.7))  # in which it dies away by 60 dB
    response = rng.normal(size=length) * np.logspace(0, -3, length)
    response *= 10 ** (rng.uniform(-3, 3) / 20) / np.linalg.norm(response)
    response[0] = 1
    heard = oaconvolve(audio, response.astype(np.float32) / 2)[: len(audio)]
    heard = effects.speed(effects.band_pass(heard, RATE, 150, 7000, 2), RATE, 1 + rng.uniform(-3e-5, 3e-5))
    return effects.noise(heard, RATE, rng, rng.uniform(15, 25))


def _noisy(snr_db: float) -> Callable:
    return lambda audio, rng: effects.noise(audio, RATE, rng, snr_db)


class Condition(NamedTuple):
    channel: Callable[[np.ndarray, Chance], np.ndarray] = lambda audio, rng: audio
    treatment: Callable[[Studio, np.ndarray, Chance], np.ndarray] = lambda studio, audio, rng: audio
    airs: str = "references"


CONDITIONS = {
    "clean": Condition(),
    "mp3": Condition(_mp3),
    "processed": Condition(_processed),
    "telephone": Condition(_telephone),
    "room": Condition(_room),
    "noise-10dB": Condition(_noisy(10)),
    "noise-0dB": Condition(_noisy(0)),
    "talk-over": Condition(treatment=_talked_over),
    "speed": Condition(treatment=_shifted(effects.speed)),
    "tempo": Condition(treatment=_shifted(effects.tempo)),
    "pitch": Condition(treatment=_shifted(effects.pitch)),
    "flawed": Condition(_mp3, airs="flaws"),
    "flawed-processed": Condition(_processed, airs="flaws"),
    "flawed-room": Condition(_room, airs="flaws"),
    "flawed-noise-10dB": Condition(_noisy(10), airs="flaws"),
    "unknown": Condition(airs="nothing"),
}


def broadcast(studio: Studio, condition: Condition, count: int, rng: Chance) -> tuple[np.ndarray, list[Aired]]:
    """`count` airings among unknown audio, a third of them straight after another; or two minutes of it for each."""
    if condition.airs == "nothing":
        return np.concatenate([studio.unknown(30, rng) for _ in range(4 * count)]), []
    flawed = condition.airs == "flaws"
    names = cycle(rng.permutation(list(studio.spots if flawed else studio.references)).tolist())
    parts, truth = [studio.unknown(5, rng)], []
    for _ in range(count):
        name, flaw = next(names), None
        if flawed:
            # A step more with each round of the spots, so that a spot meets another flaw each time.
            flaw = list(FLAWS)[(len(truth) + len(truth) // len(studio.spots)) % len(FLAWS)]
            play = FLAWS[flaw](studio, studio.spots[name], rng)
        else:
            play = Play(condition.treatment(studio, studio.references[name], rng))
        start = sum(map(len, parts)) / RATE
        truth.append(Aired(name, start, start + len(play.audio) / RATE, play.verdict, play.difference, flaw))
        parts.append(play.audio)
        if rng.random() > 1 / 3:
            parts.append(studio.unknown(rng.uniform(3, 12), rng))
    parts.append(studio.unknown(5, rng))
    return condition.channel(np.concatenate(parts), rng), truth


# Commercial breaks, in which whole and flawed airings alternate.


class Segue(NamedTuple):
    """How a playout system goes from one item to the next."""

    fade_s: float = 0.0
    overlap_s: float = 0.0
    equal_power: bool = False

    @classmethod
    def faded(cls, rng: Chance) -> "Segue":
        """Fades with no overlap, with one of their own length, or with one of up to a second more."""
        fade_s = rng.uniform(0.5, 3)
        return cls(fade_s, (0, fade_s, min(fade_s + 1, 3))[rng.integers(3)], bool(rng.integers(2)))

    def applied(self, audio: np.ndarray) -> np.ndarray:
        ramp = np.linspace(0, 1, min(_samples(self.fade_s), len(audio) // 2), dtype=np.float32)
        ramp, faded = np.sin(ramp * np.float32(np.pi / 2)) if self.equal_power else ramp, audio.copy()
        faded[: len(ramp)] *= ramp
        faded[len(faded) - len(ramp) :] *= ramp[::-1]
        return faded


CHANNELS = {
    "clean": CONDITIONS["clean"],
    "mp3": CONDITIONS["mp3"],
    "processed": CONDITIONS["processed"],
    "multiband": Condition(_multiband),
    "telephone": CONDITIONS["telephone"],
    "noise-10dB": CONDITIONS["noise-10dB"],
    "room": CONDITIONS["room"],
    "speed": CONDITIONS["speed"],
    "tempo": CONDITIONS["tempo"],
    "off-air reference": Condition(_logged),
}
BREAK_AIRINGS = 4


def off_air(studio: Studio, rng: Chance) -> dict[str, np.ndarray]:
    """The references as someone would cut them from a logger's recording, up to 0.1 s too early or too late."""
    parts = [part for audio in studio.references.values() for part in (studio.unknown(1, rng), audio)]
    logged, edges = _logged(np.concatenate([*parts, parts[0]]), rng), np.cumsum([len(part) for part in parts])
    cuts = (edges + rng.integers(-_samples(0.1), _samples(0.1), len(edges))).reshape(-1, 2)
    return {name: logged[first:end] for name, (first, end) in zip(studio.references, cuts, strict=True)}


def breaks(studio: Studio, channel: Condition, count: int, rng: Chance) -> tuple[np.ndarray, list[tuple[Aired, str]]]:
    """`count` airings, of which half are flawed, each with how it was played. A third of the breaks have fades."""
    spots = cycle(rng.permutation(list(studio.spots)).tolist())
    wholes = cycle(rng.permutation([name for name in studio.references if name[:4] in ("spot", "mess")]).tolist())
    flaws = cycle(rng.permutation([flaw for flaw in FLAWS if flaw != "false start"]).tolist())
    clips, truth, at = [], [], 0
    for number in range(count // BREAK_AIRINGS):
        segue = Segue() if number % 3 else Segue.faded(rng)
        items: list[tuple[str | None, str | None, Play]] = [(None, None, Play(studio.unknown(4 + segue.fade_s, rng)))]
        for is_flawed in rng.permutation(BREAK_AIRINGS) % 2:
            name, flaw = (next(spots), next(flaws)) if is_flawed else (next(wholes), None)
            play = FLAWS[flaw](studio, studio.spots[name], rng) if flaw else Play(studio.references[name])
            items.append((name, flaw, play))
        for name, flaw, play in [*items, (None, None, Play(studio.unknown(1 + 2 * segue.fade_s, rng)))]:
            audio, played = (
                segue.applied(channel.treatment(studio, play.audio, rng)),
                "faded" if segue.fade_s else "cut",
            )
            if name and not segue.fade_s and not flaw and rng.random() < 1 / 6:
                audio, played = _talked_over(studio, audio, rng), "talked over"
            if name:
                truth.append((Aired(name, at / RATE, (at + len(audio)) / RATE, *play[1:], flaw), played))
            clips.append((at, audio))
            at += len(audio) - _samples(segue.overlap_s)
        at += _samples(segue.overlap_s)
    mixed = np.zeros(at, np.float32)
    for first, audio in clips:
        mixed[first : first + len(audio)] += audio
    return channel.channel(mixed, rng), truth

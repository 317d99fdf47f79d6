"""How often `monitor verify` rejects a processed copy or passes an edited one, and how well it places the edit.

    python benchmarks/authentication.py FOLDER

FOLDER keeps the public audio (corpus.py). The default rule's constants were chosen on every fourth track and the
English prompts. The paper's rule is calibrated on those too, and all figures come from the rest.
"""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import corpus
import numpy as np
import soxr
from corpus import RATE
from scipy.stats import beta

from monitor.authentication.schemes import PaperRule, protect, sample_rate, verify
from monitor.authentication.secret import Key
from monitor.authentication.verdict import Verdict
from monitor.errors import MonitorError
from monitor.lab import effects
from monitor.lab.attacks import ATTACKS, PAPERS

KEY = Key(b"the benchmark's key")
EDITS = ("cut", "insert", "replace")
EDIT_S = (1, 5)
PLACED_S = 2
EXCERPT_S, ENDING_S, SONG_S = 15, 40, (120, 300)
OTHER_ATTACKS = {name: ATTACKS[name] for name in ("noise-20dB", "telephone", "equaliser", "echo")}
PROCESSING = {
    "paper's": {name: attack for name, attack in PAPERS["authentication"].items() if name not in EDITS},
    "other": OTHER_ATTACKS | {"speed+3%": lambda audio, rate, rng: effects.speed(audio, rate, 1.03)},
    "compander": {name: ATTACKS[name] for name in ("compand", "compress-quiet")},
}
# Wide bounds keep the ratio from saturating.
CALIBRATED_BOUNDS, CALIBRATED_SUBFRAME = (0.04, 0.4), 4096

Recordings = Sequence[np.ndarray]
Rule = Callable[[np.ndarray], Callable[[np.ndarray], Verdict]]
"""Takes an original, and gives what judges its copies."""


@dataclass(frozen=True)
class Trial:
    """One recording under one attack, judged as it is and with one edit."""

    attack: str
    processed: Verdict
    edit: str
    edited: Verdict
    error_s: float
    """How far the first mark's start, or the last mark's end, lies from the edit's."""


def short_recordings(folder: Path, tuning: bool, rng: np.random.Generator) -> dict[str, Recordings]:
    """Music, speech and spots. No stretch of a track and no prompt is used twice."""
    languages, size = corpus.SPEECH[:1] if tuning else corpus.SPEECH[1:], EXCERPT_S * RATE
    prompts = corpus.recordings(folder, languages, without=corpus.SHARED_TAKES)
    talk = np.concatenate([np.pad(each, (0, rng.integers(RATE // 10, RATE * 6 // 10))) for each in prompts])
    speech = talk[: len(talk) // size * size].reshape(-1, size).astype(np.float32)
    music, voices = corpus.excerpts(corpus.tracks(folder, tuning), EXCERPT_S), speech[1::2]
    spots = [words + 0.35 * bed * words.std() / bed.std() for words, bed in zip(voices, music, strict=False)]
    return {"music": music[len(spots) :], "speech": list(speech[::2]), "spots": spots}


def edit(audio: np.ndarray, how: str, other: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float, float]:
    """An edited copy, and where the edit starts and ends in it. What is put in is as loud as the recording."""
    length = round(rng.uniform(*EDIT_S) * RATE)
    at = rng.integers(len(audio) - length)
    added = other[rng.integers(len(other) - length) :][: 0 if how == "cut" else length] * audio.std() / other.std()
    rest = audio[at if how == "insert" else at + length :]
    return np.concatenate([audio[:at], added, rest]), at / RATE, (at + len(added)) / RATE


def rule_of(method: str, paper: PaperRule | None = None, subframe: int = 512) -> Rule:
    convert = partial(soxr.resample, in_rate=RATE, out_rate=sample_rate(method))

    def judge_for(original: np.ndarray) -> Callable[[np.ndarray], Verdict]:
        hashed = protect(convert(original), KEY, method, subframe)
        return lambda copy: verify(convert(copy), hashed, KEY, paper=paper)

    return judge_for


def run(rule: Rule, recordings: Recordings, processing: str, seed: Sequence[int]) -> Iterator[Trial]:
    """Each recording draws its own attack, edit and foreign sound. The same seed gives every rule the same copies."""
    attacks = PROCESSING[processing]
    for number, original in enumerate(recordings):
        try:
            rng, judge = np.random.default_rng([*seed, number]), rule(original)
        except MonitorError as error:
            print(f"Recording {number} is left out: {error}", file=sys.stderr)
            continue
        attack, how = rng.choice(list(attacks)), rng.choice(EDITS)
        copy = attacks[attack](original, RATE, rng)
        edited, start, end = edit(copy, how, recordings[number - rng.integers(1, len(recordings))], rng)
        marks = (verdict := judge(edited)).tampered
        error_s = max(abs(marks[0].start - start), abs(marks[-1].end - end)) if marks else np.inf
        yield Trial(attack, judge(copy), f"{how} {start:.1f}-{end:.1f}", verdict, error_s)


def calibrated(recordings: Recordings, seed: int) -> PaperRule:
    """The paper's rule, with the threshold that makes the fewest mistakes of both kinds."""
    rule = rule_of("chroma", PaperRule(ad_bounds=CALIBRATED_BOUNDS), CALIBRATED_SUBFRAME)
    trials = run(rule, recordings, "paper's", [seed])
    processed, edited = np.array([(trial.processed.score, trial.edited.score) for trial in trials]).T
    best = min([*processed, *edited], key=lambda score: np.sum(processed <= score) + np.sum(edited > score))
    return PaperRule(float(best), CALIBRATED_BOUNDS)


def share(mistakes: int, count: int) -> str:
    """With Clopper and Pearson's one-sided 95% bound."""
    return f"{mistakes} (< {beta.ppf(0.95, mistakes + 1, count - mistakes) if mistakes < count else 1:.2%})"


def print_row(labels: Sequence[str], trials: Sequence[Trial]) -> None:
    rejected = sum(not trial.processed.authentic for trial in trials)
    errors_s = np.array([trial.error_s for trial in trials if not trial.edited.authentic])
    mistakes = (share(count, len(trials)) for count in (rejected, len(trials) - len(errors_s)))
    placed = f"{np.sum(errors_s <= PLACED_S)}/{len(errors_s)}", f"{np.median(errors_s):.2f}"
    print("|", " | ".join([*labels, str(len(trials)), *mistakes, *placed]), "|", flush=True)


def mistakes_in(trials: Sequence[Trial]) -> Iterator[str]:
    for number, trial in enumerate(trials):
        if marks := trial.processed.tampered[:3]:
            yield f"{number}, {trial.attack}: " + ", ".join(f"{m.kind} {m.start:.1f}-{m.end:.1f}" for m in marks)
        if trial.edited.authentic:
            yield f"{number}, {trial.attack}: passed {trial.edit}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--tuning", action="store_true", help="use the audio that constants may be chosen on")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()

    rng, mistakes = np.random.default_rng(args.seed), []
    kinds = short_recordings(args.folder, args.tuning, rng)
    mixed = [recording for kind in kinds.values() for recording in kind]
    tracks = [track.astype(np.float32) for track in corpus.tracks(args.folder, args.tuning)]
    songs = [track for track in tracks if SONG_S[0] <= len(track) / RATE <= SONG_S[1]]
    endings = [track[-ENDING_S * RATE :] for track in tracks if len(track) >= ENDING_S * RATE]

    def measure(audio: str, recordings: Recordings, processing: str) -> list[Trial]:
        trials = list(run(rule_of("chroma"), recordings, processing, [args.seed, *f"{audio} {processing}".encode()]))
        print_row(["chroma, default", audio, processing], trials)
        mistakes.extend(f"  {audio} {mistake}" for mistake in mistakes_in(trials))
        return trials

    print("| Hash and rule | Audio | Attacks | Trials | Rejected | Edits passed | Within 2 s | Median error, s |")
    print("| --- " * 8 + "|")
    together = [trial for kind, recordings in kinds.items() for trial in measure(kind, recordings, "paper's")]
    print_row(["chroma, default", "all three", "paper's"], together)
    measure("whole songs", songs, "paper's")
    measure("endings", endings, "compander")
    measure("mixed", mixed[::8], "compander")
    measure("mixed", mixed[4::8], "other")
    print("\n".join(["", "Their mistakes:", *mistakes, ""]))

    best = calibrated(
        [each for kind in short_recordings(args.folder, True, rng).values() for each in kind[::4]], args.seed
    )
    rules = {
        "chroma, paper": rule_of("chroma", PaperRule()),
        f"chroma, paper at {best.threshold:.3f}": rule_of("chroma", best, CALIBRATED_SUBFRAME),
    }
    for method in ("lspe", "cpe"):
        rules |= {f"{method}, default": rule_of(method), f"{method}, paper": rule_of(method, PaperRule())}
    for name, rule in rules.items():
        print_row([name, "mixed", "paper's"], list(run(rule, mixed[::12], "paper's", [args.seed])))


if __name__ == "__main__":
    main()

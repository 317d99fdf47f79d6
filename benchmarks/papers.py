"""Each paper's headline figures, beside ours and the default method's, as Markdown tables.

    python benchmarks/papers.py FOLDER [PAPER...]

FOLDER keeps the public audio (corpus.py), which is fetched if it is not there.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import corpus
import numpy as np
import soxr

from monitor.authentication import beats
from monitor.cli.output import progress_bar
from monitor.fingerprints.registry import DEFAULT_METHOD, load_method
from monitor.lab import error_model
from monitor.lab.attacks import CLEAN, PAPERS
from monitor.lab.evaluation import RATE, Contestant, Query, compete
from monitor.lab.trials import Trials

SEED = 1
PERIODICITY_METHODS = ("lspe", "cpe", "svd-mfcc")
CROPS = ("crop-8%-once", "crop-10%-once", "crop-8%", "crop-10%")
MUSIC_EXCERPTS, SENTENCES = 650, 900

# Percent of 2,302 music excerpts identified by LSPE, CPE and SVD-MFCC, by the query's seconds.
PAPER_BY_LENGTH = {1: (66.5, 75.1, 76), 2: (82.6, 88.4, 95), 3: (95.5, 96.5, 99), 4: (98.2, 99.8, 99.9), 5: (100,) * 3}
# The lowest and highest bit error rate of the cochlear paper's three pieces. Its 0.544 under noise is left out: the
# paper's own text contradicts it.
PAPER_BER = {
    "mp3-128k": (0.072, 0.114),
    "mp3-32k": (0.106, 0.126),
    "compand": (0.067, 0.105),
    "fade-3dB": (0.009, 0.012),
    "fade+3dB": (0.011, 0.016),
    "band-pass": (0.019, 0.049),
    "stereo-delay": (0.067, 0.112),
    "distortion": (0.025, 0.032),
    "echo": (0.063, 0.095),
    "equaliser": (0.075, 0.091),
    "denoise": (0.052, 0.097),
    "noise-30dB": (0.070, 0.109),
    "pitch-10%": (0.150, 0.209),
    "pitch+10%": (0.150, 0.209),
    "tempo-10%": (0.174, 0.212),
    "tempo+10%": (0.174, 0.212),
    "silences": (0.466, 0.526),
}


def table(title: str, heads: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n{title}\n")
    for cells in (heads, ["---"] * len(heads), *rows):
        print("|", " | ".join(cells), "|", flush=True)


def run(methods: Sequence[str], audio: list[np.ndarray], queries: list[Query], max_shift: float) -> dict[str, Trials]:
    named = {str(number): recording for number, recording in enumerate(audio)}
    contestants = [Contestant(method, named, max_shift) for method in methods]
    with progress_bar(", ".join(methods)) as advance:
        return compete(contestants, audio, queries, SEED, advance)


def both_rules(audio: list[np.ndarray], queries: list[Query]) -> dict[str, Trials]:
    """Each periodicity method in pieces and as printed, and then the default method."""
    named, contestants = {str(number): recording for number, recording in enumerate(audio)}, []
    for method in PERIODICITY_METHODS:
        contestants += [contestant := Contestant(method, named, max_shift=6), printed := contestant.printed()]
        printed.name += ", printed"
    with progress_bar("periodicity") as advance:
        return compete([*contestants, Contestant(DEFAULT_METHOD, named, max_shift=6)], audio, queries, SEED, advance)


def has_beat_and_lead(excerpt: np.ndarray) -> bool:
    """Whether the beat tracker finds a pulse, and FFMAP's pitch tracker a pitch in most frames."""
    tracker = load_method("ffmap")
    voiced = np.mean(tracker.values().push(soxr.resample(excerpt, RATE, tracker.rate)) > 0)
    return voiced > 0.5 and beats.track_beats(soxr.resample(excerpt, RATE, beats.RATE))[1]


def sentences(folder: Path) -> list[np.ndarray]:
    """Spanish and French prompts, strung together and cut to 3.5 s. Constants were chosen on the English ones."""
    prompts = corpus.recordings(folder, corpus.SPEECH[1:], without=corpus.SHARED_TAKES)
    talk, size = np.concatenate(list(prompts), dtype=np.float32), round(3.5 * RATE)
    return list(talk[: min(SENTENCES, len(talk) // size) * size].reshape(-1, size))


def among(trials: Trials, chosen: np.ndarray, references: np.ndarray) -> Trials:
    """The chosen queries, as if the library held only these references (ascending)."""
    kept = trials[chosen & np.isin(trials.sources, references)]
    return Trials(kept.scores[:, references], np.searchsorted(references, kept.sources))


def cells(figures: Sequence[str], paper: Sequence[float]) -> list[str]:
    """For each method: in pieces / as printed (the paper's). Then the default method."""
    beside = [f" ({each})" for each in paper] or [""] * len(PERIODICITY_METHODS)
    return [*map("{} / {}{}".format, figures[::2], figures[1::2], beside), figures[-1]]


def periodicity(folder: Path) -> None:
    audio = corpus.excerpts(corpus.tracks(folder), 6, MUSIC_EXCERPTS) + sentences(folder)
    mixed, attacks = np.arange(len(audio)), list(PAPERS["periodicity"])
    songs, speech = np.split(mixed, [MUSIC_EXCERPTS])
    plan = [(source, attacks[source % len(attacks)]) for source in mixed] + [(source, CLEAN) for source in mixed[::3]]
    plan += [(source, crop) for source in songs[::6] for crop in CROPS]
    queries = [Query(source, 3 if source < MUSIC_EXCERPTS else 1.5, attack) for source, attack in plan]
    results = both_rules(audio, queries)
    attack_of = np.array([query.attack for query in queries])
    attacked, clean = np.arange(len(queries)) < len(audio), attack_of == CLEAN
    led = np.isin([query.source for query in queries], [song for song in songs if has_beat_and_lead(audio[song])])
    few = np.concatenate([songs[:100], speech[:100]])

    def row(label, paper, figure, chosen, references, style=".1f"):
        parts = [among(trials, chosen, references) for trials in results.values()]
        return [label, str(len(parts[0])), *cells([f"{figure(part):{style}}" for part in parts], paper)]

    def identified(trials):
        return 100 * trials.identified.mean()

    def at_equal_errors(trials):
        return 100 - 100 * trials.equal_error_rate()

    def at_one_percent(trials):
        return 100 * trials.verified(0.01)

    heads, mp3 = ["Test", "Queries", *PERIODICITY_METHODS, DEFAULT_METHOD], attack_of == "mp3-32k"
    rows = [
        row("200 mixed, clean", (100, 99.5, 100), identified, clean, few),
        row("200 mixed, attacked", (99, 98.9, 99.2), identified, attacked, few),
        row("650 music, clean", (100, 99.84, 99.84), identified, clean, songs),
        row("650 music, attacked", (99.4, 99.8, 99.78), identified, attacked, songs),
        row("… with a beat and a lead", (), identified, attacked & led, songs),
        row("… the rest", (), identified, attacked & ~led, songs),
        row(f"{len(speech)} speech, clean", (98.15, 98, 100), identified, clean, speech),
        row(f"{len(speech)} speech, attacked", (96.1, 94.5, 98.1), identified, attacked, speech),
        row(f"{len(mixed):,} mixed, clean", (96, 95.6, 96.7), identified, clean, mixed),
        row(f"{len(mixed):,} mixed, attacked", (89.1, 88.3, 90.2), identified, attacked, mixed),
        row("Verified at equal errors, speech", (99.08, 99.05, 99.13), at_equal_errors, attacked, speech),
        row("Verified at equal errors, music", (99.32, 99.73, 99.73), at_equal_errors, attacked, songs),
        row("Verified at equal errors, mixed", (97.1, 96.9, 97.2), at_equal_errors, attacked, mixed),
        row("Verified at 1% false acceptance, speech", (98.48, 98, 99.18), at_one_percent, attacked, speech),
        row("Verified at 1% false acceptance, music", (99.46, 100, 100), at_one_percent, attacked, songs),
        row("Verified at 1% false acceptance, mixed", (97.8, 97.7, 98.1), at_one_percent, attacked, mixed),
        row("Least similarity after MP3", (0.828, 0.848, 0.982), lambda each: each.genuine.min(), mp3, mixed, ".3f"),
        row("Mean similarity after MP3", (0.911, 0.92, 0.993), lambda each: each.genuine.mean(), mp3, mixed, ".3f"),
    ]
    table("% identified or verified: in pieces / as printed (the paper's figure).", heads, rows)
    crops = [row(crop, (), identified, ~attacked & (attack_of == crop), songs) for crop in CROPS]
    table("Cropping: % identified among the music.", heads, crops)
    kinds = [row(attack, (), identified, attacked & (attack_of == attack), mixed, ".0f") for attack in attacks]
    table("By attack: % identified among all the excerpts.", heads, kinds)


def lengths(folder: Path) -> None:
    audio, attacks = corpus.excerpts(corpus.tracks(folder), 6, 2302), list(PAPERS["periodicity"])
    rng = np.random.default_rng(SEED)
    queries = [Query(rng.integers(len(audio)), length, attack) for length in PAPER_BY_LENGTH for attack in attacks * 3]
    results, rows = both_rules(audio, queries), []
    for length, paper in PAPER_BY_LENGTH.items():
        chosen = [query.seconds == length for query in queries]
        ours = [f"{100 * trials[chosen].identified.mean():.0f}" for trials in results.values()]
        rows.append([f"{length} s", str(sum(chosen)), *cells(ours, paper)])
    heads = ["Query", "Queries", *PERIODICITY_METHODS, DEFAULT_METHOD]
    table(f"% identified among {len(audio):,} music excerpts, attacked.", heads, rows)


def cochlear(folder: Path) -> None:
    audio = corpus.excerpts(corpus.recordings(folder, corpus.MUSIC), 6, 30)
    queries = [Query(source, 3, attack) for attack in PAPER_BER for source in range(len(audio))]
    rigid = run(["ear", "haitsma"], audio, queries, max_shift=0)
    shifted = run(["ear", DEFAULT_METHOD], audio, queries, max_shift=10)
    columns, rows = [rigid["ear"], shifted["ear"], rigid["haitsma"], shifted[DEFAULT_METHOD]], []
    for attack, (least, most) in PAPER_BER.items():
        chosen = [query.attack == attack for query in queries]
        ours = [f"{(1 - trials[chosen].genuine.mean()) / 2:.3f}" for trials in columns]
        rows.append([attack, f"{least:.3f}–{most:.3f}", *ours])
    rows.append(["other pieces", "0.455–0.474", *(f"{(1 - trials.impostor.mean()) / 2:.3f}" for trials in columns)])
    heads = ["Attack", "Paper", "ear", "ear, shifts searched", "haitsma", DEFAULT_METHOD]
    table(f"The cochlear hash: mean bit error rate of 3 s from each of {len(audio)} pieces.", heads, rows)


def ffmap(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    tracks = [track for track in corpus.recordings(folder, corpus.MUSIC) if len(track) >= 40 * RATE][:100]
    audio = [track[: 120 * RATE].astype(np.float32) for track in tracks]
    shifts = [attack for attack in PAPERS["ffmap"] if "noise" not in attack]
    noises = [f"{speed}noise-{snr_db}dB" for speed in ("speed-5%+", "", "speed+5%+") for snr_db in (0, 10, 30)]
    queries = [Query(source, 5, name) for name in shifts + noises for source in rng.choice(len(audio), 12, False)]
    as_printed = run(["ffmap"], audio, queries, max_shift=0)["ffmap"]  # the paper tries no other pitch
    openings = [song[: 20 * RATE] for song in audio]  # every offset at every pitch of whole songs would take too long
    by_default, rows = run([DEFAULT_METHOD], openings, queries[::2], max_shift=30)[DEFAULT_METHOD], []
    for attack in shifts + noises:
        chosen = [query.attack == attack for query in queries]
        ours, default = as_printed[chosen], by_default[chosen[::2]]
        answered = ours.scores.max(axis=1) >= 0.4
        right = np.sum(answered & ours.identified)
        counts = f"{right}/{answered.sum()}", f"{right}/{len(ours)}", f"{ours.genuine.mean():.2f}"
        paper = "100%" if attack.startswith("tempo") else "a plot only"
        rows.append([attack, paper, *counts, f"{default.identified.sum()}/{len(default)}"])
    heads = ["Attack", "Paper's precision", "Precision", "Recall", "Mean r", f"{DEFAULT_METHOD}, 5 s of the first 20"]
    table(f"FFMAP: copies of {len(audio)} songs (up to 2 minutes of each), at the threshold of 0.4.", heads, rows)


def haitsma(folder: Path) -> None:
    cases = {f"noise at {snr_db} dB": {"snr_db": snr_db} for snr_db in (0, 10, 20, 30)}
    cases |= {f"{hops} hops late": {"shift_hops": hops} for hops in (0.125, 0.25, 0.5)}
    rows = [
        [label, f"{error_model.bit_error_rate(error_model.Bit(), **case):.4f}", f"{error_model.simulate(**case):.4f}"]
        for label, case in cases.items()
    ]
    table("The Haitsma-Kalker hash: bit error rate on white noise.", ["Case", "Paper's model", "Our extractor"], rows)


def authentication(folder: Path) -> None:
    print("\nAuthentication. The paper rejects 0.44% of benign copies and passes 0.38% of edited ones.\n", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name("authentication.py"), folder], check=True)


def main() -> None:
    parts = {part.__name__: part for part in (periodicity, lengths, cochlear, ffmap, haitsma, authentication)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"default: all of {', '.join(parts)}")
    args = parser.parse_args()
    if unknown := set(args.papers) - set(parts):
        parser.error(f"no such paper: {', '.join(unknown)}")
    for paper in args.papers or parts:
        parts[paper](args.folder)


if __name__ == "__main__":
    main()

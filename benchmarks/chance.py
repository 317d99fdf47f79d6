"""False reports on the hardest unknown audio: other tracks by the same composers, other prompts by the same speakers.

Each round draws a library from the corpus, and listens to all the rest. Some of that truly shares a sample or a phrase
with a reference; every report counts as false all the same.
"""

import argparse

import corpus
import material
import numpy as np
import soxr

from monitor import Detector
from monitor.fingerprints.cochlear import RATE
from monitor.library.build import library_from_audio

SONGS, JINGLES, MESSAGES, IDENTS = 30, 20, 14, 6  # the last two for each speaker


def load(packages: tuple[str, ...], least_s: float, most_s: float) -> list[np.ndarray]:
    clips = (clip[: round(most_s * corpus.RATE)] for clip in corpus.recordings(material.CACHE / "decoded", packages))
    clips = (clip.astype(np.float32) for clip in clips if len(clip) >= least_s * corpus.RATE)
    return [soxr.resample(0.06 * clip / clip.std(), corpus.RATE, RATE) for clip in clips]


def draw(music: list, speakers: list, rng: np.random.Generator) -> tuple[dict, list]:
    """The references, and the unknown recordings."""
    tracks = [music[n] for n in rng.permutation(len(music))]
    references = {f"song-{n}": track for n, track in enumerate(tracks[:SONGS])}
    for n, track in enumerate(tracks[SONGS : SONGS + JINGLES]):
        references[f"jingle-{n}"] = track[rng.integers(len(track) - 4 * RATE) :][: round(rng.uniform(0.8, 4) * RATE)]
    unknown = tracks[SONGS + JINGLES :]
    for who, prompts in enumerate(speakers):
        left = [prompts[n] for n in rng.permutation(len(prompts))]
        for n in range(IDENTS + MESSAGES):
            seconds = rng.uniform(0.8, 1.5) if n < IDENTS else rng.uniform(5, 8)
            references[f"voice-{who}-{n}"] = np.concatenate([left.pop() for _ in range(3)])[: round(seconds * RATE)]
        unknown.append(np.concatenate([np.pad(prompt, (0, RATE // 10)) for prompt in left]))
    return references, unknown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--sensitivity", type=float, nargs="+", default=[-1, -0.5, 0, 0.5, 1])
    args = parser.parse_args()
    music, speakers = load(corpus.MUSIC, 40, 200), [load((package,), 0.5, 6) for package in corpus.SPEECH]
    for sensitivity in args.sensitivity:
        hours, reports = 0.0, []
        for seed in range(args.rounds):
            references, unknown = draw(music, speakers, np.random.default_rng(seed))
            library = library_from_audio(references, RATE)
            for audio in unknown:
                detector = Detector(library, RATE, sensitivity=sensitivity)
                reports += [event for event in detector.push(audio) + detector.flush() if event.type == "airing.ended"]
                hours += len(audio) / RATE / 3600
        whole = sum(report.coverage >= 0.9 for report in reports)
        shared = sum(report.score >= 0.9 for report in reports)
        print(
            f"sensitivity {sensitivity:4}: {len(reports)} reports in {hours:.1f} h; {whole} with a coverage of 0.9 or "
            f"more, {shared} with a score of 0.9 or more",
            flush=True,
        )


if __name__ == "__main__":
    main()

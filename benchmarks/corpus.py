"""Public music and speech from Debian's packages, kept as one .npz of 16 kHz recordings for each package."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from monitor.audio.files import read_mono

FOLDER = Path.home() / ".cache/broadcast-monitor/corpus"
RATE = 16_000
MUSIC = ("drascula-music", "singularity-music", "warzone2100-music", "wesnoth-1.16-music")
SPEECH = tuple(f"asterisk-core-sounds-{language}-g722" for language in ("en", "es", "fr"))
GAMES = (
    *("fillets-ng-data", "freedroidrpg-data", "hedgewars-data"),
    *("planetblupi-music-ogg", "supertux-data", "warmux-data", "xmoto-data"),
)
"""More music, among sound effects."""
VOICES = {
    **{language: (f"asterisk-core-sounds-{language}-g722", "") for language in ("en", "es", "fr", "it", "ru")},
    **{
        f"{language}-{part}": (f"fillets-ng-data-{language}", f"-{part}-") for language in ("cs", "nl") for part in "mv"
    },
}
"""Each voice's package, and what the names of its recordings contain."""
HELD_OUT_VOICES = ("it", "cs-v", "nl-m")
LEAST_TRACK_S = 40
NOT_SPEECH = ("beep", "tone", "silence", "monkeys")
SHARED_TAKES = (
    *("conf-lockednow", "conf-usermenu", "conf-usermenu-162", "confbridge-mute-extended"),
    *("dir-welcome", "pbx-invalid", "vm-incorrect-mailbox", "vm-tempgreeting2"),
)
"""Prompts that in some language hold 1.5 s or more of the very recording that another prompt holds."""


class Sources(NamedTuple):
    music: list[np.ndarray]
    speakers: list[list[np.ndarray]]


def sources(folder: Path, *, held_out: bool) -> Sources:
    """Every third track and three of the nine voices are held out: nothing may be tuned on them."""
    music = [track for track in recordings(folder, (*MUSIC, *GAMES)) if len(track) > LEAST_TRACK_S * RATE]
    voices = [each for name, each in VOICES.items() if (name in HELD_OUT_VOICES) == held_out]
    return Sources(
        [track for number, track in enumerate(music) if (number % 3 == 2) == held_out],
        [list(recordings(folder, (package,), SHARED_TAKES, named)) for package, named in voices],
    )


def recordings(
    folder: Path, packages: tuple[str, ...], without: tuple[str, ...] = (), named: str = ""
) -> Iterator[np.ndarray]:
    """As float16, to save memory. A package that the folder lacks is fetched with apt-get, not installed."""
    for package in packages:
        if not (path := folder / f"{package}.npz").exists():
            folder.mkdir(parents=True, exist_ok=True)
            np.savez(unfinished := path.with_suffix(".part.npz"), **_fetch(package))
            unfinished.rename(path)
        with np.load(path) as stored:
            names = [name for name in sorted(stored) if package in MUSIC or not any(map(name.count, NOT_SPEECH))]
            yield from (stored[name] for name in names if named in name and name.partition("-")[2] not in without)


def tracks(folder: Path, tuning: bool = False) -> Iterator[np.ndarray]:
    """The papers' methods were tuned on every fourth track of each package. Gives those, or all the others."""
    for package in MUSIC:
        yield from (track for number, track in enumerate(recordings(folder, (package,))) if (number % 4 == 0) == tuning)


def excerpts(music: Iterable[np.ndarray], seconds: float, count: int | None = None) -> list[np.ndarray]:
    """Audible excerpts that do not overlap. They come from each track in turn, for as long as it has any left."""
    rng, size, ranked = np.random.default_rng(1), round(seconds * RATE), []
    for track in music:
        pieces = rng.permutation(track[: len(track) // size * size].reshape(-1, size))
        level = track[::16].std(dtype=np.float32)
        ranked += enumerate(piece for piece in pieces if piece[::16].std(dtype=np.float32) > 0.1 * level)
    return [piece.astype(np.float32) for _, piece in sorted(ranked, key=lambda entry: entry[0])[:count]]


def _fetch(package: str) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as work:
        print(f"Fetching {package}.", file=sys.stderr)
        if not shutil.which("apt-get"):
            sys.exit("The corpus is made of Debian 12's packages, and needs apt-get.")
        fetched = subprocess.run(["apt-get", "download", package], cwd=work, capture_output=True, text=True)
        if fetched.returncode:
            sys.exit(f"{fetched.stderr}The corpus is made of Debian 12's packages. Has `apt-get update` been run?")
        subprocess.run(["dpkg-deb", "--extract", *Path(work).glob("*.deb"), work], check=True)
        files = [path for path in Path(work).rglob("*") if path.suffix in (".ogg", ".opus", ".g722")]
        least_bytes = 300_000 if package in GAMES else 5000 if package.startswith("fillets") else 1
        files = [path for path in files if not path.is_symlink() and path.stat().st_size >= least_bytes]
        return {f"{path.parent.name}-{path.stem}": _decode(path).astype(np.float16) for path in files}


def _decode(path: Path) -> np.ndarray:
    if path.suffix != ".g722":
        return read_mono(path, RATE)
    with av.open(path, format="g722") as container:  # bare 16 kHz code, with no header to know it by
        return np.concatenate([frame.to_ndarray()[0] for frame in container.decode(audio=0)]) / 32_768

"""Taking files out of use without losing them."""

import os
import time
from pathlib import Path

from monitor.ledger.facts import Cut
from monitor.library.folder import digest_of

REMOVED = ".removed"  # hidden, so nothing in it is a reference or an order


def set_aside(folder: Path, path: Path) -> Path:
    """Move a file of this folder into the hidden one, and give its new path."""
    kept = folder / REMOVED / f"{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(2).hex()}" / path.relative_to(folder)
    kept.parent.mkdir(parents=True, exist_ok=True)
    return path.rename(kept)


def remove_cut(folder: Path, cut: Cut) -> bool:
    """Whether the cut's file was still among the references."""
    path = folder / f"{cut.name}.flac"
    if is_there := path.is_file() and digest_of(path) == cut.digest:
        set_aside(folder, path)
    return is_there

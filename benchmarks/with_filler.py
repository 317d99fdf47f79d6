"""`with_filler.py FOLDER ...` is `monitor ...`, except that each index also gets the filler of `size.py --keep FOLDER`.

It lets a black-box benchmark run against a large library. Files are linked, so FOLDER and the index share a disk.
"""

import os
import shutil
import sys
from pathlib import Path

from material import MONITOR

from monitor.library.folder import entry_of
from monitor.library.manifest import Manifest


def link_or_copy(source: str, target: str) -> None:
    (os.link if source.endswith((".npy", ".sound")) else shutil.copy2)(source, target)


def main() -> None:
    kept, words = Path(sys.argv[1]), sys.argv[2:]
    if words[0] == "index":
        index = Path(words[words.index("--index") + 1])
        shutil.copytree(kept / "index", index, copy_function=link_or_copy)
        words[1] = refs = shutil.copytree(words[1], f"{index}-refs")
        manifest = Manifest.read(index)
        for number, reference in enumerate(manifest.references):
            if reference.name.startswith("filler-"):
                (path := Path(refs, reference.file)).touch()
                manifest.references[number] = reference._replace(stamp=entry_of(path, reference.file).stamp)
        manifest.write(index)
    os.execv(MONITOR[0], [*MONITOR, *words])


if __name__ == "__main__":
    main()

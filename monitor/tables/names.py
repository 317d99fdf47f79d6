"""Finding the name that someone meant among the known ones."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cached_property, lru_cache

_EXTENSION = re.compile(r"\.(wav|bwf|rf64|aiff?|flac|mp[234]|m4a|aac|og[ga]|opus|wma|mov|mkv|webm)$", re.IGNORECASE)


class Names:
    """Known names of references, streams or the like."""

    def __init__(self, known: Iterable[str]) -> None:
        self._exact = set(known)
        self._folded: dict[str, list[str]] = {}
        for name in sorted(self._exact):
            self._folded.setdefault(fold(name), []).append(name)

    def find(self, text: str) -> str | None:
        """The one name that `text` spells, whatever its case, spacing, slashes or audio file extension."""
        if text in self._exact:
            return text
        names = self._folded.get(fold(text)) or self._folded.get(fold(_EXTENSION.sub("", text)), [])
        return names[0] if len(names) == 1 else None

    def hint(self, text: str) -> str:
        """The end of a message about an unknown name: the nearest known one, if any is near."""
        folded = fold(_EXTENSION.sub("", text))
        in_a_folder = [key for key in self._folded if key.endswith("/" + folded)]
        nearest = in_a_folder or get_close_matches(folded, self._folded, n=1)
        return f"; did you mean {self._folded[nearest[0]][0]!r}?" if nearest else ""

    def matching(self, pattern: str) -> set[str]:
        """The names that fit a pattern in any case, where `*` is any text."""
        start, *parts = fold(pattern).split("*")
        if not parts:
            return set(self._folded.get(start, ()))
        middle = "".join(f"(?>.*?{re.escape(part)})" for part in parts[:-1])  # going back could take for ever
        wild, longest = re.compile(f"{re.escape(start)}{middle}.*{re.escape(parts[-1])}"), max(parts, key=len)
        first, last = (bisect_left(self._in_order, each) for each in (start, f"{start}\U0010ffff"))
        found = (key for key in self._in_order[first:last] if longest in key and wild.fullmatch(key))
        return {name for key in found for name in self._folded[key]}

    @cached_property
    def _in_order(self) -> list[str]:
        return sorted(self._folded)


def matching(pattern: str, names: Iterable[str]) -> set[str]:
    """For one pattern. To try many on the same names, keep a `Names`."""
    return Names(names).matching(pattern)


@lru_cache(maxsize=2**14)
def fold(text: str) -> str:
    """The text without the differences that people do not mean."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\\", "/").split())

"""Documents as PDF, laid out by Typst from `templates/document.typ`. It needs no browser and no system library."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import typst
from anyascii import anyascii

from monitor.config.reporting import Reports
from monitor.errors import MonitorError
from monitor.text import logger, printable

MOST_ROWS = 10_000
"""Of all the tables of one document together. Each takes about 100 kB while it is laid out."""
_LETTERS_ACROSS = {False: 128, True: 190}  # that fit in a table's line, on an upright page and on a wide one
_LONGEST_WORD = 26  # a longer one may be broken anywhere, and so may a shorter one in a narrow column
_LONGEST_TEXT = 2000
_GROUP_HEIGHT = 20  # lines that stay together under one title, so that every page says what its lines are
_FIXED_LETTERS_ACROSS = 111
_SHORT_TEXT = 22  # a column of such texts, like a date with its time, is never broken
_UNPRINTED = re.compile(r'the text `"(.*?)"` could not be displayed')
_LOGO_KINDS = (".png", ".jpg", ".jpeg", ".svg", ".gif", ".webp")


class Listing(NamedTuple):
    """A table with a heading. Without rows, it shows only its remark."""

    heading: str
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    numeric: Sequence[str] = ()
    """The headings of the columns that are aligned right."""
    remark: str = ""
    total: Sequence[str] = ()


class Groups(NamedTuple):
    """Many short lines of fixed width, set side by side under the title of each group."""

    heading: str
    groups: Sequence[tuple[str, str, Sequence[str]]]
    """For each: its title, its total, and its lines."""
    remark: str = ""


@dataclass
class Document:
    title: str
    footer: str
    facts: list[tuple[str, str]] = field(default_factory=list)
    figures: list[tuple[str, str]] = field(default_factory=list)
    sections: list[Listing | Groups] = field(default_factory=list)
    certification: Sequence[str] = ()
    """If there is any, a block to sign follows it."""


class Printer:
    """Makes PDF/A files, which carry their fonts and are meant to be kept. Use each printer from one thread."""

    def __init__(self, settings: Reports) -> None:
        self._settings = settings
        template = files("monitor.reports").joinpath("templates/document.typ").read_bytes()
        self._sources: Any = {"main.typ": template}  # its type hints do not know yet that it takes several files
        self._logo = None
        if path := settings.logo:
            if path.suffix.lower() not in _LOGO_KINDS:
                raise MonitorError(f"reports.logo: {path.name} must be a PNG, JPEG or SVG file")
            try:
                self._logo = f"logo{path.suffix.lower()}"
                self._sources[self._logo] = path.read_bytes()
            except OSError as error:
                raise MonitorError(f"reports.logo: {path}: {error.strerror}") from None
        self._compiler: Any = typst.Compiler(font_paths=_fonts())

    def pdf(self, document: Document) -> bytes:
        text = json.dumps(self._layout(document), ensure_ascii=False)
        try:
            return self._compile(text)
        except typst.TypstError as error:
            unprinted = {letter for each in _UNPRINTED.findall(error.diagnostic) for letter in _unescaped(each)}
            spelt = {
                ord(letter): re.sub(r'["\\]', "", anyascii(letter)) for letter in unprinted if not letter.isascii()
            }
            try:
                data = self._compile(text.translate(spelt))
            except typst.TypstError:
                about = (
                    f"reports.logo: {self._settings.logo}"
                    if "doc.logo" in error.diagnostic or "logo." in error.diagnostic
                    else "the PDF cannot be made"
                )
                raise MonitorError(f"{about}: {error.message}") from None
        advice = "install a font that has them, such as Noto"
        logger.warning("the letters %s are written in Latin ones; %s", "".join(map(chr, sorted(spelt)[:20])), advice)
        return data

    def _compile(self, text: str) -> bytes:
        data = self._compiler.compile(
            self._sources, format="pdf", sys_inputs={"document": text}, pdf_standards="a-2b", pdf_tags=False
        )
        assert isinstance(data, bytes)
        return data

    def _layout(self, document: Document) -> dict[str, Any]:
        listings = [each for each in document.sections if isinstance(each, Listing)]
        if (rows := sum(len(each.rows) for each in listings)) > MOST_ROWS:
            raise MonitorError(f"a PDF holds {MOST_ROWS:,} rows, not {rows:,}; report a shorter period, or use CSV")
        is_wide = any(sum(least for least, _ in _widths(each)) > _LETTERS_ACROSS[False] for each in listings)
        return {
            "title": _breakable(document.title),
            "issuer": _breakable(self._settings.issuer or ""),
            "logo": self._logo,
            "paper": {"a4": "a4", "letter": "us-letter"}[self._settings.paper.lower()],
            "is_wide": is_wide,
            "footer": _breakable(document.footer[:150]),
            "facts": [[name, _breakable(value, 80)] for name, value in document.facts],
            "figures": [[name, _breakable(value)] for name, value in document.figures],
            "sections": [
                _listing(each, _LETTERS_ACROSS[is_wide]) if isinstance(each, Listing) else _groups(each)
                for each in document.sections
            ],
            "certification": document.certification,
        }


@cache
def _fonts() -> typst.Fonts:
    """Typst's own, which have Latin, Greek, Cyrillic and Hebrew, and the machine's for all other scripts."""
    return typst.Fonts()


def _unescaped(text: str) -> str:
    return re.sub(r"\\u\{(\w+)\}", lambda found: chr(int(found[1], 16)), text)


def _widths(listing: Listing) -> list[tuple[float, float]]:
    """For each column, in average letters: the least width that breaks no word, and the width that breaks no line."""
    widths = []
    for column in zip(listing.headings, *listing.rows, *filter(None, [listing.total]), strict=True):
        texts = set(column)
        word = max((_width(word) for text in texts for word in text.split()), default=0)
        line = max(map(_width, texts))
        widths.append(((line if line <= _SHORT_TEXT else min(word, _LONGEST_WORD)) + 2.5, min(line, 60) + 2.5))
    return widths


def _width(text: str) -> float:
    """Capitals are wider than small letters and digits."""
    return len(text) + 0.45 * sum(map(str.isupper, text)) + (0 if text.isascii() else sum(x > "\u2e80" for x in text))


def _listing(listing: Listing, across: int) -> dict[str, Any]:
    """Every column gets its least width, and the room that is left goes to those whose lines would break."""
    bounds = _widths(listing)
    room = across - sum(least for least, _ in bounds)
    wanted = sum(most - least for least, most in bounds)
    widths = [least + (most - least) * min(1, max(room, 0) / (wanted or 1)) for least, most in bounds]
    fitting = [width * across / sum(widths) - 2 for width in widths]

    def cells(row: Iterable[str]) -> list[str]:
        return [_breakable(text, letters) for text, letters in zip(row, fitting, strict=False)]

    return {
        "heading": _breakable(listing.heading),
        "remark": listing.remark,
        "widths": widths,
        "numeric": [heading in listing.numeric for heading in listing.headings],
        "headings": cells(listing.headings),
        "rows": list(map(cells, listing.rows)),
        "total": cells(listing.total),
    }


def _groups(section: Groups) -> dict[str, Any]:
    groups = []
    for title, total, lines in section.groups:
        width = max(map(len, lines)) + 3
        across = max(1, (_FIXED_LETTERS_ACROSS + 3) // width)
        padded = [line.ljust(width) for line in lines]
        rows = ["".join(padded[at : at + across]).rstrip() for at in range(0, len(padded), across)]
        for at in range(0, len(rows), _GROUP_HEIGHT):
            heading = [_breakable(title, 50), "continued" if at else printable(total)]
            groups.append([*heading, "\n".join(rows[at : at + _GROUP_HEIGHT])])
    return {"heading": section.heading, "remark": section.remark, "groups": groups}


def _breakable(text: str, letters: float = 40) -> str:
    """The text with an invisible place to break after each letter of a word that is wider than `letters`."""
    text = printable(text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…")
    if 2 * len(text) <= letters:
        return text
    return " ".join("\u200b".join(word) if _width(word) > letters else word for word in text.split(" "))

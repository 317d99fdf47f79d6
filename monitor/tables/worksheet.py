"""The cells of one sheet as text, whichever kind of file they came from."""

import re
import unicodedata
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from typing import NamedTuple

FORMULA_SIGNS = ("=", "+", "-", "@")
"""A spreadsheet runs a cell that begins with one of these, unless an apostrophe comes before it."""

_DAY_ZERO = datetime(1899, 12, 31)  # of a workbook's times without a date
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u200b\ufeff]")
# Excel's errors, also as its German, French, Spanish, Italian, Dutch and Russian editions save them in CSV.
_ERROR = re.compile(
    r"#(N/[ABD]|NV|NULL!|NUM!|REF!|NAME\?|VALUE!|DIV/0!|SPILL!|CALC!|ERROR!|GETTING_DATA|WERT!|BEZUG!|ZAHL!|VALEUR!"
    r"|NOM\?|¡\w+!|¡DIV/0!|¿\w+\?|VALORE?!|RIF!|NOME\?|WAARDE!|VERW!|NAAM\?|Н/Д|ЗНАЧ!|ССЫЛКА!|ДЕЛ/0!|ИМЯ\?|#{2,})"
    r"|Err:\d{3}"
)
_CURRENCY_IN_FORMAT = re.compile(r"\[\$([^\]-]+)|\"\s*([A-Z]{3}|[A-Z]{0,2}\$|kr\.?|zł|Kč)\s*\"|(?<!\[)([$€£¥₹₩₽₺₪])")


class Number(str):
    """The text of a numeric cell. Its point is always the decimal mark."""

    currency: str | None = None
    """The sign or code that the cell's format shows beside the number."""


class Unsaved(str):
    """A formula whose result the file does not hold."""


class Merge(NamedTuple):
    """A range of merged cells, with both of its ends."""

    first_row: int
    first_column: int
    last_row: int
    last_column: int


@dataclass
class Worksheet:
    """Rows count from 1, as a spreadsheet shows them, and columns from 0."""

    name: str | None
    """None for a CSV file."""
    rows: dict[int, dict[int, str]] = field(default_factory=dict)
    """Only the cells that hold something."""
    is_hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    struck_rows: set[int] = field(default_factory=set)
    """The rows with text that is struck through."""
    merges: list[Merge] = field(default_factory=list)
    widths: dict[int, int] = field(default_factory=dict)
    """How many cells a row of a CSV file has, if its last one is empty."""

    def put(self, row: int, column: int, text: str) -> None:
        if text:
            self.rows.setdefault(row, {})[column] = text


def cell_fault(text: str) -> str | None:
    """Why a cell has no usable value, or None if it has one."""
    if isinstance(text, Unsaved):
        return "is a formula without a saved result; open the file in a spreadsheet program, recalculate and save it"
    return f"shows the error {text}" if text[0] in "#E" and _ERROR.fullmatch(text) else None


def cell_text(value: object, number_format: str = "") -> str:
    """A workbook's value as text. Numbers keep all their digits, and dates are written year first."""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        return _number_text(value, number_format)
    if isinstance(value, datetime) and value.year == _DAY_ZERO.year + 1:  # a time of day past 24:00
        value -= _DAY_ZERO
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value) - _DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        shows_time = value.time() != time() or "h" in number_format.lower()
        return str(value if shows_time else value.date())
    return "" if value is None else clean(str(value))


def _number_text(value: float, number_format: str) -> str:
    if "%" in number_format:
        return f"{100 * value:.13g}%"
    digits = f"{value:.15g}"  # all that a spreadsheet keeps: 12, not 12.0
    if number_format.startswith("00") and not number_format.strip("0"):
        digits = digits.zfill(len(number_format))  # a cart number that is shown with its leading zeros
    number = Number(digits)
    if found := _CURRENCY_IN_FORMAT.search(number_format):
        number.currency = next(filter(None, found.groups())).strip()
    return number


def clean(cell: str) -> str:
    """The text on one line, without invisible characters or the apostrophe that keeps it from being a formula."""
    if not cell.isprintable():
        cell = _INVISIBLE.sub(" ", _COLOUR_CODE.sub("", cell))
    cell = " ".join(unicodedata.normalize("NFC", cell).split())
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_SIGNS) else cell


def column_letter(index: int) -> str:
    """A for 0, and AA for 26."""
    before, last = divmod(index, 26)
    return (column_letter(before - 1) if before else "") + chr(ord("A") + last)

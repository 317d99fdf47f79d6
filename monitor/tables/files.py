"""Opening a table's file by what it holds, whatever its name: CSV in any encoding, `.xlsx`, `.xls` or `.ods`."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Collection
from itertools import islice
from pathlib import Path

from monitor.errors import MonitorError
from monitor.tables.encodings import decode
from monitor.tables.findings import Findings, Place
from monitor.tables.worksheet import Worksheet, clean

MAX_MEGABYTES = 50  # about a million bookings
HEADER_WITHIN_ROWS = 50
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")

_SEPARATORS = ",;\t|"
_ADVICE = "save it as .xlsx or CSV"
_OTHER_KINDS = {
    "a PDF": re.compile(rb"%PDF-"),
    "a picture": re.compile(rb"\x89PNG|\xff\xd8\xff|GIF8"),
    "a text document": re.compile(rb"\{\\rtf"),
    "a web page or XML": re.compile(rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table|head|meta)"),
}


class UnreadableFile(MonitorError):
    """The file cannot be opened as a table at all."""

    def __init__(self, path: Path, cause: str, row: int | None = None) -> None:
        super().__init__(f"{path}{f', line {row}' if row else ''}: {cause}")
        self.cause, self.place = cause, Place(row)


def read_bytes(path: Path) -> bytes:
    """The file, unless it is too large for a table or plainly something else."""
    try:
        with path.open("rb") as file:
            data = b"".join(islice(iter(lambda: file.read(2**20), b""), MAX_MEGABYTES + 1))
    except OSError as error:
        raise UnreadableFile(path, str(error.strerror)) from None
    _check_size(path, len(data))
    for kind, signature in _OTHER_KINDS.items():
        if signature.match(data):
            raise UnreadableFile(path, f"this is {kind}, not a table; ask for the spreadsheet, or {_ADVICE}")
    return data


def _check_size(path: Path, size_bytes: int) -> None:
    if size_bytes > MAX_MEGABYTES * 2**20:
        raise UnreadableFile(path, f"a table may hold at most {MAX_MEGABYTES} MB")


def read_worksheets(
    path: Path, expected: Collection[str], fit: Callable[[Worksheet], tuple[int, ...]], findings: Findings
) -> list[Worksheet]:
    """`expected` holds names that the file is likely to mention, which settle the code page of a CSV file.

    Its separator is the one that gives the best `fit`.
    """
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(path, data)
    text, guess = decode(data, expected)
    if "\0" in text.strip("\0") and path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise UnreadableFile(path, f"not a readable {path.suffix} workbook; it is damaged, or another kind of file")
    if guess:
        findings.doubt(Place(), f"read as {guess}; if letters look wrong, save it as CSV UTF-8")
    separators = [each for each in _SEPARATORS if each == "," or each in text]
    if len(separators) > 1:
        separators.sort(key=lambda each: fit(_read_csv(path, text, each, HEADER_WITHIN_ROWS)), reverse=True)
    return [_read_csv(path, text, separators[0])]


def _read_csv(path: Path, text: str, separator: str, most_rows: int | None = None) -> Worksheet:
    """With `most_rows` it is only a trial, which forgives wrong quotation marks."""
    lines = io.StringIO(text[: 2**20] if most_rows else text, newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=not most_rows)
    sheet, number = Worksheet(None), 1
    try:
        for cells in islice(reader, most_rows):
            if filled := {column: cell for column, cell in enumerate(map(clean, cells)) if cell}:
                sheet.rows[number] = filled
            if cells and not cells[-1].strip():
                sheet.widths[number] = len(cells)
            number = reader.line_num + 1
    except csv.Error:
        if not most_rows:
            raise UnreadableFile(path, "not valid CSV; check its quotation marks", number) from None
    return sheet


def _read_workbook(path: Path, data: bytes) -> list[Worksheet]:
    kind = ".xlsx" if data.startswith(b"PK") else ".xls"
    try:
        if kind == ".xlsx":
            packed = zipfile.ZipFile(io.BytesIO(data))
            _check_size(path, sum(member.file_size for member in packed.infolist()))
            if "content.xml" in packed.namelist():
                from monitor.tables.opendocument import read_ods

                kind = ".ods"
                return read_ods(data)
        from monitor.tables import workbooks

        return workbooks.read_xlsx(data) if kind == ".xlsx" else workbooks.read_xls(data)
    except MonitorError:
        raise
    except Exception as error:  # the libraries let through whatever their zip and XML readers raise
        advice = f"open it and {_ADVICE}, without a password"
        raise UnreadableFile(
            path, f"not a readable {kind} workbook ({str(error)[:100] or 'it is damaged'}); {advice}"
        ) from None

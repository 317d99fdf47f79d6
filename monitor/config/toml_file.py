"""Reading TOML as editors save it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from monitor.errors import UsageError

MAX_BYTES = 4_000_000  # room for some 30,000 streams


def read_text(path: Path) -> str:
    """The file's text, whatever its encoding and line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(error.strerror) from None
    if len(data) > MAX_BYTES:
        raise UsageError(f"larger than the limit of {MAX_BYTES // 1_000_000} MB for a config")
    return re.sub("\r+\n|\r", "\n", _decode(data))


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(_explain(str(error), text)) from None
    except (RecursionError, ValueError):  # absurd nesting, or a number of thousands of digits
        raise UsageError("not valid TOML") from None


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:  # TOML begins with an ASCII character, which has a zero byte in UTF-16
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:  # a guessed code page could misspell a stream's name in every record
        line = data.count(b"\n", 0, error.start) + 1
        raise UsageError(f"line {line} is not Unicode text; save the file as UTF-8") from None


def _explain(problem: str, text: str) -> str:
    """The parser's complaint, or better advice. It never quotes the line, which may hold a password."""
    place = re.search(r"at line (\d+)", problem)
    lines = text.split("\n")
    number = int(place[1]) if place else len(lines)
    if re.search(r'"[^"]*\\', lines[number - 1]):
        return (
            rf"""line {number}: a backslash in "double quotes" is an escape; write 'C:\spots' or "C:/spots" instead"""
        )
    if re.search("=\\s*[“”„‘’]", lines[number - 1]):
        return f'line {number}: write "straight quotes", not curly ones'
    if "\xa0" in lines[number - 1]:
        return f"line {number} holds a no-break space; type a plain one"
    return f"not valid TOML: {problem}"

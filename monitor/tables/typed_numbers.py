"""Money, counts and lengths as people type them. Each parser raises ValueError with the cause."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from monitor.tables.names import fold
from monitor.tables.worksheet import Number

_SIGN = r"[A-Za-z]{0,2}[$€£¥₹₩₽₺₪]|[A-Z]{3}|kr\.?|zł|Kč|Fr\.?"
_MONEY = re.compile(rf"(?P<before>{_SIGN})? ?(?P<number>[.,]?\d[\d.,'’ ]*?)(?:[.,]-+)? ?(?P<after>{_SIGN})?")
_SCIENTIFIC = re.compile(r"\d(\.\d+)?[Ee][-+]\d\d?", re.ASCII)
_FREE = {"n/c", "nc", "no charge", "free", "bonus", "-", "$-", "$ -"}
_MOST_DIGITS = 12
_SAME_CURRENCY = {"€": "EUR", "£": "GBP", "$": "USD", "US$": "USD", "₹": "INR", "₩": "KRW", "₽": "RUB"}
# ISO 4217. The sign ¥ also stands for the yuan, which has cents, so only the code JPY has none.
_DECIMAL_PLACES = dict.fromkeys(("JPY", "KRW", "CLP", "ISK", "VND", "PYG", "UGX", "XAF", "XOF", "XPF"), 0)
_DECIMAL_PLACES |= dict.fromkeys(("BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"), 3)
_UNIT_SECONDS = {"s": 1, '"': 1, "m": 60, "'": 60, "h": 3600}


class Money(NamedTuple):
    amount: Decimal
    currency: str | None


def parse_money(text: str, decimal_mark: str | None = None) -> Money:
    """As in 45.00, 45,00 €, $1,250.00 or N/C. `decimal_mark` settles a number such as 1,250."""
    if (isinstance(text, Number) or _SCIENTIFIC.fullmatch(text)) and 0 <= float(text) < 10**_MOST_DIGITS:
        return Money(Decimal(text), getattr(text, "currency", None))
    text = unicodedata.normalize("NFKC", text)
    if fold(text) in _FREE:
        return Money(Decimal(0), None)
    if not (found := _MONEY.fullmatch(text)):
        raise ValueError(f"{text!r} is not an amount of money; write it like 45.00 or 45,00")
    number, currency = re.sub("['’ ]", "", found["number"]), found["before"] or found["after"]
    mark = _evident_mark(number) or decimal_mark or ("." if found["before"] in ("$", "£") else None)
    if mark is None and not number.isdigit():
        raise ValueError(f"{text!r} could be in thousands or have three decimals; write it like 1250.00 or 1.2500")
    whole, _, decimals = number.partition(mark or ".")
    if not (re.fullmatch(r"\d*|\d{1,3}(?:[.,]\d{2,3})*[.,]\d{3}", whole) and re.fullmatch(r"\d*", decimals)):
        raise ValueError(f"{text!r} is not an amount of money; write it like 45.00 or 45,00")
    if len(whole := re.sub("[.,]", "", whole)) > _MOST_DIGITS:
        raise ValueError(f"{text!r} is too large an amount")
    return Money(Decimal(f"{whole or 0}.{decimals.rstrip('0'):0<2}"), currency)


def currency_code(currency: str) -> str:
    """One spelling for each currency, so that `€` and `EUR` are seen to be the same."""
    return _SAME_CURRENCY.get(currency.upper(), currency.upper())


def round_money(amount: Decimal, currency: str | None) -> Decimal:
    """To the currency's smallest unit, which for most is a cent. Half a unit is rounded up."""
    places = _DECIMAL_PLACES.get(currency_code(currency or ""), 2)
    return amount.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)


def infer_decimal_mark(texts: Iterable[str]) -> str | None:
    """The point or the comma, if the amounts give it away and agree."""
    typed = {text for text in texts if not isinstance(text, Number)}
    numbers = (re.sub("['’ ]", "", found["number"]) for found in map(_MONEY.fullmatch, typed) if found)
    marks = set(map(_evident_mark, numbers)) - {None}
    return marks.pop() if len(marks) == 1 else None


def _evident_mark(number: str) -> str | None:
    marks = re.findall("[.,]", number)
    if not marks or re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", number):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:  # they part the thousands
        return "," if marks[0] == "." else "."
    return marks[-1]


def parse_count(text: str) -> tuple[int, str | None]:
    """A number of spots, and "week" or "day" if the text says which: 12, 12x, 12 a week, 2/day."""
    found = re.fullmatch(
        r"x?(\d{1,9})(?:[.,]0{1,2})? ?(?:x|×|spots?|times)?"
        r" ?(?:(?:/|per|an?|each)? ?(w(?:ee)?k(?:ly)?|w|day|daily|d))?",
        fold(text),
    )
    if not found:
        raise ValueError(f"{text!r} is not a number of spots")
    return int(found[1]), found[2] and ("week" if found[2].startswith("w") else "day")


def parse_length(text: str) -> float:
    """Seconds, for 30, :30, 30s, 30", 1:00, 00:00:30 or 2 min."""
    return _duration(text, 1, "a length; write it in seconds, like 30")


def parse_minutes(text: str) -> float:
    """Seconds, for 30, 30 min, 1 h, 0:30 or 00:30:00, all of which but the hour are 30 minutes."""
    return _duration(text, 60, "a number of minutes")


def _duration(text: str, unit_s: int, kind: str) -> float:
    plain = fold(text).replace("′′", '"').replace("”", '"').replace("''", '"')
    if found := re.fullmatch(r"(?:(\d{1,2}):)?(\d{0,3}):(\d\d(?:\.\d+)?)s?", plain):
        hours, middle, last = (float(part or 0) for part in found.groups())
        return 3600 * hours + (60 * middle + last) * (1 if found[1] else unit_s)
    if found := re.fullmatch(
        r"(\d{1,5}(?:[.,]\d+)?) ?(?:(s)(?:ec(?:ond)?s?)?|(m)(?:in(?:ute)?s?)?|(h)(?:(?:ou)?rs?)?|([\"']))?\.?", plain
    ):
        unit = next(filter(None, found.groups()[1:]), "")
        return float(found[1].replace(",", ".")) * _UNIT_SECONDS.get(unit, unit_s)
    raise ValueError(f"{text!r} is not {kind}")

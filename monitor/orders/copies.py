"""Finding the references that an order means by a code, a cart, a name or a pattern."""

import re
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

from monitor.reports.known import Known
from monitor.reports.lines import Copy
from monitor.tables.names import Names, fold, matching

CODE_COLUMNS = ("code", "spot_code", "isci", "isci_code", "ad_id", "adid", "copy_code")
CART_COLUMNS = ("cart", "cart_number", "cart_no", "cart_#", "cart#", "cart_id")

_SHARE = r"\d{1,3}(?:[.,]\d+)?"
_WITH_SHARE = re.compile(rf"(.+?)(?: ?\(({_SHARE}) ?%?\)|[ :=]+({_SHARE}) ?%| ?[:=] ?({_SHARE})| [x×] ?(\d+))")
_AD_ID = re.compile(r"[a-z][a-z0-9]{7}(?:[a-z0-9]{3}[hd]?)?")  # or an ISCI code; four characters name the advertiser


def fits_length(seconds: float, ordered_s: float) -> bool:
    """A :30 may run 28 or 32 s, but is no :20."""
    return abs(seconds - ordered_s) <= max(2, 0.15 * ordered_s)


class Copies:
    def __init__(self, known: Known) -> None:
        self._known, self._names = known, Names(known.names)
        self._codes: dict[str, set[str]] = defaultdict(set)
        self._numbers: dict[str, set[str]] = defaultdict(set)
        self._stems: dict[str, set[str]] = defaultdict(set)
        self._hints: dict[str, set[str]] = defaultdict(set)  # advertisers by their names, folders and codes' prefixes
        self._spelt: set[str] = set()
        for name in known.names:
            self._take_in(name)
        self.find = cache(self._find)
        self.rotation = cache(self._rotation)

    def _take_in(self, name: str) -> None:
        meta, (folder, _, stem) = self._known.describe(name), fold(name).rpartition("/")
        typed = [code for column in (*CODE_COLUMNS, *CART_COLUMNS) if (code := meta.get(column))]
        self._spelt.update(typed)
        self._stems[_bare(stem)].add(name)
        for code in map(_bare, typed):
            self._codes[code].add(name)
        for number in filter(str.isdecimal, map(_bare, typed or [stem])):
            self._numbers[number.lstrip("0")].add(name)
        if advertiser := meta.get("advertiser"):
            prefixes = [code[:4] for code in map(_bare, typed) if _AD_ID.fullmatch(code)]
            for hint in filter(None, (fold(advertiser), folder, *prefixes)):
                self._hints[hint].add(advertiser)

    def _find(self, text: str, is_name: bool = False) -> Copy:
        """`is_name` says that the text comes from a column of names, rather than of codes."""
        bare, name = _bare(text), self._names.find(text)
        by_name, by_code = {name} if name else set(), self._codes.get(bare)
        found = (by_name or by_code) if is_name else (by_code or by_name)
        if not found and "*" in text:
            found = matching(text, self._known.with_audio)
            found.update(name for code in matching(bare, self._codes) for name in self._codes[code])
            return Copy(text, self._current(found), is_pattern=True)
        if not found:
            near = (
                self._numbers.get(bare.lstrip("0")) if bare.isdecimal() else None if is_name else self._stems.get(bare)
            )
            found = near if near and len(self._current(near)) == 1 else set()
        return Copy(text, self._current(found))

    def _rotation(self, text: str, shares: str | None, is_name: bool) -> tuple[Copy, ...]:
        """The copy in a cell: one, or several, with any shares from the cell or from `shares`. Raises ValueError."""
        copies = [self.find(text, is_name)]
        if not copies[0].references:
            for signs in (r"[;|+&]|,(?!\d+ ?[%)])| / | or | and ", "/", " "):  # a name may hold the last two
                parts = [self._with_share(part.strip(), is_name) for part in re.split(signs, text) if part.strip()]
                found = [bool(part.references) for part in parts]
                if any(found) if len(signs) > 1 else all(found):
                    copies = parts
                    break
        if shares and not re.fullmatch(r"(?i)even(ly)?|equal(ly)?", shares):
            numbers = re.findall(_SHARE if "%" in shares else r"\d+(?:\.\d+)?", shares)
            if len(numbers) != len(copies) or re.search(r"[^\d\s.,:;/%|–-]", shares):
                raise ValueError(f"the rotation {shares!r} does not give a share for each of {text!r}")
            return tuple(copy._replace(share=_share(number)) for copy, number in zip(copies, numbers, strict=True))
        if shares:
            return tuple(copy._replace(share=Fraction(1)) for copy in copies)
        if len({copy.share is None for copy in copies}) > 1:
            raise ValueError(f"{text!r} gives a share for some of its copy only")
        return tuple(copies)

    def _with_share(self, text: str, is_name: bool) -> Copy:
        if not (copy := self.find(text, is_name)).references and (found := _WITH_SHARE.fullmatch(text)):
            share = _share(next(filter(None, found.groups()[1:])))
            return self.find(found[1], is_name)._replace(share=share)
        return copy

    def of_length(self, copy: Copy, length_s: float) -> Copy:
        """A pattern stands only for references of the ordered length."""
        if not copy.is_pattern:
            return copy
        fitting = (name for name in copy.references if fits_length(self._known.seconds(name) or length_s, length_s))
        return copy._replace(references=tuple(fitting))

    def hint(self, text: str) -> str:
        """The end of a message about copy that was not found."""
        if len(rivals := sorted(self._numbers.get(_bare(text).lstrip("0"), ()))) > 1:
            return f"; without its leading zeros it fits both {rivals[0]!r} and {rivals[1]!r}"
        return self._names.hint(text) or Names(self._spelt).hint(text)

    def advertiser(self, copies: Sequence[Copy]) -> str | None:
        """Whose copy this is, by the catalogue."""
        found = {self._known.describe(name).get("advertiser") for copy in copies for name in copy.references} - {None}
        return found.pop() if len(found) == 1 else None

    def likely_advertiser(self, copy: Copy) -> str | None:
        """Whose copy this is, by its folder, its first word or the prefix of its code."""
        text = fold(copy.references[0] if copy.references else copy.text)
        prefix = _bare(text)[:4] if _AD_ID.fullmatch(_bare(text)) else ""
        for hint in (text.rpartition("/")[0], re.split(r"[\W_]", text)[0], prefix):
            if len(found := self._hints.get(hint, ())) == 1:
                return next(iter(found))
        return None

    def _current(self, names: set[str]) -> tuple[str, ...]:
        return tuple(sorted(set(map(self._known.current, names))))


def _bare(code: str) -> str:
    """A code without what printing adds: ACME 0231-000H, or the .0 of a cart that was taken for a number."""
    return re.sub(r"[\s-]|^['#]|(?<=\d)[.,]0+$", "", fold(code))


def _share(text: str) -> Fraction:
    return Fraction(text.replace(",", "."))

"""Finding the recordings that an order means by a code, a cart, a name, a title or a pattern."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from monitor.reports.known import Known
from monitor.reports.lines import Copy, CutKey
from monitor.reports.rows import Row
from monitor.tables.names import Names, fold

CODE_COLUMNS = ("code", "spot_code", "isci", "isci_code", "ad_id", "adid", "copy_code")
CART_COLUMNS = ("cart", "cart_number", "cart_no", "cart_#", "cart#", "cart_id")

_ALL_CODE_COLUMNS = frozenset((*CODE_COLUMNS, *CART_COLUMNS))
_SHARE = r"\d{1,3}(?:[.,]\d+)?"
_WITH_SHARE = re.compile(rf"(.+?)(?: ?\(({_SHARE}) ?%?\)|[ :=]+({_SHARE}) ?%| ?[:=] ?({_SHARE})| [x×] ?(\d+))")
_AD_ID = re.compile(r"[a-z][a-z0-9]{7}(?:[a-z0-9]{3}[hd]?)?")  # or an ISCI code; four characters name the advertiser
_PRINTING = re.compile(r"[\s-]|^['#]|(?<=\d)[.,]0+$")

Meta = Mapping[str, str]
Chosen = tuple[tuple[str, str], ...]
"""Pairs of a file's word for a spot, folded, and ours."""


def fits_length(seconds: float, ordered_s: float) -> bool:
    """A :30 may run 28 or 32 s, but is no :20."""
    return abs(seconds - ordered_s) <= max(2, 0.15 * ordered_s)


class Description(NamedTuple):
    """A name with one catalogue row that it has or had."""

    name: str
    meta: Meta
    digest: str | None
    """That of the audio which the row was written for, if that is known."""
    is_derived: bool = False
    """It was made from an altered airing of another reference."""


def descriptions(known: Known) -> Iterator[Description]:
    """Each name with its catalogue row of today, and then every version that the log has."""
    for name in sorted(known.names):
        yield Description(name, known.describe(name), known.indexed[name].digest if name in known.indexed else None)
    for version, name, meta in known.versions.each_shown():
        yield Description(name, meta, version.digest, version.cut is not None)


def cuts_of(name: str, meta: Meta) -> list[CutKey]:
    """Every cut that an airing with this name and catalogue row is an airing of."""
    codes, advertiser = [None, *_codes(meta)], fold(meta.get("advertiser", ""))
    return [CutKey(name, code, whose) for code in dict.fromkeys(codes) for whose in (None, advertiser)]


def owner_of(row: Row, known: Known) -> str | None:
    """Whose spot an airing was when it aired."""
    return fold(row.meta["advertiser"]) if "advertiser" in row.meta else known.owner(known.current(row.reference))


class Copies:
    def __init__(self, known: Known) -> None:
        self._known, self._names = known, Names(known.names)
        self._by_code: dict[str, set[str]] = defaultdict(set)
        self._by_title: dict[str, set[str]] = defaultdict(set)
        self._by_stem: dict[str, set[str]] = defaultdict(set)
        self._padded: dict[str, set[str]] = defaultdict(set)  # the codes that a number could be, with their zeros
        self._described: dict[str, list[Description]] = defaultdict(list)
        self._hints: dict[str, set[str]] = defaultdict(set)  # advertisers by their names, folders and codes' prefixes
        self._spellings: dict[str, str] = {}
        self.names_by_owner: dict[str | None, set[str]] = defaultdict(set)
        for description in descriptions(known):
            self._take_in(description)
        self.find, self.rotation, self.hint = cache(self._find), cache(self._rotation), cache(self._hint)
        self.advertisers, self.owners = cache(self._advertisers), cache(self._owners)

    def _take_in(self, description: Description) -> None:
        name, meta, *_ = description
        current, codes, (folder, _, stem) = self._known.current(name), _codes(meta), fold(name).rpartition("/")
        is_known = any(each.meta == meta for each in self._described[current])
        self._described[current].append(description)
        if is_known and name == current:
            return
        self._by_stem[stem := _bare(stem)].add(current)
        for code in codes:
            self._by_code[code].add(current)
        for number in filter(str.isdecimal, codes or [stem]):
            self._padded[number.lstrip("0")].add(number)
        if title := meta.get("title"):
            self._by_title[fold(title)].add(current)
        if advertiser := meta.get("advertiser"):
            self._spellings.setdefault(fold(advertiser), advertiser)
            prefixes = [code[:4] for code in codes if _AD_ID.fullmatch(code)]
            for hint in filter(None, (fold(advertiser), folder, *prefixes)):
                self._hints[hint].add(advertiser)
        self.names_by_owner[fold(advertiser) if advertiser else self._known.owner(name)].add(current)

    def _find(self, text: str, is_name: bool = False) -> Copy:
        """`is_name` says that the text comes from a column of names, rather than of codes."""
        bare, name = _bare(text), self._names.find(text)
        by_name, by_code = self._named([name] if name else []), self._coded([bare])
        found = (by_name or by_code) if is_name else (by_code or by_name)
        if not found and "*" in text:
            found = self._named(self._names.matching(text) & self._known.with_audio)
            return Copy(text, _in_order(found | self._coded(self._code_names.matching(bare))), is_pattern=True)
        if not found and bare.isdecimal() and len(padded := self._padded.get(bare.lstrip("0"), ())) == 1:
            found = self._coded(padded) or self._named(self._by_stem[next(iter(padded))])  # a cart may hold many cuts
        for near in (() if is_name else self._by_stem.get(bare, ()), self._by_title.get(fold(text), ())):
            if not found and len(near) == 1:
                found = self._named(near)
        return Copy(text, _in_order(found))

    def _named(self, names: Iterable[str]) -> set[CutKey]:
        return {CutKey(self._known.current(name)) for name in names}

    def _coded(self, codes: Iterable[str]) -> set[CutKey]:
        return {CutKey(name, code) for code in codes for name in self._by_code.get(code, ())}

    @cached_property
    def _code_names(self) -> Names:
        return Names(self._by_code)

    def _rotation(self, text: str, shares: str | None, is_name: bool, chosen: Chosen) -> tuple[Copy, ...]:
        """The copy in a cell: one, or several, with any shares from the cell or from `shares`. Raises ValueError."""
        copies = [self._chosen(text, is_name, chosen)]
        if not copies[0].cuts:
            for signs in (r"[;|+&]|,(?!\d+ ?[%)])| / | or | and ", "/", " "):  # a name may hold the last two
                parts = [
                    self._with_share(part.strip(), is_name, chosen) for part in re.split(signs, text) if part.strip()
                ]
                found = [bool(part.cuts) for part in parts]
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

    def _with_share(self, text: str, is_name: bool, chosen: Chosen) -> Copy:
        if not (copy := self._chosen(text, is_name, chosen)).cuts and (found := _WITH_SHARE.fullmatch(text)):
            share = _share(next(filter(None, found.groups()[1:])))
            return self._chosen(found[1], is_name, chosen)._replace(share=share)
        return copy

    def _chosen(self, text: str, is_name: bool, chosen: Chosen) -> Copy:
        """The copy keeps the file's own word for it."""
        ours = dict(chosen).get(fold(text)) if chosen else None
        return (self.find(ours, True) if ours else self.find(text, is_name))._replace(text=str(text))

    def of_length(self, copy: Copy, length_s: float) -> Copy:
        """A pattern stands only for references of the ordered length."""
        if not copy.is_pattern:
            return copy
        fitting = (cut for cut in copy.cuts if fits_length(self._known.seconds(cut.reference) or length_s, length_s))
        return copy._replace(cuts=tuple(fitting))

    def of_advertiser(self, copy: Copy, advertiser: str) -> Copy:
        """The copy without the airings that it had while its name or code belonged to someone else."""
        cuts = []
        for cut in copy.cuts:
            owners = {fold(meta.get("advertiser", "")) for meta in self._metas_of(cut)}
            if owners <= {fold(advertiser), ""}:
                cuts.append(cut)
            elif fold(advertiser) in owners:
                cuts.append(cut._replace(advertiser=fold(advertiser)))
        return copy._replace(cuts=tuple(cuts))

    def _metas_of(self, cut: CutKey) -> list[Meta]:
        return [each.meta for each in self.versions_of(cut._replace(advertiser=None))]

    def versions_of(self, cut: CutKey) -> list[Description]:
        """Those whose airings are airings of the cut."""
        return [each for each in self._described.get(cut.reference, ()) if cut in cuts_of(cut.reference, each.meta)]

    def _advertisers(self, cuts: tuple[CutKey, ...]) -> dict[str, str]:
        """Everyone whom the catalogue ever named for these cuts, by their folded names."""
        named = (meta["advertiser"] for cut in cuts for meta in self._metas_of(cut) if "advertiser" in meta)
        return {fold(name): self._spellings[fold(name)] for name in named}

    def spelling_of(self, advertiser: str) -> str | None:
        """How the catalogue spells an advertiser, if it knows them."""
        return self._spellings.get(fold(advertiser))

    def _owners(self, cuts: tuple[CutKey, ...], advertiser: str | None) -> frozenset[str]:
        listed = self.advertisers(cuts)
        owners = set() if listed else {self._known.owner(cut.reference) for cut in cuts}
        return frozenset(filter(None, owners | ({fold(advertiser)} if advertiser else set(listed))))

    def _hint(self, text: str) -> str:
        """The end of a message about copy that was not found."""
        if len(rivals := sorted(self._padded.get(_bare(text).lstrip("0"), ()))) > 1:
            return f"; without its leading zeros it fits both {rivals[0]!r} and {rivals[1]!r}"
        return self._names.hint(text) or self._spelt_codes.hint(text)

    @cached_property
    def _spelt_codes(self) -> Names:
        metas = (each.meta for described in self._described.values() for each in described)
        return Names(meta[column] for meta in metas for column in _ALL_CODE_COLUMNS.intersection(meta))

    def likely_advertiser(self, copy: Copy) -> str | None:
        """Whose copy this is, by its folder, its first word or the prefix of its code."""
        text = fold(copy.cuts[0].reference if copy.cuts else copy.text)
        prefix = _bare(text)[:4] if _AD_ID.fullmatch(_bare(text)) else ""
        for hint in (text.rpartition("/")[0], re.split(r"[\W_]", text)[0], prefix):
            if len(found := self._hints.get(hint, ())) == 1:
                return next(iter(found))
        return None


def _codes(meta: Meta) -> list[str]:
    return [_bare(text) for column, text in meta.items() if column in _ALL_CODE_COLUMNS]


@lru_cache(maxsize=2**14)
def _bare(code: str) -> str:
    """A code without what printing adds: ACME 0231-000H, or the .0 of a cart that was taken for a number."""
    return _PRINTING.sub("", fold(code))


def _in_order(cuts: Iterable[CutKey]) -> tuple[CutKey, ...]:
    return tuple(sorted(cuts, key=lambda cut: (cut.reference, cut.code or "")))


def _share(text: str) -> Fraction:
    return Fraction(text.replace(",", "."))

"""The columns of an order or a schedule, and the other headings that they go by."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import count, product

from monitor.library import catalogue
from monitor.orders.copies import CART_COLUMNS, CODE_COLUMNS
from monitor.orders.plans import PLAN, is_plan_heading
from monitor.tables.headers import Cells, Vocabulary, column_name
from monitor.tables.typed_hours import WEEKDAYS, parse_days


def _spelt(names: str, endings: str = "") -> tuple[str, ...]:
    """The names, and then each with each ending."""
    ended = (f"{name}{joint}{end}" for end, name, joint in product(endings.split(), names.split(), ("_", "")))
    return (*names.split(), *ended)


def _spots(endings: str, others: str) -> tuple[str, ...]:
    """Each word for spots with each ending, and then some other names."""
    return (*_spelt(_SPOTS, endings)[len(_SPOTS.split()) :], *others.split())


_CURRENCIES = "$ € £ usd eur gbp cad aud chf"
_NUMBER = "# no nr num number id"
_SPOTS = "spots spot units count number frequency freq x # no_of_spots number_of_spots #_spots #_of_spots"
COLUMNS = {
    "time": _spelt(
        "datetime date_time booked_at air_time airtime start_time start started_at time_from from_time from"
        " time_aired aired_time aired_at aired spot_time time_in play_time time_played tx_time scheduled_time"
    ),
    "end_time": _spelt("end endtime time_to to_time to until stop_time stop time_out"),
    "date": _spelt("air_date date_aired aired_date airdate broadcast_date spot_date play_date date_played tx_date"),
    "start_date": _spelt("startdate flight_start flight_start_date from_date date_from first_date begin_date starts"),
    "end_date": _spelt("enddate flight_end flight_end_date to_date date_to last_date stop_date ends"),
    "flight": _spelt("flight_dates dates run_dates"),
    "week_of": _spelt("week_commencing week_beginning week_starting w_c"),
    "weeks": _spelt("no_of_weeks number_of_weeks #_weeks #_of_weeks wks"),
    "days": _spelt("days_of_week days_of_the_week weekdays air_days ordered_days day dow"),
    "window": _spelt("time_window times hours time_range time_period time_band timeband time_slot timeslot slot"),
    "daypart": _spelt("day_part dayparts"),
    "timezone": _spelt("time_zone tz"),
    "spots_per_week": _spots(
        "per_week week wk per_wk a_week", "per_week spw weekly weekly_spots weekly_count per_wk #_spots_per_week"
    ),
    "spots_per_day": _spots("per_day day a_day", "per_day daily daily_spots"),
    "spots": _spelt("count quantity qty units spot_count no_of_spots number_of_spots #_spots #_of_spots frequency"),
    "total_spots": _spelt("spots_total total_units tot_spots total_no_of_spots"),
    "per": (),
    **{
        day: (day[:3], day[:2], day[:4], day[:5], *letter)
        for day, letter in zip(WEEKDAYS, ("m", "t", "w", "r", "f", "", ""), strict=True)
    },
    "stream": _spelt("station channel call_letters call_sign callsign station_name station_id outlet vehicle"),
    "reference": ("spot", *catalogue.COLUMNS["reference"]),
    "code": (*CODE_COLUMNS, *_spelt("copy creative ad_id_isci isci_ad_id codes copy_id creative_code")),
    "cart": CART_COLUMNS,
    "rotation": _spelt("share shares split rot", "%"),
    "length": _spelt("length len spot_length duration dur", "s sec secs seconds"),
    "rate": _spelt(
        "rate unit_rate spot_rate rate_per_spot price unit_price price_per_spot unit_cost cost_per_spot spot_cost"
        " gross_rate net_rate",
        _CURRENCIES,
    ),
    "cost": _spelt("cost total_cost line_cost line_total total_price spend total_spend charge", _CURRENCIES),
    "currency": (),
    "separation": _spelt("separation sep min_separation minimum_separation", "min mins minutes"),
    "line": _spelt("line ln order_line line_item", _NUMBER),
    "order": _spelt("order contract io", _NUMBER),
    "advertiser": _spelt("advertiser client customer sponsor", "name"),
    "cancelled": _spelt("cancelled canceled cancel cancellation void", "?"),
    "status": ("line_status",),
}
DATES = ("time", "date", "start_date", "flight", "week_of")
COPY = ("reference", "code", "cart")
COUNTS = ("spots_per_week", "spots_per_day", "spots", "total_spots", *WEEKDAYS)

CANCELLED = re.compile(r"\b(cancel+(ed|ation)?|cxl|void(ed)?|deleted|pre-?empt(ed)?|withdrawn)\b", re.IGNORECASE)
_WEIGHTY_HEADING = re.compile(
    r"cancel|empt|hiatus|exclu|except|blackout|make_?good|separat|rotat|daypart|window|week|spots|quantit|discount"
    r"|(^|_)(count|qty|units|freq|frequency|end|until|stop|days?|dates?|times?|hours|rate|cost|price|max|min|active|hold"
    r"|position|bonus|commission)(_|$)|^\d|^\w\w?$"
)
_WEIGHTY_CELL = re.compile(r"\d ?[apmn]* ?- ?[\d:]+ ?[ap]m?\b|\b\d\d:?\d\d ?- ?\d\d:\d\d\b", re.IGNORECASE)
_HARMLESS = {"local_time", "order_date", "weekday", "id", "no"}
_STATED_ONCE = _spelt(
    "stream advertiser order start_date end_date flight separation currency timezone code length rate"
)
_TITLES = ("title", "spot_title", "spot_name", "creative_name", "creative_title", "song", "song_title", "track_title")
_CURRENCY_IN_HEADING = re.compile(rf"(?:{'|'.join(map(re.escape, _CURRENCIES.split()))})$")
# Monday to Sunday, as English, German, French, Spanish, Italian, Portuguese and Dutch shorten them.
_DAY_HEADINGS = [
    set(spellings.split())
    for spellings in (
        "m mo mon monday l lu lun seg ma",
        "t tu tue tues tuesday di d m ma mar ter",
        "w we wed weds wednesday mi m me mer x mié mie qua wo",
        "t r h th thu thur thurs thursday do d j je ju jeu jue g gi gio qui",
        "f fr fri friday v ve vi ven vie sex vr",
        "s a sa sat saturday sam sáb sab za z",
        "s u n su sun sunday so d di do dim dom zo z",
    )
]


class OrderVocabulary(Vocabulary):
    """Besides the named columns, an order may have one for each weekday, and a media plan one for each week or date."""

    def __init__(self) -> None:
        super().__init__(COLUMNS, (DATES, COPY))

    def names(self, headings: Cells) -> dict[int, str]:
        weekdays = _runs_of_weekdays(headings)
        dated = {at: f"{PLAN}{text}" for at, text in headings.items() if is_plan_heading(text)}
        names = super().names(
            {at: self._spelt_out(text) for at, text in headings.items() if at not in weekdays and at not in dated}
        )
        if "thursday" not in (*names.values(), *weekdays.values()):  # then a T on its own could be either day
            names |= {at: "t" for at in names if column_name(headings[at]) == "t"}
        if set(COPY).isdisjoint(names.values()):
            names |= dict.fromkeys([at for at, name in names.items() if name in _TITLES][:1], "reference")
        return names | weekdays | dated

    def _spelt_out(self, heading: str) -> str:
        """A heading such as `Spot(s)` in whichever of its two forms is known."""
        forms = [heading, heading.replace("(s)", "s"), heading.replace("(s)", "")]
        return next((form for form in forms if column_name(form) in self.spellings), heading)

    def is_known(self, name: str) -> bool:
        return name in COLUMNS or name.startswith(PLAN)

    def lacking(self, names: Collection[str], above: Sequence[Cells]) -> list[str]:
        if sum(map(self.is_known, names)) > 1:
            names = {*names, *(name for cells in above for name in stated_in(cells))}
        return super().lacking([*names, *(["date"] if any(name.startswith(PLAN) for name in names) else [])], above)

    def joined(self, upper: Cells, lower: Cells) -> dict[int, str]:
        """A plan may give its months in the upper row and its days in the lower, or its dates over their weekdays."""
        headings, month = super().joined(upper, lower), ""
        for at in headings:
            month = upper.get(at, month)
            if at in upper and is_plan_heading(upper[at]) and not is_plan_heading(lower.get(at, "")):
                headings[at] = upper[at]
            elif (at in lower and is_plan_heading(dated := f"{lower[at]} {month}")) or (
                at in lower and is_plan_heading(dated := f"{month} {lower[at]}")
            ):
                headings[at] = dated
        return headings

    def is_subheading(self, lower: Cells) -> bool:
        return sum(_weekdays_meant(text) != set() for text in lower.values()) >= max(3, len(lower) / 2)


def _weekdays_meant(heading: str) -> set[int]:
    return {day for day, spellings in enumerate(_DAY_HEADINGS) if column_name(heading) in spellings}


def _runs_of_weekdays(headings: Cells) -> dict[int, str]:
    """The columns that follow each other as the days of the week do. A T or an S is known only by its neighbours."""
    meant = {at: days for at, text in headings.items() if (days := _weekdays_meant(text))}
    named: dict[int, str] = {}
    for first in sorted(meant):
        if first in named:
            continue
        lengths = {
            day: next(step for step in count() if (day + step) % 7 not in meant.get(first + step, ()))
            for day in meant[first]
        }
        longest = max(lengths.values())
        starts = [day for day, length in lengths.items() if length == longest]
        is_clear = longest > 2 or [column_name(headings[first + step]) for step in range(longest)] == ["s", "s"]
        if is_clear and len(starts) == 1:
            named |= {first + step: WEEKDAYS[(starts[0] + step) % 7] for step in range(longest)}
    return named


def names_days(heading: str) -> bool:
    """Whether a heading that was not understood is a day of the week, or several, as in `T` or `Sat-Sun`."""
    heading = re.sub(r" \([A-Z]+\)$", "", heading)
    with suppress(ValueError):
        return not any(map(str.isdigit, heading)) and len(parse_days(heading)) < 7 and heading.lower() != "weekday"
    return column_name(heading) in ("t", "s", "u", "h")


def is_own_letter(day: int, mark: str) -> bool:
    """Whether a cell of a weekday's column only repeats the day, which some orders do instead of ticking it."""
    return mark in _DAY_HEADINGS[day] and mark not in ("n", "x")


def may_matter(name: str, cells: Collection[str]) -> bool:
    """Whether a column that is not read looks, by its heading or its cells, as if it changes what is owed."""
    return name not in _HARMLESS and bool(
        _WEIGHTY_HEADING.search(name) or any(CANCELLED.search(each) or _WEIGHTY_CELL.search(each) for each in cells)
    )


def currency_in(heading: str) -> str | None:
    """That of a heading such as `Rate (EUR)`."""
    found = _CURRENCY_IN_HEADING.search(column_name(heading))
    return found and found[0].upper()


_LABELS = {heading: name for name in _STATED_ONCE for heading in (name, *COLUMNS[name])}


def stated_in(cells: Cells) -> dict[str, str]:
    """What a row above the header says for the whole order, as in `Advertiser: Acme`."""
    stated, texts = {}, list(cells.values())
    for text, following in zip(texts, [*texts[1:], ""], strict=True):
        label, _, value = (part.strip() for part in text.partition(":"))
        is_value = following.partition(":")[0] == following or column_name(following.partition(":")[0]) not in _LABELS
        if (name := _LABELS.get(column_name(label))) and (value := value or (following if is_value else "")):
            stated[name] = value
    return stated

"""The columns of an order or a schedule, and the other headings that they go by."""

import re
from collections.abc import Iterator
from itertools import product

from monitor.library import catalogue
from monitor.orders.copies import CART_COLUMNS, CODE_COLUMNS
from monitor.tables.reading import Table, column_name
from monitor.tables.typed_hours import WEEKDAYS


def _spelt(names: str, endings: str = "") -> tuple[str, ...]:
    """The names, and then each with each ending."""
    ended = (f"{name}{joint}{end}" for end, name, joint in product(endings.split(), names.split(), ("_", "")))
    return (*names.split(), *ended)


def _spots(endings: str, others: str) -> tuple[str, ...]:
    """Each word for spots with each ending, and then some other names."""
    return (*_spelt(_SPOTS, endings)[len(_SPOTS.split()) :], *others.split())


_NUMBER = "# no nr num number id"
_SPOTS = "spots spot units count number frequency freq x # no_of_spots number_of_spots #_spots #_of_spots"
COLUMNS = {
    "time": _spelt(
        "datetime date_time booked_at air_time airtime start_time start started_at time_from from_time from"
    ),
    "end_time": _spelt("end endtime time_to to_time to until stop_time stop"),
    "date": ("air_date",),
    "start_date": _spelt("startdate flight_start flight_start_date from_date date_from first_date begin_date starts"),
    "end_date": _spelt("enddate flight_end flight_end_date to_date date_to last_date stop_date ends"),
    "flight": _spelt("flight_dates dates run_dates"),
    "week_of": _spelt("week_commencing week_beginning week_starting w_c"),
    "weeks": _spelt("no_of_weeks number_of_weeks #_weeks #_of_weeks wks"),
    "days": _spelt("days_of_week days_of_the_week weekdays air_days day dow"),
    "window": _spelt("time_window times hours time_range time_period time_band timeband time_slot timeslot slot"),
    "daypart": _spelt("day_part dayparts"),
    "timezone": _spelt("time_zone tz"),
    "spots_per_week": _spots("per_week week wk per_wk a_week", "per_week spw weekly weekly_spots weekly_count per_wk"),
    "spots_per_day": _spots("per_day day a_day", "per_day daily daily_spots"),
    "spots": _spelt("count quantity qty units spot_count no_of_spots number_of_spots #_spots #_of_spots frequency"),
    "total_spots": _spelt("spots_total total_units tot_spots"),
    "per": (),
    **{
        day: (day[:3], day[:2], day[:4], day[:5], *letter)
        for day, letter in zip(WEEKDAYS, ("m", "t", "w", "r", "f", "", ""), strict=True)
    },
    "stream": _spelt("station channel call_letters call_sign callsign station_name outlet"),
    "reference": ("spot", *catalogue.COLUMNS["reference"]),
    "code": (*CODE_COLUMNS, *_spelt("copy creative ad_id_isci isci_ad_id codes copy_id creative_code")),
    "cart": CART_COLUMNS,
    "rotation": _spelt("share shares split rot", "%"),
    "length": _spelt("length len spot_length duration dur", "s sec secs seconds"),
    "rate": _spelt(
        "rate unit_rate spot_rate rate_per_spot price unit_price price_per_spot unit_cost cost_per_spot spot_cost"
        " gross_rate net_rate",
        "$ € £ usd eur gbp cad aud chf",
    ),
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
REQUIRED = (DATES, COPY)

CANCELLED = re.compile(r"\b(cancel+(ed|ation)?|cxl|void(ed)?|deleted|pre-?empt(ed)?|withdrawn)\b", re.IGNORECASE)
_WEIGHTY_HEADING = re.compile(
    r"cancel|empt|hiatus|exclu|except|blackout|make_?good|separat|rotat|daypart|window|week|spots|quantit|discount"
    r"|(^|_)(count|qty|units|freq|frequency|end|until|stop|days?|dates?|times?|hours|rate|cost|price|max|min|active|hold"
    r"|position|bonus)(_|$)|^\d"
)
_WEIGHTY_CELL = re.compile(r"\d ?[apmn]* ?- ?[\d:]+ ?[ap]m?\b|\b\d\d:?\d\d ?- ?\d\d:\d\d\b", re.IGNORECASE)
_HARMLESS = {"local_time", "total_cost", "total_price", "line_cost", "order_date", "weekday"}
_ABOVE = ("stream", "advertiser", "order", "start_date", "end_date", "flight", "separation", "currency")


def unread_columns(table: Table) -> Iterator[str]:
    """The columns that are not read, though their heading or their cells look as if they change what is owed."""
    for name in dict.fromkeys(table.headings):
        if name not in COLUMNS and name not in _HARMLESS:
            cells = {row.cells[name] for row in table if name in row.cells}
            if cells and (
                _WEIGHTY_HEADING.search(name)
                or any(CANCELLED.search(each) or _WEIGHTY_CELL.search(each) for each in cells)
            ):
                yield name


def stated_above(table: Table) -> dict[str, str]:
    """What an order says once above its header, as in `Advertiser: Acme`, and has no column for."""
    labels = {heading: name for name in _ABOVE if name not in table.headings for heading in (name, *COLUMNS[name])}
    stated = {}
    for cells in table.above:
        parts = [part.strip() for cell in cells for part in cell.split(":", 1) if part.strip()]
        for label, text in zip(parts[::2], parts[1::2], strict=False):
            if name := labels.get(column_name(label)):
                stated[name] = text
    return stated

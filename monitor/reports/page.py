"""A report as one HTML file that needs nothing else, audio included. Against orders, it is an affidavit.

The layout is in `templates/`.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TextIO

import jinja2

from monitor import __version__
from monitor.config.settings import Config
from monitor.reports import export, tabulate, wording
from monitor.reports.clips import gather_clips
from monitor.reports.html_tables import RowTables, table_html
from monitor.reports.report import Report
from monitor.reports.rows import STATUSES, Row
from monitor.reports.sheets import Field, row_fields
from monitor.reports.timeline import Timeline
from monitor.reports.totals import total
from monitor.reports.view import View


def write_page(report: Report, view: View, out: TextIO, config: Config) -> None:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("monitor.reports"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    pages.filters.update(duration=wording.length, percent=wording.percent, clock=report.clock.text)
    pages.filters.update(amounts=wording.amounts, table=table_html)
    extent, outages = report.extent(), tabulate.outages_table(report)
    facts: dict[str, Any] = {"report": report, "timeline": extent and Timeline(report, extent), "statuses": STATUSES}
    facts |= {"period": tabulate.describe_period(extent or report.selection.period, report.clock)}
    facts |= {"streams": tabulate.streams_table(report), "total": total(report.rows), "has_clips": False}
    facts |= {"outages": tabulate.only(outages, view) if view.outages else outages}
    if view.outages:
        name = "outages"
    elif view.music or view.prepared:
        name = "table"
        facts |= {
            "music": view.music,
            "subject": view.subject,
            "columns": tabulate.sheet_table(export.sheet(report, view)),
        }
    elif report.orders:
        name = "affidavit"
        facts |= _affidavit(report, view, config)
    else:
        name = "airings"
        facts |= _airings(report, view, config)
    facts |= {"title": title_of(report, view), "issuer": config.reports.issuer, "made": time.time()}
    out.writelines(pages.get_template(f"{name}.html").generate(facts, version=__version__))


def title_of(report: Report, view: View) -> str:
    if view.title or view.prepared or view.music:
        return view.title or (view.subject if view.prepared else "Music return")
    return "Affidavit of performance" if report.orders and not view.outages and _is_for_one(report) else "Proof of play"


def _airings(report: Report, view: View, config: Config) -> dict[str, Any]:
    fields, clips = shown_fields(report, view, config), gather_clips(report.rows, config, report.known.log)
    groupings = ["reference", *(["advertiser"] if "advertiser" in fields else []), "stream", "day"]
    return {
        "totals": _totals(report, view, groupings),
        "references": len({row.reference for row in report.rows}),
        "airings": RowTables(report, fields, clips, _is_exact(report, view)).html("airings", report.rows),
        "has_clips": bool(clips),
    }


def _affidavit(report: Report, view: View, config: Config) -> dict[str, Any]:
    """Each row has its place in one table, and one that fell short or broke a condition is among the first too."""
    flawed = [row for row in report.rows if row.lot and (row.status not in ("aired", "pending") or row.breaches)]
    spots, extras = ([row for row in report.rows if row.id and bool(row.lot) is side] for side in (True, False))
    clips = gather_clips([*spots, *extras, *(row.related for row in flawed if row.related)], config, report.known.log)
    tables = RowTables(report, shown_fields(report, view, config), clips, _is_exact(report, view))
    advertisers = _advertisers(report)
    stated = ["verdict", "coverage", *(["catalogue_advertiser"] if len(advertisers) == 1 else [])]
    groupings = [*(["line"] if any(line.kind == "order" for line in report.lines) else ["reference"]), "week"]
    return {
        "advertisers": advertisers,
        "orders": list(dict.fromkeys(line.order for line in report.lines if line.kind == "order")),
        "rounding": wording.ROUNDING,
        "flight": _flight(report),
        "discrepancies": flawed and tables.html("discrepancies", flawed, [*stated, "duration", "amount"], brief=True),
        "spots": spots and tables.html("airings", spots, [*stated, "reason", "ordered_for"]),
        "extras": extras and tables.html("extras", extras, ["coverage", *stated[2:], "status"]),
        "totals": _totals(report, view, [*groupings, "daypart", "stream"]),
        "has_exact_times": any(row.lot.booked_at or not row.lot.slots[0].day for row in report.rows if row.lot),
        "has_clips": bool(clips),
    }


def _advertisers(report: Report) -> list[str]:
    return sorted({name for line in report.lines if (name := line.advertiser or line.client)})


def _is_for_one(report: Report) -> bool:
    orders = {line.order if line.kind == "order" else None for line in report.lines}
    return len(_advertisers(report)) == 1 or (len(orders) == 1 and None not in orders)


def _flight(report: Report) -> str | None:
    """The first and last days on which the report's spots were owed, within its period."""
    clock, (start, end) = report.clock, report.selection.period
    if not (lots := {row.lot for row in report.rows if row.lot}):
        return None
    slots = [slot for lot in lots for slot in (lot.slots[0], lot.slots[-1])]
    days = [clock.day(min(max(slot.booked_at, start), end - 1)) for slot in slots]
    return " to ".join(map(str, dict.fromkeys((min(days), max(days)))))


def _is_exact(report: Report, view: View) -> bool:
    """Whether `--columns` gives the whole of the rows' table, and not only the catalogue's part of it."""
    return (
        view.lists_rows and bool(view.columns) and not all(f.is_catalogues for f in row_fields(report, view).values())
    )


def shown_fields(report: Report, view: View, config: Config) -> dict[str, Field]:
    """Of the catalogue, only what was chosen reaches a client."""
    if _is_exact(report, view):
        return row_fields(report, view)
    chosen = view if view.lists_rows and view.columns else None
    return tabulate.usual_fields(report, list(row_fields(report, chosen)) if chosen else config.reports.columns)


def _totals(report: Report, view: View, groupings: Sequence[str]) -> dict[str, list[tabulate.Column]]:
    """By the groupings of `--by` together or, if there are none, by each of these that tells rows apart."""
    if view.by:
        return {" and ".join(view.by): tabulate.only(tabulate.totals_table(report, view.by), view)}
    rows: list[Row] = [row for row in report.rows if row.lot] if report.orders else report.rows
    tables = {name: tabulate.in_brief(tabulate.totals_table(replace(report, rows=rows), [name])) for name in groupings}
    return {name: each for name, each in tables.items() if each and (len(each[0].texts) > 1 or name == "line")}

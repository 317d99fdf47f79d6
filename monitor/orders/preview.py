"""How a file was understood, as plain values. The console and `monitor orders` show the same."""

from collections.abc import Iterable, Sequence
from typing import Any

from monitor.library.catalogue import Catalogue, CatalogueFile
from monitor.orders.plans import PLAN
from monitor.orders.reading import OrderFile
from monitor.reports.clock import Clock
from monitor.reports.lines import Line
from monitor.reports.rows import Lot
from monitor.reports.totals import by_currency
from monitor.tables.findings import Findings, grouped
from monitor.tables.reading import Column
from monitor.tables.typed_hours import DAY_S


def order_preview(file: OrderFile, findings: Findings, clock: Clock) -> dict[str, Any]:
    lines = [_line(line, lots, clock) for line, lots in file.lots.items()]
    return {
        "name": file.path.name,
        "columns": _columns(file.columns),
        "lines": lines,
        "total": order_totals(file),
        **_findings(findings),
        "choices": file.choices.made(),
        "sheets": file.sheets,
    }


def order_totals(file: OrderFile) -> dict[str, Any]:
    """What the whole order is worth, if all of it is delivered."""
    spots = {line: _spots(lots) for line, lots in file.lots.items()}
    amounts = by_currency((line.currency, line.rate * spots[line]) for line in spots if line.rate is not None)
    return {"lines": len(spots), "spots": sum(spots.values()), "amounts": listed_amounts(amounts)}


def listed_amounts(amounts: dict[Any, Any]) -> list[dict[str, Any]]:
    return [{"amount": amount, "currency": currency or None} for currency, amount in amounts.items()]


def catalogue_preview(name: str, file: CatalogueFile, current: Catalogue) -> dict[str, Any]:
    """Each row says what merging it into the current catalogue would change."""
    rows = []
    for reference, cells in file.catalogue.rows.items():
        before, (row, sheet) = current.rows.get(reference), file.places[reference]
        changes = {key: text for key, text in cells.items() if before is None or before.get(key) != text}
        change = "new" if before is None else "changed" if changes else "same"
        was = {key: before[key] for key in changes if key in before} if before else {}
        rows.append(
            {"row": row, "sheet": sheet, "reference": reference, "change": change, "cells": changes, "was": was}
        )
    counts = {change: sum(row["change"] == change for row in rows) for change in ("new", "changed", "same")}
    counts["kept"] = len(current.rows.keys() - file.catalogue.rows.keys())
    return {"name": name, "columns": _columns(file.columns), "rows": rows, "total": counts, **_findings(file.findings)}


def _spots(lots: Iterable[Lot]) -> int:
    return sum(lot.count - lot.optional for lot in lots)


def _line(line: Line, lots: Sequence[Lot], clock: Clock) -> dict[str, Any]:
    spots = _spots(lots)
    days = [slot.day or clock.day(slot.booked_at) for lot in lots for slot in (lot.slots[0], lot.slots[-1])]
    dates = " to ".join(dict.fromkeys(map(str, (min(days), max(days))))) if days else ""
    return {
        "row": line.place.row,
        "sheet": line.place.sheet,
        "order": line.order,
        "line": line.name,
        "advertiser": line.advertiser,
        "stream": line.stream,
        "copy": line.copy,
        "references": list(line.references[:20]),
        "dates": clock.text(lots[0].slots[0].booked_at) if lots and not line.hours else dates,
        "hours": line.hours,
        "counts": _counts(lots) if line.hours else None,
        "length": line.length_s,
        "separation": line.separation_s and line.separation_s / 60,
        "spots": spots,
        "rate": line.rate,
        "amount": None if line.rate is None else line.rate * spots,
        "currency": line.currency,
    }


def _counts(lots: Sequence[Lot]) -> str | None:
    """How the spots are spread, as in "5 a week", or "2, 0, 3 by day"."""
    if len(lots) < 2:
        return "in the flight" if lots else None
    unit = "day" if all(lot.period.seconds < 3 * DAY_S for lot in lots) else "week"
    counts = [lot.count for lot in lots]
    if len(set(counts)) == 1:
        return f"{counts[0]} a {unit}, for {len(lots)} {unit}s"
    return f"{', '.join(map(str, counts[:14]))}{', …' * (len(counts) > 14)} by {unit}"


def _columns(columns: Iterable[Column]) -> list[dict[str, Any]]:
    """`read_as` is None for a column that is not used."""
    return [
        {
            "sheet": each.sheet,
            "letter": each.letter,
            "heading": each.heading,
            "read_as": "spots in that week or on that date" if each.name.startswith(PLAN) else each.name or None,
            "example": each.example and each.example[:60],
        }
        for each in columns
    ]


def _findings(findings: Findings) -> dict[str, list[dict[str, Any]]]:
    return {
        f"{kind}s": [
            {"sheet": each.place.sheet, "rows": rows, "text": each.text, "choice": each.choice, "subject": each.subject}
            for each, rows in grouped(findings.of_kind(kind))
        ]
        for kind in ("mistake", "doubt", "note")
    }

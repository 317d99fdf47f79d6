"""The tables of the HTML page. They are written here and not in a template, which is five times as fast."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cache
from html import escape

from markupsafe import Markup

from monitor.reports import tabulate, wording
from monitor.reports.clips import Clip
from monitor.reports.report import Report
from monitor.reports.rows import Row
from monitor.reports.sheets import Field
from monitor.reports.tabulate import Column

_LONG_TEXT = 16  # letters from which a cell may wrap
_AROUND_S = 1.0  # played before and after a difference
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d:\d\d[-:\d]*")
_ON_AN_AFFIDAVIT = {"stream": "Station", "duration": "Length", "amount": "Charge", "reference": "Spot"}
_ON_AN_AFFIDAVIT |= {"started_at": "Aired", "ordered_for": "Ordered for"}


def table_html(columns: list[Column], id: str, evidence: Sequence[str] = (), anchors: Sequence[str] = ()) -> Markup:
    """`evidence` has the HTML of a last cell for each row, and `anchors` the attributes of each row."""
    headings = [f'<th scope="col" tabindex="0"{" class=number" * c.numeric}>{escape(c.heading)}</th>' for c in columns]
    cells: list[Iterator[str]] = list(map(_cells, columns))
    if any(evidence):
        headings.append('<th scope="col" class="evidence">As aired</th>')
        cells.append(f'<td class="evidence">{each}</td>' for each in evidence)
    rows = map("".join, zip(*cells, strict=True))
    body = "\n".join(f"<tr{anchors[at] if anchors else ''}>{row}</tr>" for at, row in enumerate(rows))
    head = f"<thead><tr>{''.join(headings)}</tr></thead>"
    return Markup(f'<div class="scroll"><table id="{id}">{head}\n<tbody>\n{body}\n</tbody></table></div>')


def _cells(column: Column) -> Iterator[str]:
    label = f' data-label="{escape(column.heading)}"'  # shown on a phone, where each row is a card

    @cache
    def cell(text: str, value: object) -> str:
        words = escape(text)
        if column.name in ("status", "verdict") and text:
            return f'<td{label}><span class="status {words}">{words}</span></td>'
        if column.name in (
            "started_at",
            "ended_at",
            "booked_at",
            "ordered_for",
            "note",
            "hours",
            "until",
            "covered_from",
        ):
            words = _DATE.sub(r"<time>\g<0></time>", words)  # a line may break between them, but not within one
        kind = "number" if column.numeric else column.name if column.name == "note" else ""
        kind = kind or ("when" if "<time>" in words else "long" if len(text) > _LONG_TEXT else "")
        sort = f' data-value="{value}"' if isinstance(value, int | float | Decimal) else ""
        return f"<td{f' class={kind}' if kind else ''}{sort}{label}>{f'<span>{words}</span>' if text else ''}</td>"

    return map(cell, column.texts, column.values)


class RowTables:
    """Tables of a report's rows. With `is_exact` they have all of `fields`, and otherwise those that say something."""

    def __init__(self, report: Report, fields: Mapping[str, Field], clips: Mapping[Row, Clip], is_exact: bool) -> None:
        self._report, self._fields, self._clips, self._is_exact = report, fields, clips, is_exact
        self._unlinked = {row: at for at, row in enumerate(report.rows)}

    def html(self, id: str, rows: Sequence[Row], without: Collection[str] = (), brief: bool = False) -> Markup:
        """Of the catalogue, a `brief` table has only the code."""
        columns = tabulate.rows_table(self._report, rows, self._fields, self._is_exact)
        if not self._is_exact:
            columns = [column for column in columns if column.name not in (*without, "differences")]
            if brief:
                columns = [c for c in columns if c.name == "catalogue_code" or not c.name.startswith("catalogue_")]
        if self._report.orders:
            columns = [c._replace(heading=_ON_AN_AFFIDAVIT.get(c.name, c.heading)) for c in columns]
        places = [self._unlinked.pop(row, None) for row in rows]  # the timeline's marks lead to a row's first place
        anchors = ["" if at is None else f' id="row-{at}"' for at in places]
        return table_html(columns, id, [self._evidence(row if row.id else row.related) for row in rows], anchors)

    def _evidence(self, row: Row | None) -> str:
        """The player, a bar that shows where in the reference each difference lies, and a button to hear each."""
        if row is None or row.airing is None:
            return ""
        clip = self._clips.get(row)
        player = f'<audio controls preload="none" src="{clip.url}"></audio>' if clip else ""
        if not row.airing.differences:
            return player
        scale, marks, moments = 100 / max(row.airing.reference_seconds, 0.001), [], []
        for each in row.airing.differences:
            start, end, kind = each["ref_start"], each["ref_end"], escape(each["kind"])
            words = escape(wording.difference(each))
            marks.append(f'<i class="{kind}" style="left:{start * scale:.1f}%;width:{(end - start) * scale:.1f}%"></i>')
            if clip and clip.lead_s >= 0:
                first, last = clip.place(row.airing, each)
                span = f'data-from="{max(first - _AROUND_S, 0):.2f}" data-to="{last + _AROUND_S:.2f}"'
                moments.append(f'<button class="moment" {span} title="Hear this moment as it aired">{words}</button>')
            else:
                moments.append(f'<span class="moment">{words}</span>')
        return f'<div class="spot" aria-hidden="true">{"".join(marks)}</div>{"".join(moments)}{player}'

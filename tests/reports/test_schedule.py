"""`monitor report --against`."""

import datetime
import itertools
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.orders.assignment import pair_in_order
from tests.support.commands import json_lines
from tests.support.logs import airing, write_log


@pytest.fixture
def check(report):
    """Checks a schedule against one day, on which `fm` was not heard from 10:00 to 11:00."""
    aired = {"00:02": 1.0, "07:03": 1.0, "08:00": 0.6, "12:00": 1.0}
    events = [airing(f"2025-03-04T{clock}:00Z", coverage=coverage) for clock, coverage in aired.items()]
    heard = [("fm", "2025-03-03T00:00Z", "2025-03-04T10:00Z"), ("fm", "2025-03-04T11:00Z", "2025-03-05T00:00Z")]
    write_log(Path("state/airings.db"), events, heard)

    def run(text, *flags, status=0):
        if text:
            Path("bookings").write_text(text)
        output = report("--against", "bookings", "--json", *flags, status=status)
        return [(row["status"], (row["booked_at"] or "")[11:16]) for row in json_lines(output.out)], output.err

    return run


def schedule(*times, stream="fm", reference="acme/spring"):
    return "time,stream,reference\n" + "".join(f"{time},{stream},{reference}\n" for time in times)


DAY = schedule("2025-03-03 23:58", *(f"2025-03-04 {clock}" for clock in ("07:00", "08:00", "09:00", "10:30")))
STATUSES = [("aired", "23:58"), ("aired", "07:00"), ("partial", "08:00"), ("missed", "09:00"), ("unheard", "10:30")]


def test_each_status(check):
    assert check(DAY) == ([*STATUSES, ("extra", "")], "")


def test_the_terms_are_adjustable(check):
    rows, _ = check(DAY, "--tolerance", "2", "--min-coverage", "0.6", "--from", "2025-03-04 06:00")
    assert rows[:3] == [("missed", "07:00"), ("extra", ""), ("aired", "08:00")]


def test_a_booking_that_airs_after_midnight_counts_once_on_its_own_day(check):
    assert check(DAY, "--to", "2025-03-04")[0] == STATUSES[:1]
    assert check(DAY, "--from", "2025-03-04", "--to", "2025-03-04 11:00")[0] == STATUSES[1:]


def test_totals_count_the_statuses(check, report):
    check(DAY)
    (total,) = json_lines(report("--against", "bookings", "--by", "stream", "--json").out)
    counts = {"aired": 2, "partial": 1, "missed": 1, "unheard": 1, "extra": 1, "altered": 0}
    counts |= {"ordered": 5, "delivered": 2, "amount": None, "pending": 0}
    assert total == {"stream": "fm", "airings": 4, "duration": 120} | counts


def test_names_are_forgiven_their_spelling_or_get_a_suggestion(check):
    assert ("aired", "07:00") in check(schedule("2025-03-04 07:00", stream="FM", reference="Acme\\Spring.wav"))[0]
    rows, warnings = check(schedule("2025-03-04 07:00", reference="acme/sprng"))
    assert ("missed", "07:00") in rows
    assert "unknown reference 'acme/sprng'; did you mean 'acme/spring'?" in warnings
    rows, warnings = check(schedule("2025-03-04 07:00", stream="fm2"))
    assert ("unheard", "07:00") in rows
    assert "unknown stream 'fm2'; did you mean 'fm'?" in warnings


def test_an_ambiguous_date_is_settled_by_a_flag_or_by_another_row(check):
    _, message = check(schedule("04/03/2025 07:00"), status=2)
    assert "line 2: '04/03/2025' is ambiguous" in message
    assert "--date-order" in message
    assert ("aired", "07:00") in check(None, "--date-order", "dmy")[0]
    assert ("aired", "07:00") in check(schedule("03/04/2025 07:00", "03/14/2025 07:00"))[0]
    assert "line 3" in check(schedule("14/03/2025 07:00", "03/14/2025 07:00"), status=1)[1]


def test_a_workbook_with_separate_dates_and_times(check):
    book = openpyxl.Workbook()
    book.active.append(["Bookings for March"])
    book.active.append(["Date", "Air Time", "Station", "Spot"])
    book.active.append([datetime.date(2025, 3, 4), datetime.time(7), "fm", "acme/spring"])
    book.active.append(["Total", None, None, 1])
    book.save("bookings")
    rows, warnings = check(None)
    assert ("aired", "07:00") in rows
    assert "line 4: not a booking" in warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [(schedule("2025-03-04"), "no time of day"), (schedule("2025-03-04 07:00", reference=""), "reference is empty")],
)
def test_no_booking_is_dropped_in_silence(check, text, cause):
    assert cause in check(text, status=1)[1]


@given(
    st.lists(st.integers(1, 40), max_size=4),
    st.lists(st.tuples(st.integers(1, 40), st.sampled_from([0.5, 1.0])), max_size=4),
)
def test_no_pairing_is_better(booked, aired):
    def merit(pairs):
        pairs = [(booking, *airing) for booking, airing in pairs if airing and abs(airing[0] - booking) <= 10]
        return len(pairs), sum(coverage for *_, coverage in pairs), -sum(abs(one - other) for one, other, _ in pairs)

    booked, aired = sorted(booked), sorted(aired)
    pairs = pair_in_order(booked, [time for time, _ in aired], [coverage == 1 for _, coverage in aired], 10)
    assert len(set(pairs.values())) == len(pairs)
    found = [(booked[one], aired[other]) for one, other in pairs.items()]
    choices = itertools.permutations([*aired, *[None] * len(booked)], len(booked))
    assert merit(found) == max(merit(zip(booked, choice, strict=True)) for choice in choices)
    assert merit(found)[0] == len(found)

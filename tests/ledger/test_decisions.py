"""What people say about airings, and taking it back."""

import pytest

from monitor.events.times import iso
from tests.support.broadcasts import cut, spot
from tests.support.firm import ACME, BOLT, MONDAY, NEW_PRICE, air, timeless

both_orders = pytest.mark.parametrize("order", [1, -1], ids=["heard first", "entered first"])


@pytest.fixture
def firm(firm):
    firm.replay("earlier", air(2), at_s=-3600)  # an entry needs a stream that the log knows
    return firm


@both_orders
@pytest.mark.parametrize("at_s", [10, 50])
def test_an_entry_to_the_minute_and_the_airing_are_one(firm, order, at_s):
    steps = [
        lambda: firm.replay("monday", air(70, (at_s, ACME))),
        lambda: firm.enter("acme", 0, status=int(order == 1)),
    ]
    for step in steps[::order]:
        step()
    assert firm.brief() == [("acme", at_s, "complete")]


def test_an_entry_with_its_exact_time_can_follow_an_airing_of_the_same_spot(firm):
    firm.replay("monday", air(20, (5, ACME)))
    firm.enter("acme", 13, "--exact")
    firm.enter("acme", 13, "--exact", status=1)
    assert firm.brief() == [("acme", 5, "complete"), ("acme", 13, "complete")]


def test_an_entry_that_is_shorter_than_its_spot_is_partial_and_a_date_alone_is_refused(firm):
    firm.enter("acme", 5, "--seconds 5")
    firm.run("correct --add --stream fm --reference acme --time 2026-03-02 --reason tape", 2)
    assert firm.brief() == [("acme", 5, "partial")]


@both_orders
@pytest.mark.parametrize(
    ("heard", "needs_review"), [(cut(ACME, 0, 1.5), False), (NEW_PRICE, True)], ids=["bit", "flaw"]
)
def test_an_entry_stands_whatever_is_heard(firm, order, heard, needs_review):
    for step in [lambda: firm.replay("monday", air(20, (5, heard))), lambda: firm.enter("acme", 5)][::order]:
        step()
    assert firm.brief("duration", "needs_review", flags="--all") == [
        ("acme", 5, "complete", pytest.approx(8, abs=0.1), needs_review)
    ]


@pytest.mark.parametrize("way_out", ["--retract", "--undo"])
def test_a_wrong_entry_and_the_true_spot_are_a_conflict_until_a_person_settles_it(firm, way_out):
    firm.replay("monday", air(20, (5, true := spot(17, 8))))
    firm.enter("acme", 5)
    firm.add("true", true)
    firm.run("search")
    entry, heard = sorted(firm.rows(), key=lambda row: row["reference"])
    assert (entry["conflict"], heard["conflict"], heard["needs_review"]) == (None, entry["id"], True)
    firm.correct(heard, "--confirm", status=1)
    assert "retract that one first" in firm.said
    firm.correct(entry, way_out)
    assert firm.brief("conflict", "needs_review") == [("true", 5, "complete", None, False)]


def test_confirming_one_side_of_a_conflict_settles_it_until_that_is_undone(firm):
    firm.replay("monday", air(20, (5, ACME)))
    firm.replay("other", air(20, (5, BOLT), seed=91))
    before = sorted(firm.rows(), key=lambda row: row["reference"])
    firm.correct(before[1], "--confirm")
    assert firm.brief("conflict") == [("bolt", 5, "complete", None)]
    firm.correct(before[1], "--undo")
    assert timeless(sorted(firm.rows(), key=lambda row: row["reference"])) == timeless(before)


def test_a_confirmed_airing_is_not_changed_by_a_later_search(firm):
    firm.replay("monday", air(20, (5, NEW_PRICE)))
    firm.correct(firm.rows()[0], "--confirm")
    before = firm.rows()
    firm.add("new-price", NEW_PRICE)
    firm.run("search")
    assert firm.rows() == before
    firm.correct(before[0], "--undo")
    assert firm.brief("id") == [("new-price", 5, "complete", before[0]["id"])]


@pytest.mark.parametrize(
    ("there", "back"), [("--verdict complete", "--verdict altered"), ("--reference bolt", "--reference acme")]
)
def test_changing_something_back_restores_what_went_with_it(firm, there, back):
    firm.replay("monday", air(20, (5, NEW_PRICE)))
    [before] = firm.rows()
    for flags in there, back:
        firm.correct(before, flags)
    [after] = firm.rows()
    names = ("reference", "code", "verdict", "differences", "coverage")
    assert before["differences"]
    assert [after[name] for name in names] == [before[name] for name in names]


def test_decisions_are_shown_and_are_undone_one_by_one(firm):
    firm.replay("monday", air(20, (5, NEW_PRICE)))
    states = [firm.rows("--all")]
    for flags in "--confirm", "--verdict complete", "--retract":
        firm.correct(states[0][0], flags)
        states.append(firm.rows("--all"))
        if flags == "--confirm":
            firm.correct(states[0][0], flags)
            assert firm.rows("--all") == states[-1]
            assert "pat" in firm.run("report")
    assert [(row["reviewed_by"], row["needs_review"]) for [row] in states[:2]] == [(None, True), ("pat", False)]
    for state in states[-2::-1]:
        [event] = firm.correct(state[0], "--undo")
        assert (event["undo"], timeless(firm.rows("--all"))) == (True, timeless(state))
    firm.correct(states[0][0], "--undo", status=1)
    assert firm.rows("--verdict altered --verdict partial") == firm.rows() != firm.rows("--verdict complete")


def test_a_decision_on_a_stale_page_is_refused_and_the_history_has_every_step(firm):
    firm.replay("monday", air(20, (5, NEW_PRICE)))
    [row] = firm.rows()
    with firm.console() as api:

        def decide(revision, **how):
            return api.post(f"airings/{row['id']}/corrections", json={"reason": "why", "revision": revision, **how})

        assert decide(row["revision"], retract=True).status_code == 201
        stale = decide(row["revision"], confirm=True)
        assert (stale.status_code, "has changed" in stale.json()["error"], firm.rows()) == (409, True, [])
        assert decide(firm.rows("--all")[0]["revision"], undo=True).status_code == 201
        firm.replay("monday", at_s=60)
        history = api.get(f"airings/{row['id']}").json()["history"]
        steps = [("heard", False), ("retracted", False), ("undone", True), ("withdrawn", True), ("heard", True)]
        assert [(each["action"], each["counts"]) for each in history] == steps
        recording = api.get("recordings", params={"limit": 1}).json()["recordings"][0]
        assert recording["started_at"][:19] == iso(MONDAY + 60)[:19]
        assert api.post(f"recordings/{recording['id']}/withdrawal", json={"reason": "why"}).status_code == 201
        assert (api.get(f"airings/{row['id']}").status_code, decide(None, confirm=True).status_code) == (404, 409)

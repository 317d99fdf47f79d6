"""Orders against references that were removed, used again or cut anew, on real audio."""

from pathlib import Path

import numpy as np
import pytest

from monitor.audio import synth
from monitor.ledger.corrections import Named
from tests.support.logs import correct_in
from tests.support.orders import line, spot

OLD, NEW = synth.spot(1, 8), synth.spot(2, 8)


@pytest.fixture
def replay(desk):
    """Each call replays a minute from 07:00 on a day of March, with a sound in it or none."""
    Path("refs").mkdir()
    Path("orders").mkdir()
    Path("config.toml").write_text('timezone = "UTC"')

    def run(day, sound=(), **catalogue):
        if catalogue:
            rows = (f"{name},{cells}" for name, (cells, _) in catalogue.items())
            for path in Path("refs").iterdir():
                path.unlink()
            Path("refs/catalogue.csv").write_text("\n".join(["reference,advertiser,code", *rows]))
            for name, (_, audio) in catalogue.items():
                synth.write_wav(Path(f"refs/{name}.wav"), audio)
        audio = np.concatenate([synth.voice(10 + day, 10), sound, synth.voice(50 + day, 62 - 10)]).astype(np.float32)
        synth.write_wav(Path("fm.wav"), audio)
        desk.run("replay", "fm.wav", "--log", desk.log, "--start-time", f"2026-03-{day:02}T07:00")

    return run


def booked(desk, name, code, *days, client=None):
    lines = [line(day, code=code, days="daily", window="07:00-07:01", dates=[f"03-{day:02}"] * 2) for day in days]
    header = "line,station,start date,end date,days,window,spots,code,rate"
    desk.order(f"orders/{name}.csv", *lines, header=f"Advertiser: {client}\n{header}" if client else header)


def outcomes(desk):
    return {
        (row["order"], int(row["line"])): (row["advertiser"], row["reason"] or row["status"]) for row in desk.spots()
    }


def test_a_code_is_delivered_by_what_aired_under_it_after_its_file_and_row_are_gone(desk, replay):
    replay(2, OLD, nov=("Acme,NOV-4", OLD))
    replay(3)
    replay(4, OLD, dec=("Acme,DEC-4", OLD))
    booked(desk, "nov", "NOV-4", 2, 3)
    booked(desk, "dec", "DEC-4", 2, 4)
    assert {key: reason for key, (_, reason) in outcomes(desk).items()} == {
        ("nov", 2): "aired",
        ("nov", 3): "not_aired",
        ("dec", 2): "not_aired",
        ("dec", 4): "aired",
    }


@pytest.mark.parametrize(("codes", "clients"), [(("A1", "B1"), (None, None)), (("cart", "cart"), ("Acme", "Bolt"))])
def test_a_cart_that_is_used_again_pays_each_advertiser_for_their_own_audio(desk, replay, codes, clients):
    replay(2, OLD, cart=("Acme,A1", OLD))
    replay(3)
    replay(4, NEW, cart=("Bolt,B1", NEW))
    booked(desk, "acme", codes[0], 2, 3, 4, client=clients[0])
    booked(desk, "bolt", codes[1], 2, 4, client=clients[1])
    assert outcomes(desk) == {
        ("acme", 2): ("Acme", "aired"),
        ("acme", 3): ("Acme", "not_aired"),
        ("acme", 4): ("Acme", "not_searched"),
        ("bolt", 2): ("Bolt", "not_searched"),
        ("bolt", 4): ("Bolt", "aired"),
    }


def test_an_order_that_names_only_the_cart_belongs_to_whoever_had_it_then(desk, replay):
    replay(2, OLD, cart=("Acme,A1", OLD))
    replay(4, NEW, cart=("Bolt,B1", NEW))
    booked(desk, "first", "cart", 2)
    booked(desk, "second", "cart", 4)
    assert outcomes(desk) == {("first", 2): ("Acme", "aired"), ("second", 4): ("Bolt", "aired")}


def test_a_new_cut_delivers_the_code_of_the_spot_that_it_was_made_from(desk):
    altered = spot("03-02T07:00", verdict="altered", differences=[{"kind": "replaced", "ref_start": 6, "ref_end": 7}])
    desk.set_up([altered])
    Path("refs/acme/spring-b.wav").touch()
    desk.order("orders/a.csv", line(count=2))
    correct_in(
        desk.log, altered.id, reference=Named("acme/spring-b", "b" * 16, 30, {}), verdict="complete", is_new_cut=True
    )
    assert [(row["status"], row["amount"]) for row in desk.spots()] == [("aired", 45), ("missed", 0)]

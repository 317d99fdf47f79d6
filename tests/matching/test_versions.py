"""The right one of several references that share sound, and none if only their music airs."""

import pytest

from tests.support.broadcasts import airings_in, at, cut, joined, library, on_air, silence, spans, spot, tune, voice

ORIGINAL = spot(1, 20)
VERSIONS = {
    "original": ORIGINAL,
    "revoiced": spot(1, 20, words=2),
    "retagged": joined(cut(ORIGINAL, 0, 17), cut(spot(1, 20, words=3), 17)),
    "repriced": joined(cut(ORIGINAL, 0, 9), cut(spot(1, 20, words=4), 9, 10), cut(ORIGINAL, 10)),
    "cutdown": joined(cut(ORIGINAL, 0, 6), cut(ORIGINAL, 16)),
}


@pytest.fixture(scope="module")
def known():
    return library(**VERSIONS)


@pytest.mark.parametrize("name", VERSIONS)
def test_only_the_version_that_aired_is_recorded(known, name):
    (record,) = airings_in(on_air(VERSIONS[name]), known)
    assert spans([record]) == [at(name, 3, 13 if name == "cutdown" else 23)]
    assert record.alternatives == []


def test_versions_back_to_back(known):
    found = airings_in(on_air(VERSIONS["cutdown"], ORIGINAL, VERSIONS["revoiced"]), known)
    assert spans(found) == [at("cutdown", 3, 13), at("original", 13, 33), at("revoiced", 33, 53)]


def test_versions_that_what_aired_cannot_tell_apart_are_alternatives(known):
    (record,) = airings_in(on_air(cut(ORIGINAL, 0, 14)), known)
    assert {record.reference, *record.alternatives} == {"original", "retagged"}


@pytest.mark.parametrize("words", range(10, 16))
def test_a_spots_music_under_other_words_is_no_airing(known, words):
    assert airings_in(on_air(spot(1, 20, words=words)), known) == []


def test_an_unknown_tag_is_missing_from_the_coverage():
    (record,) = airings_in(on_air(VERSIONS["retagged"]), library(original=ORIGINAL))
    assert record.coverage == pytest.approx(0.85, abs=0.03)


A, MORE = spot(5, 8), spot(6, 5)
LONGER = {
    "after": joined(A, MORE),
    "before": joined(MORE, A),
    "inside": joined(cut(A, 0, 4), MORE, cut(A, 4)),
    "after a pause": joined(A, silence(2), MORE),
}


@pytest.mark.parametrize("where", LONGER)
def test_a_reference_and_a_longer_one_that_holds_it(where):
    known = library(a=A, b=LONGER[where])
    assert [record.reference for record in airings_in(on_air(LONGER[where]), known)] == ["b"]
    assert spans(airings_in(on_air(A), known)) == [at("a", 3, 11)]


def test_spots_that_end_on_the_same_logo():
    logo = tune(7, 2)
    one, two = joined(spot(8, 8), logo), joined(spot(9, 8), logo)
    found = airings_in(on_air(one, two, voice(20, 2), logo), library(one=one, two=two, logo=logo))
    assert spans(found) == [at("one", 3, 13), at("two", 13, 23), at("logo", 25, 27)]


def test_one_of_sixty_local_versions():
    versions = {f"town-{n}": joined(A, voice(100 + n, 2)) for n in range(60)}
    known = library(**versions)
    for name in ("town-0", "town-37", "town-59"):
        assert spans(airings_in(on_air(versions[name]), known)) == [at(name, 3, 13)]


def test_duplicates_give_one_record_that_names_both():
    (record,) = airings_in(on_air(A), library(a=A, copy=0.5 * A))
    assert {record.reference, *record.alternatives} == {"a", "copy"}

"""Connections, losses and pauses, on a made-up clock."""

import numpy as np
import pytest

from monitor.audio.looks import Look, Lookout
from monitor.audio.ring import Chunk
from monitor.live.timeline import Break, Timeline

RATE = 8000
AIR = np.random.default_rng(0).normal(0, 0.1, 100 * RATE).astype(np.float32)  # second n airs at time n


class Listener:
    def __init__(self, is_live=True, repeats=True):
        self.timeline = Timeline(RATE, repeats=repeats, is_live=is_live)
        self.pieces = []

    def receive(self, start, end, arrived, lost=0, look=None):
        samples = AIR[round(start * RATE) : round(end * RATE), np.newaxis]
        self.pieces += self.timeline.push(Chunk(samples, lost * RATE, arrived, None, look or Look()))

    def live(self, start, end, every=0.25, delay=0.0):
        for at in np.arange(start, end, every):
            self.receive(at, at + every, at + every + delay)

    def disconnect(self):
        self.pieces += self.timeline.disconnect()

    def gaps(self):
        return [(each.start, each.lost / RATE) for each in self.pieces[1:] if isinstance(each, Break) and each.lost]

    def audio(self):
        return np.concatenate([np.zeros(each.lost) if isinstance(each, Break) else each for each in self.pieces])


@pytest.mark.parametrize(("burst_from", "gap_s"), [(4, 0), (19, 0), (19.5, 0), (20, 0), (23, 3)])
def test_a_reconnection_puts_every_sample_in_its_place(burst_from, gap_s):
    listener = Listener()
    listener.receive(0, 10, 10)
    listener.live(10, 20)
    listener.disconnect()
    listener.receive(burst_from, 25, 25)
    listener.live(25, 30)
    expected = AIR[: 30 * RATE].copy()
    expected[20 * RATE : (20 + gap_s) * RATE] = 0
    assert listener.gaps() == [(20, gap_s)] * bool(gap_s)
    np.testing.assert_array_equal(listener.audio(), expected)
    assert [listener.timeline.clock.wall(position) for position in (1, 29)] == pytest.approx([1, 29], abs=0.01)


@pytest.mark.parametrize("arrived", [8, 11], ids=["on time", "late"])
def test_an_overrun_keeps_later_positions_right(arrived):
    listener = Listener()
    listener.live(0, 5)
    listener.receive(7, 8, arrived, lost=2)
    listener.disconnect()
    assert (listener.gaps(), listener.timeline.position) == ([(5, 2)], 8)


@pytest.mark.parametrize(("resumes_from", "gaps"), [(10, []), (15, [(10, 5)])], ids=["catches up", "leaves out"])
def test_a_pause_is_a_gap_only_if_audio_is_left_out(resumes_from, gaps):
    listener = Listener()
    listener.live(0, 10)
    listener.receive(resumes_from, resumes_from + 0.25, 15.25)
    listener.receive(resumes_from + 0.25, 15.5, 15.5)
    listener.live(15.5, 25)
    assert (listener.gaps(), listener.timeline.position) == (gaps, 25)


def test_a_queue_that_overflowed_lost_what_came_after_its_backlog():
    listener = Listener()
    listener.live(0, 10)
    listener.receive(10, 14, 20)
    listener.live(20, 30)
    assert listener.gaps() == [(pytest.approx(14, abs=0.3), pytest.approx(6))]


def test_a_server_that_sends_in_lumps_has_no_gaps_but_the_true_one():
    listener = Listener()
    for end in [*range(4, 41, 4), *range(52, 81, 4)]:
        for part in range(end - 4, end):
            listener.receive(part, part + 1, end)
    assert (listener.gaps(), listener.timeline.position) == ([(40, 8)], 80)


def test_a_mirror_that_is_behind_repeats_nothing():
    listener = Listener()
    listener.live(0, 30)
    listener.disconnect()
    listener.live(22, 50, delay=9)
    heard = np.concatenate([each for each in listener.pieces if not isinstance(each, Break)])
    np.testing.assert_array_equal(heard, AIR[: 50 * RATE])


def test_a_live_pipe_that_falls_silent_has_a_gap():
    listener = Listener(is_live=False, repeats=False)
    listener.live(0, 10)
    listener.live(25, 35)
    assert listener.gaps() == [(10, 15)]


@pytest.mark.parametrize("pace", [0.3, 0.9, 0.97, 1.5])
def test_a_recording_that_is_piped_in_slowly_has_none(pace):
    listener = Listener(is_live=False, repeats=False)
    for at in np.arange(0, 60, 0.25):
        listener.receive(at, at + 0.25, at / pace + 15 * (at > 30 and pace != 0.97))
    listener.disconnect()
    assert (listener.gaps(), listener.timeline.position) == ([], 60)


def test_a_piped_recording_is_dated_from_its_arrival():
    listener = Listener(is_live=False, repeats=False)
    for second in range(100):
        listener.receive(second, second + 1, 500 + second / 1000)
    assert listener.timeline.clock.wall(90) == 590


@pytest.mark.parametrize("then", ["catches up", "is stopped"])
def test_a_burst_that_a_starved_reader_takes_at_the_pace_of_live_audio_is_not_taken_for_live(then):
    listener, lookout = Listener(), Lookout(30)
    for start in range(0, 18, 3):
        listener.receive(start, start + 3, 33 + start, look=lookout.note(48_000, 33 + start, is_drained=True))
    if then == "is stopped":
        listener.disconnect()
    assert listener.pieces == []
    if then == "catches up":
        listener.receive(18, 48.5, 48.5, look=lookout.note(488_000, 48.5, is_drained=True))
        listener.live(48.5, 55)
        assert (listener.pieces[0].ended_at, listener.gaps()) == (pytest.approx(0, abs=0.05), [])

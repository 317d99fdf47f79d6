"""The capture thread, with sources that misbehave in ways that no server can bring about."""

import threading
import time
from itertools import pairwise
from types import SimpleNamespace

import numpy as np

from monitor.audio.ring import Ring
from monitor.live import capture
from monitor.live.capture import Capture, Ended
from tests.support.commands import wait_until


def source(function):
    return SimpleNamespace(capture=function, endless=True, repeats=True, is_live=True)


def test_an_unforeseen_error_is_retried_with_growing_pauses_and_not_quoted(monkeypatch):
    monkeypatch.setattr(capture, "FIRST_PAUSE_S", 0.02)
    attempts, news = [], []

    def fail(begin, stop):
        attempts.append(time.monotonic())
        raise KeyError("http://me:secret@radio")

    capturing = Capture("a", source(fail))
    wait_until(lambda: news.extend(capturing.take()) or len(news) >= 5)
    capturing.stop()
    assert set(news) == {Ended("unexpected KeyError")}
    assert all(later - earlier >= 0.014 * 2**number for number, (earlier, later) in enumerate(pairwise(attempts[:5])))


def test_a_source_that_never_waits_does_not_keep_its_turn(monkeypatch):
    monkeypatch.setattr("monitor.live.decode_queue.LONGEST_QUEUE_S", 1000)
    flooding = threading.Event()

    def flood(begin, stop):
        begin(Ring(8000, 1))
        flooding.set()
        while not stop.is_set():
            pass

    def trickle(begin, stop):
        begin(ring := Ring(8000, 1))
        ring.write(np.zeros((80, 1)))
        stop.wait()

    first = Capture("flood", source(flood))
    flooding.wait()
    second = Capture("trickle", source(trickle))
    try:
        wait_until(lambda: any(hasattr(news, "samples") for news in second.take()), 30)
    finally:
        first.stop()
        second.stop()

import fcntl
import os
import pty
import select
import signal
import struct
import termios
import threading
from datetime import UTC

import pytest
from rich.cells import cell_len
from rich.console import Console

from monitor.cli.display import show_events
from monitor.cli.screen.board import Board
from monitor.cli.screen.view import render
from monitor.cli.wording import clock, sentence
from monitor.config.open_journal import open_journal
from monitor.config.settings import Config
from monitor.events.event import Event
from monitor.events.times import iso
from monitor.ledger.journal import Journal, MemoryLog
from tests.support.commands import free_endpoint, running, wait_until
from tests.support.events import NOON, ended, ticks

ON_AIR = {"reference": "acme/spring", "meta": {"title": "Sale"}, "ref_end": 12.0, "ref_seconds": 30.0, "score": 0.87}
ON_AIR |= {"end": 59.8}


def stream(name, **changes):
    return {"name": name, "state": "up", "level": -20.0, "lag": 0.2, "position": 60.0, "on_air": []} | changes


def board_with(*streams, clock=lambda: NOON, **status):
    board = Board("test", UTC, clock)
    board.take(Event("status", streams=list(streams), **status))
    return board


def drawn(board, width=80, height=24):
    console = Console(width=width, height=height, color_system=None)
    with console.capture() as capture:
        console.print(render(board, height))
    return capture.get()


@pytest.mark.parametrize(("width", "height"), [(80, 24), (50, 16), (200, 60)])
@pytest.mark.parametrize("count", [0, 2, 100])
def test_it_fills_the_terminal_exactly(width, height, count):
    board = board_with(*(stream(f"电台 {n} " * 9, on_air=[ON_AIR]) for n in range(count)), alarm="full " * 50)
    for number in range(count):
        board.take(ended(number, reference="long/" * 40))
    lines = drawn(board, width, height).splitlines()
    assert (len(lines), max(map(cell_len, lines))) == (height, width)


def test_it_shows_what_is_on_air_what_aired_and_the_count():
    board = board_with(stream("city-fm", on_air=[ON_AIR]))
    board.take(ended(1, NOON - 90, reference="bolt/bus", coverage=0.5))
    text = drawn(board)
    for expected in ("acme/spring (Sale)", "0:12/0:30", "0.87", "11:58:30", "50%", "Today: 1 airing · bolt/bus ×1"):
        assert expected in text


def test_an_airing_that_broke_off_is_no_longer_on_air():
    assert "acme/spring" not in drawn(board_with(stream("city-fm", on_air=[ON_AIR], position=70.0)))


def test_trouble_shows_among_a_hundred_streams():
    troubled = [stream("a", clipping=True), stream("b", quiet=True), stream("c", state="down", reason="refused")]
    text = drawn(board_with(*map(stream, map(str, range(97))), *troubled, alarm="the disk is full"))
    for expected in ("clipping", "very low", "refused", "the disk is full", "more"):
        assert expected in text


def test_users_text_stays_text():
    board = board_with(stream("[/x]\x1b[2J"))
    board.take(ended(1, reference="[bold]:smile:\n"))
    text = drawn(board)
    assert "[/x]" in text and "[bold]:smile:" in text and "\x1b" not in text


def test_midnight_clears_the_counts_and_a_silent_monitor_is_not_shown_as_up():
    now = [NOON]
    board = board_with(stream("city-fm"), clock=lambda: now[0])
    board.take(ended(1))
    now[0] += 13 * 3600
    board.take(*ticks(1))
    text = drawn(board)
    assert "Today: 0 airings" in text and "waiting for the monitor" in text and "● up" not in text


def test_it_recalls_all_of_today_from_the_log():
    log = MemoryLog()
    times = [NOON - 86_400] * 1_500 + [NOON] * 2_100
    log.append([ended(number, at, time=iso(at)) for number, at in enumerate(times)])
    board = board_with()
    board.recall(lambda seq: log.events_after(seq, 1_000), 3_550)
    assert (board.by_stream, board.recent[0].seq) == ({"city-fm": 2_050}, 3_550)


def test_plain_lines():
    line = sentence(ended(1, None, tempo=1.04, alternatives=["acme/autumn"], interrupted=True))
    expected = "aired: acme/spring, 30.0 s, 100% of it, score 0.90, tempo +4%, or else acme/autumn, interrupted"
    assert line == f"   0:10.00  city-fm  {expected}"
    assert [clock(59.996, 2), clock(3_723), clock(7)] == ["1:00.00", "1:02:03", "0:07"]


def test_a_stalled_reader_does_not_hold_up_the_log(monkeypatch):
    resumed, printed = threading.Event(), []
    monkeypatch.setattr("monitor.cli.display.print_json", lambda event: printed.append(resumed.wait(60) and event.seq))
    with show_events(Config(), as_json=True) as show, Journal(MemoryLog(), [show]) as journal:
        for _ in range(3):
            journal.record(ticks(1))
            journal.flush()
        resumed.set()
    assert printed == [1, 2, 3]


def test_on_a_real_terminal_it_draws_follows_a_resize_and_cleans_up(tmp_path):
    config = Config(log=tmp_path / "airings.db", publish=free_endpoint())
    ours, theirs = pty.openpty()
    seen = bytearray()

    def shows(text):
        journal.announce(streams=[stream("city-fm")])
        while select.select([ours], [], [], 0)[0]:
            seen.extend(os.read(ours, 65_536))
        return text.encode() in seen

    terminal = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    environment = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")}
    with open_journal(config) as journal:
        journal.record([ended(1, reference="logged/earlier")])
        with running("dashboard", config.publish, env=environment | {"TERM": "xterm"}, **terminal) as process:
            for width in (80, 120):
                fcntl.ioctl(ours, termios.TIOCSWINSZ, struct.pack("4H", 24, width, 0, 0))
                wait_until(lambda width=width: shows("logged/earlier") and shows("╰" + "─" * (width - 2) + "╯"))
            process.send_signal(signal.SIGINT)
            wait_until(lambda: shows("\x1b[?1049l"))  # back to the ordinary screen
            assert process.wait() == 0
    os.close(ours)
    os.close(theirs)

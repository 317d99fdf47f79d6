"""What a look at a real socket vouches for."""

import select
import socket
import threading

import pytest

from monitor.audio.network import wire
from monitor.audio.network.http import Session
from monitor.audio.uptime import uptime


@pytest.mark.parametrize(("size", "is_prompt"), [(1000, True), (40_000, False)])
def test_a_socket_that_was_left_for_long_may_have_held_up_its_sender(size, is_prompt, monkeypatch):
    session = Session(threading.Event())
    with socket.create_server(("127.0.0.1", 0)) as server, socket.create_connection(server.getsockname()) as client:
        with server.accept()[0] as sender, wire.Wire(client, session) as incoming:
            sender.sendall(bytes(size))
            select.select([client], [], [])
            monkeypatch.setattr(wire, "uptime", lambda: uptime() + 5)
            assert incoming.read(1 << 16) == bytes(size)
        assert (session.look.is_drained, session.look.is_prompt(session.arrived)) == (True, is_prompt)

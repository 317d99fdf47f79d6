"""Receiving a monitor's events: each one once and in order, however slow or late the receiver is."""

import json
from collections.abc import Iterator
from pathlib import Path

import zmq

from monitor.errors import MonitorError, UsageError
from monitor.events.endpoints import DEFAULT_ENDPOINT, check_endpoint, history_endpoint
from monitor.events.event import Event
from monitor.text import logger

REPLY_TIMEOUT_MS = 3_000
HEARTBEAT_MS = 5_000  # finds out a connection that died without a word, so that ZeroMQ makes a new one


def subscribe(
    endpoint: str = DEFAULT_ENDPOINT,
    since: int | None = None,
    *,
    status: bool = False,
    history: str | None = None,
    key_file: str | Path | None = None,
    server_key: str | Path | None = None,
) -> Iterator[Event]:
    """Yield a monitor's logged events for ever, waiting for it whenever it is not running.

    since: begin after this `seq`; 0 is the whole log. By default, begin with the next event.
    status: yield the `status` events too.
    history: the catch-up endpoint, if it is not the next port up.
    key_file, server_key: for CURVE, this client's secret key file and the monitor's public one.
    """
    check_endpoint(endpoint)
    check_endpoint(history := history or history_endpoint(endpoint))
    if since is not None and not 0 <= since < 2**63:
        raise UsageError(f"since must be a sequence number from 0, not {since}")
    return _Subscription(endpoint, history, _curve_options(key_file, server_key)).follow(since, status)


def _curve_options(key_file: str | Path | None, server_key: str | Path | None) -> dict[int, bytes]:
    if key_file is None and server_key is None:
        return {}
    if key_file is None or server_key is None:
        raise UsageError("CURVE needs both this client's secret key file and the monitor's public key file")
    from monitor.events.keys import key_pair, public_key

    public, secret = key_pair(Path(key_file))
    return {zmq.CURVE_PUBLICKEY: public, zmq.CURVE_SECRETKEY: secret, zmq.CURVE_SERVERKEY: public_key(Path(server_key))}


class _Subscription:
    def __init__(self, endpoint: str, history: str, options: dict[int, bytes]) -> None:
        self._endpoint, self._history, self._options = endpoint, history, options

    def follow(self, last: int | None, status: bool) -> Iterator[Event]:
        """`last` is the number of the last event that the caller has. PUB drops silently; the numbers show it."""
        with self._connect(zmq.SUB, self._endpoint) as socket:
            socket.subscribe(b"")
            newest = 0
            if last is not None:
                for event in self._missed(last, patient=False):
                    last = event.seq
                    yield event
            while True:
                event = self._receive(socket)
                before = event.seq if event.type == "status" else event.seq - 1
                if last is None or before < newest:  # the numbers went back: the monitor now has another log
                    last = before
                newest = event.seq
                if last < before:
                    for missed in self._missed(last, patient=True):
                        last = missed.seq
                        yield missed
                if event.seq > last or (status and event.type == "status"):
                    last = max(last, event.seq)
                    yield event

    def _receive(self, socket: zmq.Socket) -> Event:
        if not socket.poll(REPLY_TIMEOUT_MS):
            keys = " with these keys" if self._options else ""
            logger.info("waiting for a monitor to answer on %s%s", self._endpoint, keys)
        try:
            event = Event.from_json(socket.recv_multipart()[-1])
            if isinstance(event.seq, int):
                return event
        except (ValueError, TypeError):
            pass
        raise MonitorError(f"what publishes on {self._endpoint} is not a monitor")

    def _missed(self, last: int, patient: bool) -> Iterator[Event]:
        """The logged events after `last`. If patient, keep asking until the monitor answers."""
        warned = False
        while (page := self._ask(last)) != []:
            if page:
                yield from page
                last = page[-1].seq
            elif not patient:
                return
            elif not warned:
                warned = True
                logger.warning("missed events cannot be fetched from %s; still trying", self._history)

    def _ask(self, since: int) -> list[Event] | None:
        with self._connect(zmq.REQ, self._history) as socket:
            socket.send_json({"since": since})
            if not socket.poll(REPLY_TIMEOUT_MS):
                return None
            reply = json.loads(socket.recv())
        if "events" not in reply:
            raise MonitorError(f"{self._history}: {reply.get('error')}")
        return [Event(**fields) for fields in reply["events"]]

    def _connect(self, kind: int, endpoint: str) -> zmq.Socket:
        socket: zmq.Socket = zmq.Context.instance().socket(kind)
        socket.linger, socket.heartbeat_ivl, socket.ipv6 = 0, HEARTBEAT_MS, "[" in endpoint
        for option, value in self._options.items():
            socket.setsockopt(option, value)
        try:
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            socket.close()
            raise UsageError(f"cannot connect to {endpoint}: {error.strerror}") from None
        return socket

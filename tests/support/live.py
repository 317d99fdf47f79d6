"""A running `monitor listen`, and made-up radio for it."""

import json
import signal
import threading
from contextlib import contextmanager, suppress

import zmq

from monitor import Event
from monitor.audio import synth
from monitor.ledger.reader import LogReader
from tests.support.commands import PATIENCE_S, free_endpoint, monitor, running, wait_until

RATE = synth.RATE
SPOTS = {"spot": synth.spot(1, 6), "ident": synth.tune(2, 2), "song": synth.tune(3, 40), "late": synth.spot(4, 3)}


def broadcast(seconds, **planted):
    """Talk, with references planted at the given times: `broadcast(20, spot=3, ident=[10, 14])`."""
    audio = synth.voice(99, seconds)
    for name, times in planted.items():
        for at_s in times if isinstance(times, list) else [times]:
            audio[round(at_s * RATE) :][: len(SPOTS[name])] = 0
            synth.add(audio, SPOTS[name], at_s)
    return audio


class Site:
    """A folder with references and a config, as a user would set it up."""

    def __init__(self, folder, references=("spot", "ident", "song")):
        self.folder = folder
        self.endpoint = free_endpoint()
        for name in references:
            self.add_reference(name)
        self.configure()

    @classmethod
    def at(cls, folder, endpoint):
        """One that is set up already."""
        site = cls.__new__(cls)
        site.folder, site.endpoint = folder, endpoint
        return site

    def run(self, line, status=0):
        return monitor(*line.split(), cwd=self.folder, status=status)

    def add_reference(self, name):
        return synth.write_wav(self.folder / f"refs/{name}.wav", SPOTS[name])

    def configure(self, more="", **streams):
        listed = "".join(f'[[streams]]\nname = "{name}"\nsource = "{source}"\n' for name, source in streams.items())
        (self.folder / "config.toml").write_text(f'publish = "{self.endpoint}"\n{more}\n{listed}')

    def logged(self):
        with LogReader(self.folder / "state/airings.db") as log:
            return [dict(event) for event in log.events_after(0, 100_000)]

    @contextmanager
    def listening(self, *args, command="listen", **options):
        with running(command, "--json", *args, cwd=self.folder, **options) as process:
            listening = Listening(process, self.endpoint)
            try:
                yield listening
            finally:
                process.kill()
                listening.wait_for_exit(process.wait())


class Listening:
    """Collects what the process prints."""

    def __init__(self, process, endpoint):
        self.process, self._endpoint = process, endpoint
        self.events, self.messages = [], []
        self._readers = [
            _collect(process.stdout, lambda line: line.endswith("\n") and self.events.append(json.loads(line))),
            _collect(process.stderr, self.messages.append),
        ]

    def find(self, type, **fields):
        return select(self.events, type, **fields)

    def wait_for(self, type, count=1, **fields):
        """The `count`-th event of this type with these fields."""
        self._wait(lambda: len(self.find(type, **fields)) >= count)
        return self.find(type, **fields)[count - 1]

    def wait_for_message(self, text):
        self._wait(lambda: text in "".join(self.messages))

    def status(self, condition=lambda status: True):
        """The next `status` over ZeroMQ that meets the condition."""
        with zmq.Context.instance().socket(zmq.SUB) as socket:
            socket.connect(self._endpoint)
            socket.subscribe(b"status")
            statuses = []

            def has_come():
                while socket.poll(0):
                    status = Event.from_json(socket.recv_multipart()[1])
                    statuses.extend([status] if "references" in status and condition(status) else [])
                return statuses

            self._wait(has_come)
        return statuses[0]

    def stop(self, with_signal=signal.SIGTERM):
        self.process.send_signal(with_signal)
        self.wait_for_exit(-signal.SIGKILL if with_signal == signal.SIGKILL else 0)

    def wait_for_exit(self, status=0):
        self.process.wait(PATIENCE_S)
        for reader in self._readers:
            reader.join(PATIENCE_S)
        assert "Traceback" not in "".join(self.messages), "".join(self.messages)
        assert self.process.returncode == status, self.messages

    def _wait(self, condition):
        with suppress(AssertionError):
            wait_until(lambda: condition() or not self._readers[0].is_alive(), 90)
        assert condition(), "\n".join(map(str, self.events + self.messages))


def select(events, type, **fields):
    return [each for each in events if each["type"] == type and all(each[key] == fields[key] for key in fields)]


def _collect(pipe, keep):
    def read():
        for line in pipe:
            keep(line)

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    return reader

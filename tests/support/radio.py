"""Real servers on loopback: a web server with routes, and a live MP3 station."""

import ssl
import subprocess
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.commands import free_endpoint
from tests.support.encoders import BARE_MP3, encode


class WebServer:
    """A context manager. `routes` maps a path to bytes, or to a function that answers a request handler."""

    def __init__(self, routes=None, certificate=None):
        self.routes = dict(routes or {})
        self.requests = []  # (path with query, headers)
        self.closed = threading.Event()
        self._scheme = "https" if certificate else "http"
        self._tls = None
        if certificate:
            self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            self._tls.load_cert_chain(certificate)
        self.port = 0
        self._listen()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.closed.set()
        self.refuse(True)

    def address(self, path):
        return f"{self._scheme}://127.0.0.1:{self.port}{path}"

    def refuse(self, refusing):
        """Close the port, or open it again. Connections already made go on."""
        if refusing and self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None
        elif not refusing and not self._server:
            self._listen()

    def _listen(self):
        owner = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                owner.requests.append((self.path, self.headers))
                route = owner.routes.get(self.path.partition("?")[0])
                with suppress(OSError):
                    if route is None:
                        self.send_error(404)
                    elif callable(route):
                        route(self)
                    else:
                        self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n" % len(route) + route)

            def log_message(self, *_):
                pass

        class Server(ThreadingHTTPServer):
            request_queue_size = 512

        self._server = Server(("127.0.0.1", self.port), Handler)
        self.port = self._server.server_port
        if self._tls:
            self._server.socket = self._tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()


class Station(WebServer):
    """Broadcasts `samples` round and round at `url`, as 128 kbit/s MP3 in real time, whether or not anyone listens.

    The broadcast begins with the first connection: `started_at` is then the time.time() of sample 0. Each listener
    first gets up to `burst_s` of the past; `lead_s` of the broadcast are already past at the first connection.
    """

    RATE = 48_000
    FRAME_BYTES = 384  # of every frame, at this rate
    FRAME_S = 1152 / RATE
    CODEC_DELAY_S = 1105 / RATE

    def __init__(self, samples, rate, *, burst_s=0.0, lead_s=0.0):
        self._mp3 = encode(samples, rate, "mp3", out_rate=self.RATE, options=BARE_MP3)
        self.burst_s, self._lead_s = burst_s, lead_s
        self._began = None
        self._drops = 0
        self._stalled = False
        self.started_at = None
        super().__init__({"/live.mp3": self._serve})
        self.url = self.address("/live.mp3")

    @property
    def position_s(self):
        """How far the broadcast has come."""
        return 0.0 if self._began is None else time.monotonic() - self._began

    def drop(self):
        """Close all connections."""
        self._drops += 1

    def stall(self, stalled=True):
        """Keep connections open but send nothing. What is broadcast meanwhile is never sent."""
        self._stalled = stalled

    def _serve(self, request):
        if self._began is None:
            self._began = time.monotonic() - self._lead_s
            self.started_at = time.time() - self._lead_s + self.CODEC_DELAY_S
        drops = self._drops
        request.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: audio/mpeg\r\n\r\n")
        sent = int(max(0.0, self.position_s - self.burst_s) / self.FRAME_S)
        while drops == self._drops and not self.closed.wait(0.05):
            due = int(self.position_s / self.FRAME_S)
            if not self._stalled:
                starts = (frame * self.FRAME_BYTES % len(self._mp3) for frame in range(sent, due))
                request.wfile.write(b"".join(self._mp3[start : start + self.FRAME_BYTES] for start in starts))
            sent = due


def free_port():
    return int(free_endpoint().rpartition(":")[2])


def make_certificate(path, name="IP:127.0.0.1"):
    """Write a self-signed certificate and its key to one file. Clients trust it if SSL_CERT_FILE names it."""
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
    arguments = ["-addext", f"subjectAltName={name}", "-keyout", "-"]
    path.write_bytes(subprocess.run([*command.split(), *arguments], check=True, capture_output=True).stdout)
    return path

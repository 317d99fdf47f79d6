"""A webhook and a mail server on loopback, which keep what they are sent."""

import asyncio
import email
import email.policy
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller

from tests.support.commands import PATIENCE_S, free_endpoint


def free_port():
    return int(free_endpoint().rpartition(":")[2])


@contextmanager
def webhook(tls=None):
    """Answers with `status`, once `open` is set. `taken` has the alerts that it answered with 200."""
    hook = SimpleNamespace(status=200, headers={}, times=[], requests=[], taken=[], open=threading.Event())
    hook.open.set()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, status = self.rfile.read(int(self.headers["Content-Length"])), hook.status
            hook.requests.append((dict(self.headers), body))
            hook.times.append(time.monotonic())
            hook.open.wait(PATIENCE_S)
            if status == 200:
                hook.taken.append(json.loads(body))
            self.send_response(status)
            for name, value in {"Location": "/elsewhere", **hook.headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(b"ok")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        hook.port = server.server_port
        hook.url = f"http://127.0.0.1:{server.server_port}/hook"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield hook
        finally:
            hook.open.set()
            server.shutdown()


@contextmanager
def mail_server(**options):
    """`answers` has those for recipients who are not to be accepted. It takes `slow_s` to accept a mail."""
    box = SimpleNamespace(mails=[], recipients=[], answers={}, slow_s=0, port=free_port())

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):
            envelope.rcpt_tos += [address] * (address not in box.answers)
            return box.answers.get(address, "250 OK")

        async def handle_DATA(self, server, session, envelope):
            box.recipients.append(envelope.rcpt_tos)
            box.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            await asyncio.sleep(box.slow_s)
            return "250 OK"

    controller = Controller(Handler(), "127.0.0.1", box.port, ready_timeout=PATIENCE_S, server_hostname="x", **options)
    controller.start()
    try:
        yield box
    finally:
        controller.stop()

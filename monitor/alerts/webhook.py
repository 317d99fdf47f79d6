"""Posting alerts to a webhook."""

import base64
import hmac
import json
import time
from collections.abc import Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http.client import HTTPException
from urllib.error import HTTPError, URLError
from urllib.parse import unquote, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from monitor.alerts.alert import Alert
from monitor.alerts.receiver import RetryLater, cause_of, key_of
from monitor.config.alerts import Interests, Webhook, signing_key
from monitor.errors import MonitorError

TIMEOUT_S = 60  # a receiver that is slow, and is not waited for, gets each alert again and again
LONGEST_WAIT_S = 3600.0


class _NoRedirects(HTTPRedirectHandler):
    """urllib would follow with a GET and no body, and call that a success."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class WebhookReceiver:
    """Posts each alert as JSON, signed as Standard Webhooks lays down."""

    at_once, rest_s = 1, 0.0

    def __init__(self, settings: Webhook) -> None:
        self.interests: Interests = settings
        self._secret, self._url = settings.secret, urlsplit(settings.url)
        self._host = self._url.netloc.rpartition("@")[2]
        self.key, self.label = key_of(settings.url), f"the webhook at {self._host}"

    def send(self, alerts: Sequence[Alert]) -> None:
        (alert,) = alerts
        body = json.dumps(alert.payload()).encode()
        request = Request(self._url._replace(netloc=self._host).geturl(), body, self._headers(alert.id, body))
        try:
            build_opener(_NoRedirects).open(request, timeout=TIMEOUT_S).close()
        except HTTPError as error:
            error.close()
            raise RetryLater(f"it answered {error.code}", _asked_wait_s(error.headers.get("Retry-After", ""))) from None
        except (OSError, ValueError) as error:
            raise MonitorError(cause_of(error.reason if isinstance(error, URLError) else error)) from None
        except HTTPException:
            raise MonitorError("its answer is not HTTP") from None

    def _headers(self, id: str, body: bytes) -> dict[str, str]:
        now = str(int(time.time()))
        headers = {"Content-Type": "application/json", "User-Agent": "monitor"}
        headers |= {"webhook-id": id, "webhook-timestamp": now}
        if self._secret:
            signature = hmac.digest(signing_key(self._secret), f"{id}.{now}.".encode() + body, "sha256")
            headers["webhook-signature"] = "v1," + base64.b64encode(signature).decode()
        if self._url.username:
            login = f"{unquote(self._url.username)}:{unquote(self._url.password or '')}"
            headers["Authorization"] = "Basic " + base64.b64encode(login.encode()).decode()
        return headers


def _asked_wait_s(retry_after: str) -> float:
    """`Retry-After` holds seconds or a date (RFC 9110, 10.2.3)."""
    with suppress(TypeError, ValueError):
        text = retry_after.strip()
        wait_s = float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
        return min(wait_s, LONGEST_WAIT_S)
    return 0.0

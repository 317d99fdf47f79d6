"""Sending alerts to Slack, Teams and the like, through the Apprise library."""

import logging
import re
from collections.abc import Sequence
from datetime import tzinfo

import apprise

from monitor.alerts.alert import Alert
from monitor.alerts.receiver import key_of, paragraph_of
from monitor.config.alerts import Apprise, Interests
from monitor.errors import MonitorError
from monitor.text import logger

UNKNOWN_URL = "Apprise does not understand its URL"
# What would make a link or call a whole channel, if it stood in the name of a station or a reference.
_MARKUP = re.compile(r"(?<=<)(?=[!@#a-zA-Z])|(?<=@)(?=\w)|(?<=\])(?=\()")
_BREAK = "\N{ZERO WIDTH SPACE}"

logging.getLogger("apprise").propagate = False  # its messages may quote a URL with its tokens


class AppriseReceiver:
    """Sends what waits as one message, at a pace that chat services accept."""

    at_once, rest_s = 10, 1.0

    def __init__(self, settings: Apprise, zone: tzinfo) -> None:
        self.interests: Interests = settings
        self._zone, self._sender = zone, apprise.Apprise(asset=apprise.AppriseAsset(app_id="monitor", async_mode=False))
        self._service = apprise.Apprise.instantiate(settings.url, asset=self._sender.asset)
        self.key = key_of("apprise", settings.url)
        self.label = f"{self._service.service_name if self._service else settings.url.partition(':')[0]} (Apprise)"
        if self._service:
            self._sender.add(self._service)
        else:
            logger.warning("%s: %s", self.label, UNKNOWN_URL)

    def send(self, alerts: Sequence[Alert]) -> None:
        if not self._service:
            raise MonitorError(UNKNOWN_URL)
        body = "\n".join(paragraph_of(alert, self._zone) for alert in alerts)
        if self._service.notify_format == apprise.NotifyFormat.MARKDOWN:
            body = _MARKUP.sub(_BREAK, body)
        is_good_news = all(alert.state == "ended" or alert.kind == "test" for alert in alerts)
        kind = apprise.NotifyType.SUCCESS if is_good_news else apprise.NotifyType.WARNING
        if not self._sender.notify(body, "monitor", kind, body_format=apprise.NotifyFormat.TEXT):
            raise MonitorError("it could not be reached, or did not accept the message")

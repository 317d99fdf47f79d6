"""The receivers that a config names."""

from datetime import tzinfo

from monitor.alerts.mail import MailReceiver
from monitor.alerts.receiver import Receiver
from monitor.alerts.webhook import WebhookReceiver
from monitor.config.alerts import Alerts


def receivers_of(settings: Alerts, zone: tzinfo) -> list[Receiver]:
    receivers: list[Receiver] = [*map(WebhookReceiver, settings.webhooks)]
    receivers += (MailReceiver(each, zone) for each in settings.emails)
    if settings.apprise:
        from monitor.alerts.chat import AppriseReceiver  # Apprise takes a second to load

        receivers += (AppriseReceiver(each, zone) for each in settings.apprise)
    return receivers


def retrying_receivers(settings: Alerts, zone: tzinfo) -> list[Receiver]:
    """One for each recipient of a mail to several, in case the server puts that one off."""
    return [MailReceiver(each, zone, only) for each in settings.emails if each.to[1:] for only in each.to]

"""Sending alerts by e-mail."""

import base64
import smtplib
import ssl
from collections.abc import Sequence
from contextlib import closing, suppress
from datetime import tzinfo
from email.message import EmailMessage
from email.utils import formatdate

from monitor.alerts.alert import Alert
from monitor.alerts.receiver import PartlyRefused, cause_of, key_of, paragraph_of
from monitor.config.alerts import Email, Interests
from monitor.config.web import is_loopback, split_address
from monitor.errors import MonitorError
from monitor.text import printable

OPENING_TIMEOUT_S = 60
MAIL_TIMEOUT_S = 600  # RFC 5321, 4.5.3.2.6: to give up sooner after the final dot would deliver the mail twice


class MailReceiver:
    """Sends all that waits as one plain-text mail.

    With `only`, it is the receiver that tries again for one recipient whom the server has put off. That one wants no
    alerts of its own, and holds up nobody else.
    """

    at_once = 200

    def __init__(self, settings: Email, zone: tzinfo, only: str | None = None) -> None:
        self.interests: Interests = Interests(on=()) if only else settings
        self._settings, self._zone, self.rest_s = settings, zone, settings.every
        self._recipients = [only] if only else list(settings.to)
        self.key = self._retry_key(only) if only else key_of(*sorted(settings.to))
        self.label = f"mail to {', '.join(self._recipients)}"

    def send(self, alerts: Sequence[Alert]) -> None:
        server = self._settings.server
        try:
            refused = self._hand_over(self._compose(alerts))
        except smtplib.SMTPRecipientsRefused as error:
            raise MonitorError(f"{server}: it refused every recipient: {_refusals(error.recipients)}") from None
        except smtplib.SMTPResponseException as error:
            raise MonitorError(f"{server}: it answered {_answer(error.smtp_code, error.smtp_error)}") from None
        except (OSError, ValueError) as error:
            raise MonitorError(f"{server}: {cause_of(error)}") from None
        if refused:
            put_off = [self._retry_key(address) for address, (code, _) in refused.items() if code < 500]
            raise PartlyRefused(f"{server}: it refused {_refusals(refused)}", put_off)

    def _hand_over(self, mail: EmailMessage) -> dict[str, tuple[int, bytes]]:
        """Gives the answers for the recipients who were refused."""
        settings = self._settings
        host, port = split_address(settings.server)
        security = settings.security or ("tls" if port == 465 else "none" if is_loopback(host) else "starttls")
        if security == "tls":
            smtp: smtplib.SMTP = smtplib.SMTP_SSL(host, port, timeout=OPENING_TIMEOUT_S, context=_verifying())
        else:
            smtp = smtplib.SMTP(host, port, timeout=OPENING_TIMEOUT_S)
        with closing(smtp):
            if security == "starttls":
                smtp.starttls(context=_verifying())
            if settings.user:
                _log_in(smtp, settings.user, settings.password or "")
            assert smtp.sock
            smtp.sock.settimeout(MAIL_TIMEOUT_S)
            refused = smtp.send_message(mail, to_addrs=self._recipients)
            with suppress(OSError):  # the mail has been taken, and must not be sent again
                smtp.sock.settimeout(OPENING_TIMEOUT_S)
                smtp.quit()
            return refused

    def _retry_key(self, address: str) -> str:
        return key_of("retry", address, *sorted(self._settings.to))

    def _compose(self, alerts: Sequence[Alert]) -> EmailMessage:
        mail = EmailMessage()
        mail["From"], mail["To"] = self._settings.sender, ", ".join(self._settings.to)
        subject = printable(alerts[0].text)[:120].replace("=?", "= ?")  # or it would be read as an encoded word
        mail["Subject"] = f"[monitor] {subject}" + (f" (and {len(alerts) - 1} more)" if alerts[1:] else "")
        mail["Date"], mail["Auto-Submitted"] = formatdate(usegmt=True), "auto-generated"
        mail["Message-ID"] = f"<{alerts[0].id}.{len(alerts)}.{self.key}@{self._settings.sender.partition('@')[2]}>"
        mail.set_content("\n".join(paragraph_of(alert, self._zone) for alert in alerts), cte="quoted-printable")
        return mail


def _log_in(smtp: smtplib.SMTP, user: str, password: str) -> None:
    """smtplib can send only ASCII, though names and passwords are UTF-8 (RFC 4616)."""
    if (user + password).isascii():
        smtp.login(user, password)
        return
    smtp.ehlo_or_helo_if_needed()
    if "PLAIN" in smtp.esmtp_features.get("auth", "").upper().split():
        mechanism, responses = "PLAIN", [f"\0{user}\0{password}"]
    else:
        mechanism, responses = "LOGIN", [user, password]
    code, said = smtp.docmd("AUTH", mechanism)
    while code == 334 and responses:
        code, said = smtp.docmd(base64.b64encode(responses.pop(0).encode()).decode())
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, said)


def _verifying() -> ssl.SSLContext:
    """Left to itself, smtplib takes any certificate."""
    return ssl.create_default_context()


def _refusals(refused: dict[str, tuple[int, bytes]]) -> str:
    return ", ".join(f"{address} ({_answer(*answer)})" for address, answer in refused.items())


def _answer(code: int, said: bytes | str) -> str:
    return f"{code} {said.decode(errors='replace') if isinstance(said, bytes) else said}"

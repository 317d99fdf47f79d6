"""The `[alerts]` section: who is told of trouble, and how soon."""

import base64
import re
from dataclasses import MISSING, dataclass, field
from urllib.parse import urlsplit

from monitor.config.limits import between, checked
from monitor.config.web import split_address
from monitor.errors import UsageError

DEFAULT_KINDS = ("down", "silent", "alarm", "altered", "partial")
KINDS = (*DEFAULT_KINDS, "short")
_MAILBOX = re.compile(r"[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9.-]+")


def signing_key(secret: str) -> bytes:
    """Standard Webhooks writes a key as `whsec_` and base64. Any other text is the key as it stands."""
    if not secret.startswith("whsec_"):
        return secret.encode()
    try:
        return base64.b64decode(secret.removeprefix("whsec_").rstrip("=") + "==")
    except ValueError:
        raise UsageError("what follows whsec_ must be base64") from None


def _check_kinds(kinds: tuple[str, ...]) -> None:
    for kind in kinds:
        if kind not in KINDS:
            raise UsageError(f"{kind!r} is no kind of alert; choose from {', '.join(KINDS)}")


def _check_url(url: str) -> None:
    """The message never quotes the URL, which may hold a token."""
    try:
        parts = urlsplit(url)
        is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_usable = False
    if not (is_usable and url.isascii() and " " not in url):
        raise UsageError("must be an http:// or https:// URL, with no spaces or accents")


def _check_apprise_url(url: str) -> None:
    """Loading Apprise would slow every command, so the rest of the URL is checked when it is first used."""
    if not re.match(r"[a-z0-9]+://.", url, re.IGNORECASE):
        raise UsageError("must be one of Apprise's URLs, as in slack://TOKEN/TOKEN/TOKEN")


def _check_mailboxes(*addresses: str) -> None:
    if not addresses:
        raise UsageError("lists nobody")
    for address in addresses:
        if not _MAILBOX.fullmatch(address):
            raise UsageError(f"{address!r} is not one e-mail address; write it bare, as in desk@example.org")


def _check_security(name: str) -> None:
    if name not in ("starttls", "tls", "none"):
        raise UsageError(f"must be starttls, tls or none, not {name!r}")


@dataclass(frozen=True, kw_only=True)
class Interests:
    """Which alerts a receiver gets. In names, `*` is wild."""

    on: tuple[str, ...] = checked(DEFAULT_KINDS, _check_kinds)
    streams: tuple[str, ...] = ("*",)
    references: tuple[str, ...] = ()
    """Those whose flawed airings are told. With none listed, it is every reference that is short enough for a spot."""


@dataclass(frozen=True)
class Webhook(Interests):
    url: str = field(metadata={"check": _check_url}, repr=False)
    secret: str | None = field(default=None, metadata={"check": signing_key}, repr=False)


@dataclass(frozen=True)
class Email(Interests):
    to: tuple[str, ...] = checked(MISSING, lambda addresses: _check_mailboxes(*addresses))
    sender: str = checked(MISSING, _check_mailboxes)
    server: str = checked(MISSING, split_address)
    security: str | None = checked(None, _check_security)
    """None is `tls` on port 465, `none` on loopback, and otherwise `starttls`."""
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    every: float = between(300, 0, 86_400)
    """The least seconds between two mails. Alerts that come meanwhile share the next."""


@dataclass(frozen=True)
class Apprise(Interests):
    """Slack, Teams or any other service for which the Apprise library has a URL."""

    url: str = field(metadata={"check": _check_apprise_url}, repr=False)


@dataclass(frozen=True)
class Alerts:
    after: float = between(30, 0, 86_400)
    """Seconds of trouble, in all, before anyone is told."""
    calm: float = between(120, 0, 86_400)
    """Seconds without it, on end, before it is over."""
    webhooks: tuple[Webhook, ...] = ()
    emails: tuple[Email, ...] = ()
    apprise: tuple[Apprise, ...] = ()

    @property
    def has_receivers(self) -> bool:
        return bool(self.webhooks or self.emails or self.apprise)

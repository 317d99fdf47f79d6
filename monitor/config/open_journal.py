"""Opening the log and the sockets that a config names."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.config.settings import Config, Security
from monitor.errors import UsageError
from monitor.events.endpoints import history_endpoint, is_local
from monitor.events.event import Event
from monitor.ledger.journal import Journal, MemoryLog

if TYPE_CHECKING:
    from monitor.events.publisher import Curve
    from monitor.ledger.claims import Claim
    from monitor.ledger.log import EventLog


@contextmanager
def claim_log(config: Config) -> Iterator["Claim"]:
    """Become the log's one live monitor, or be refused, before anything is changed. Pass it to `open_journal`."""
    from monitor.ledger.claims import claim

    held = claim(config.log, live=True)
    with closing(held.lock):
        yield held


@contextmanager
def open_journal(
    config: Config,
    listeners: Iterable[Callable[[Event], None]] = (),
    *,
    logged: bool = True,
    published: bool = True,
    live: bool = True,
    claim: "Claim | None" = None,
) -> Iterator[Journal]:
    """A journal that logs each event, publishes it, and then calls the listeners with it.

    Only one at a time is `live`, and its listeners also get what the others log.
    """
    followers, own = (list(listeners), []) if live else ([], list(listeners))
    with ExitStack() as stack:
        log = stack.enter_context(_open_log(config.log, live, claim)) if logged else MemoryLog()
        if published:
            from monitor.events.publisher import Publisher

            endpoints = config.publish, config.history or history_endpoint(config.publish)
            publisher = Publisher(*endpoints, log, _curve(config.security, endpoints))
            followers.insert(0, stack.enter_context(publisher).send)
        journal = Journal(log, followers, own)
        if published:
            stack.callback(journal.announce, streams=[])  # its `seq` tells subscribers whether they have it all
        yield stack.enter_context(journal)


def _open_log(path: Path, live: bool, claim: "Claim | None") -> "EventLog":
    from monitor.ledger.log import EventLog

    return EventLog(path, live=live, claimed=claim, patient=claim is not None)


def _curve(security: Security, endpoints: Iterable[str]) -> "Curve | None":
    if bool(security.key) != bool(security.clients):
        raise UsageError("security.key and security.clients go together: the monitor's key, and who may listen")
    if security.key:
        from monitor.events.curve_keys import key_pair, public_key
        from monitor.events.publisher import Curve

        own, secret = key_pair(security.key)  # `monitor serve` listens with the monitor's own key
        return Curve(secret, {own, *(public_key(path) for path in security.clients)})
    for endpoint in endpoints:
        if not is_local(endpoint) and not security.allow_unencrypted:
            raise UsageError(
                f"{endpoint} would be open to the network; in the config, set security.key and security.clients"
                " (see `monitor keys --help`), or security.allow_unencrypted = true"
            )
    return None

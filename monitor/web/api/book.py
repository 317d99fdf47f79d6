"""What the routes for orders and statements share: the book, and the choices that a request brings."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated
from weakref import WeakKeyDictionary

from fastapi import Depends, Query

from monitor.errors import UsageError
from monitor.orders.book import Book, BookCache, read_book
from monitor.orders.context import Context
from monitor.orders.folder import order_files
from monitor.reports.lines import Terms
from monitor.tables.choices import Choices
from monitor.web.api.common import TheConsole, TheLog
from monitor.web.console import Console
from monitor.web.refusal import Refusal

_caches: WeakKeyDictionary[Console, BookCache] = WeakKeyDictionary()


def _context(console: TheConsole, log: TheLog) -> Context:
    return Context(log, console.config, known=console.known(log))


TheContext = Annotated[Context, Depends(_context)]


def book_of(console: Console, context: Context) -> Book:
    """All orders of the folder. The usual reading is kept in memory."""
    if context.terms != Terms([console.config.web.orders]):
        return read_book(context)
    return _caches.setdefault(console, BookCache()).book(context)


def _context_with_flags(
    context: TheContext,
    stream: str | None = None,
    layout: str | None = None,
    date_order: Annotated[str | None, Query(pattern="^(dmy|mdy|ymd)$")] = None,
) -> Context:
    """What a file leaves unsaid, as the flags of `monitor report` give it. Choices that were kept come first."""
    context.terms = replace(context.terms, stream=stream, layout=layout, date_order=date_order)
    return context


ContextWithFlags = Annotated[Context, Depends(_context_with_flags)]


def _choices(
    choices: Annotated[str | None, Query(description="How to read the file, as JSON.")] = None,
) -> Choices | None:
    try:
        return None if choices is None else Choices.of(json.loads(choices))
    except (ValueError, RecursionError):
        raise UsageError("the choices are not valid JSON") from None


GivenChoices = Annotated[Choices | None, Depends(_choices)]


def order_named(console: Console, name: str) -> Path:
    for path in order_files(console.config.web.orders):
        if path.name == name:
            return path
    raise Refusal(404, f"there is no order named {name[:200]!r}")

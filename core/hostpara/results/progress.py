"""How long work tells whoever is watching how far it has come, without printing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeAlias

Advance: TypeAlias = Callable[[float], None]
Watcher: TypeAlias = Callable[[str, float | None], AbstractContextManager[Advance]]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def progress(description: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """A context that gives `advance(amount)`, to call as parts of the `total` are finished."""
    watcher = _watcher.get()
    return nullcontext(lambda amount: None) if watcher is None else watcher(description, total)


@contextmanager
def watching(watcher: Watcher | None) -> Iterator[None]:
    """Send the progress of all work inside to `watcher`; None silences it."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)

"""Whether an analysis is one of very many, and so leaves out the checks that nobody asked for."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

_IN_BULK = ContextVar("in_bulk", default=False)


@contextlib.contextmanager
def in_bulk() -> Iterator[None]:
    """Run the analyses within as a sweep does."""
    token = _IN_BULK.set(True)
    try:
        yield
    finally:
        _IN_BULK.reset(token)


def is_in_bulk() -> bool:
    return _IN_BULK.get()

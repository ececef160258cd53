"""How long work tells whoever is watching how far it has come, without printing."""

from __future__ import annotations

import datetime
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeAlias

from hostpara.results import notebook

Advance: TypeAlias = Callable[[float], None]
Watcher: TypeAlias = Callable[[str, float | None], AbstractContextManager[Advance]]

# Seconds before anything is shown, so that quick runs stay clean, and then between two lines.
_PACE_REDRAWN, _PACE_IN_LOG = (1.0, 0.2), (5.0, 15.0)
_BAR = 20
# Work often begins slowly, so its pace is trusted only after this share of it, or so many seconds.
_TRUSTED_SHARE, _TRUSTED_SECONDS = 0.02, 60.0
_YEAR = datetime.timedelta(days=365).total_seconds()


class ProgressLine:
    """Words for the outermost piece of work, given to `show` now and then.

    A line that is `redrawn` has a bar, is renewed often, and ends as empty text.
    """

    def __init__(self, show: Callable[[str], None], *, redrawn: bool) -> None:
        self._show, self._redrawn = show, redrawn
        self._quiet, self._interval = _PACE_REDRAWN if redrawn else _PACE_IN_LOG
        self._depth, self._visible = 0, False

    @contextmanager
    def task(self, description: str, total: float | None) -> Iterator[Advance]:
        """The `Watcher`. Steps of inner work count for nothing, but prompt the line."""
        if outermost := self._depth == 0:
            self._description, self._total, self._done = description, total, 0.0
            self._start = time.monotonic()
            self._due = self._start + self._quiet
        self._depth += 1
        waiting_since = time.monotonic() if total is None else None
        try:
            if total is None:  # no step will come to prompt the line
                self._write(f"{description}...")
            yield self._advance if outermost else lambda amount: self._advance(0)
        finally:
            self._depth -= 1
            if waiting_since is not None:  # as for the compiler, which says nothing of the pace
                self._start += time.monotonic() - waiting_since
            if self._redrawn and self._visible and (outermost or total is None):
                self._write("")

    def _advance(self, amount: float) -> None:
        self._done += amount
        now = time.monotonic()
        if not self._total or now < self._due:
            return
        self._due = now + self._interval
        share = min(self._done / self._total, 1)
        bar = f" [{'#' * round(_BAR * share):<{_BAR}}]" * self._redrawn
        text = f"{self._description[:36]}{bar} {share:4.0%}"
        worked = now - self._start
        if share >= _TRUSTED_SHARE or (share > 0 and worked >= _TRUSTED_SECONDS):
            left = worked * (1 - share) / share
            words = datetime.timedelta(seconds=round(left)) if left < _YEAR else "over a year"
            text += f", {words} left"
        self._write(text)

    def _write(self, text: str) -> None:
        self._show(text)
        self._visible = bool(text)


_NOTEBOOK = ProgressLine(notebook.show_progress, redrawn=True)
_watcher: ContextVar[Watcher | None] = ContextVar("watcher")


def progress(description: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """A context that gives `advance(amount)`, to call as parts of the `total` are finished.

    The command line and notebooks show it; a script stays silent.
    """
    watcher = _watcher.get(_NOTEBOOK.task if notebook.in_cell() else None)
    return nullcontext(lambda amount: None) if watcher is None else watcher(description, total)


@contextmanager
def watching(watcher: Watcher | None) -> Iterator[None]:
    """Send the progress of all work inside to `watcher`; None silences it."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)

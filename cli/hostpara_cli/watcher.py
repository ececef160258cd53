"""Showing the progress of long work on standard error."""

from __future__ import annotations

import datetime
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from hostpara.results.progress import Advance
from hostpara_cli.terminal import printable

_QUIET = 1.0  # seconds before anything is shown, so that quick runs stay clean
_EVERY_ON_TERMINAL, _EVERY_IN_LOG = 0.2, 15.0
_BAR = 20


class ProgressDisplay:
    """One line for the outermost piece of work: redrawn on a terminal, repeated in a log."""

    def __init__(self) -> None:
        self._depth = 0

    @contextmanager
    def task(self, description: str, total: float | None) -> Iterator[Advance]:
        self._depth += 1
        line = _Line(printable(description), total)
        try:
            if total is None:  # no step will come to prompt the display
                line.show(line.description + "...")
            yield line.advance if self._depth == 1 else lambda amount: None
        finally:
            self._depth -= 1
            line.clear()


class _Line:
    def __init__(self, description: str, total: float | None) -> None:
        self.description, self.total, self.done = description, total, 0.0
        self.live = sys.stderr.isatty()
        self.start = time.monotonic()
        self.next = self.start + (_QUIET if self.live else _EVERY_IN_LOG / 3)
        self.width = 0

    def advance(self, amount: float) -> None:
        self.done += amount
        now = time.monotonic()
        if not self.total or not self.done or now < self.next:
            return
        self.next = now + (_EVERY_ON_TERMINAL if self.live else _EVERY_IN_LOG)
        share = min(self.done / self.total, 1)
        left = datetime.timedelta(seconds=round((now - self.start) * (1 - share) / share))
        bar = f" [{'#' * round(_BAR * share):<{_BAR}}]" * self.live
        self.show(f"{self.description[:36]}{bar} {share:4.0%}, {left} left")

    def show(self, text: str) -> None:
        sys.stderr.write(f"\r{text:<{self.width}}" if self.live else f"{text}\n")
        sys.stderr.flush()
        self.width = len(text)

    def clear(self) -> None:
        if self.live and self.width:
            sys.stderr.write(f"\r{' ' * self.width}\r")
            sys.stderr.flush()

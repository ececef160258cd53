"""The record of each finished point, one line each, in a file that is only ever added to."""

from __future__ import annotations

import io
import os
import time
import weakref
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from hostpara.sweeps.records import Record

# A killed process loses nothing that it wrote. This bounds what a power cut can lose, in seconds.
_SYNC_INTERVAL = 2.0
_SMALL_BYTES = 1_000_000
_MISSING = -1


class Journal:
    """Records by point number. Only their positions in the file are held in memory.

    A line that cannot be read counts as not there, and of two for one point the later counts.
    """

    def __init__(self, file: IO[bytes], count: int) -> None:
        """`file` is unbuffered and open for reading and appending. The journal closes it."""
        self._file = file
        self._close = weakref.finalize(self, file.close)
        self._positions = np.full(count, _MISSING, dtype=np.int64)
        self._failed = np.zeros(count, dtype=bool)
        self._end = 0
        self._synced = time.monotonic()
        with open(file.fileno(), "rb", closefd=False) as lines:
            lines.seek(0)
            for line in lines:
                if line.endswith(b"\n"):
                    self._index(line)
            if lines.tell() > self._end:  # the last write was cut short
                file.truncate(self._end)

    def __len__(self) -> int:
        return int(np.count_nonzero(self._positions != _MISSING))

    def holds_results(self) -> bool:
        return len(self) > int(np.count_nonzero(self._failed))

    def wanted(self, *, retry_failed: bool) -> tuple[Iterator[int], int]:
        """The numbers of the points still to do, and how many they are."""
        wanted = (self._positions == _MISSING) | (self._failed & retry_failed)
        return (point for point, is_wanted in enumerate(wanted, 1) if is_wanted), int(wanted.sum())

    def add(self, lines: Sequence[bytes]) -> None:
        self._file.seek(self._end)
        for line in lines:
            unwritten = memoryview(line)
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
            self._index(line)
        if time.monotonic() - self._synced > _SYNC_INTERVAL:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def finish(self) -> None:
        """End the writing. A small journal moves into memory, and so needs its file no longer."""
        os.fsync(self._file.fileno())
        self._file.seek(0)
        if self._end <= _SMALL_BYTES:
            self._file = io.BytesIO(self._file.read())
            self.close()
            del self._close
        else:
            self._file = io.BufferedReader(self._file)  # type: ignore[type-var]

    def close(self) -> None:
        self._close()

    def __iter__(self) -> Iterator[Record]:
        """The records of a finished journal, in the order of their points."""
        for position in self._positions:
            self._file.seek(int(position))
            yield Record.read(self._file.readline())

    def _index(self, line: bytes) -> None:
        position, self._end = self._end, self._end + len(line)
        try:
            record = Record.read(line)
            if 1 <= record.point <= len(self._positions):
                self._positions[record.point - 1] = position
                self._failed[record.point - 1] = record.status in ("failed", "partial")
        except (ValueError, TypeError):
            pass  # its point will be done again

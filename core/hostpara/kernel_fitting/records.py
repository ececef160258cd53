"""Recorded durations, and what each says about the true one."""

from __future__ import annotations

import functools
import math
import re

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hostpara.errors import InputError
from hostpara.files.tables import DataTable
from hostpara.files.tables.numbers import readings

Floats = NDArray[np.float64]

_STILL_IN = {"1": True, "yes": True, "y": True, "true": True, "t": True, "x": True}
_FLAGS = _STILL_IN | dict.fromkeys(("0", "no", "n", "false", "f", ""), False)


@attrs.frozen(eq=False)
class Records:
    """Each different record with its count: `finished` the stage, or was `unfinished` at the end.

    With a `resolution`, a finished record is a duration between `lower` and `upper`.
    """

    finished: Floats
    counts: NDArray[np.intp]
    unfinished: Floats
    unfinished_counts: NDArray[np.intp]
    resolution: float

    @classmethod
    def of(cls, durations: Floats, censored: NDArray[np.bool_], resolution: float) -> Records:
        done, counts = np.unique(durations[~censored], return_counts=True)
        return cls(done, counts, *np.unique(durations[censored], return_counts=True), resolution)

    @functools.cached_property
    def lower(self) -> Floats:
        return np.maximum(self.finished - self.resolution / 2, 0)

    @functools.cached_property
    def upper(self) -> Floats:
        return self.finished + self.resolution / 2

    @property
    def size(self) -> int:
        return int(self.counts.sum() + self.unfinished_counts.sum())

    @property
    def shortest(self) -> float:
        """Some individual took no longer than this."""
        return float(self.upper[0])

    @property
    def longest(self) -> float:
        """Some individual took at least this long."""
        return float(max(self.lower[-1], self.unfinished.max(initial=0)))

    @functools.cached_property
    def rough(self) -> Floats:
        """One duration above 0 for each individual, good enough to start a search from."""
        middles = np.repeat((self.lower + self.upper) / 2, self.counts)
        begun = np.repeat(self.unfinished, self.unfinished_counts)
        return np.concatenate([middles, np.maximum(begun, middles.mean())])


def from_arrays(
    durations: ArrayLike, censored: ArrayLike | None
) -> tuple[Floats, NDArray[np.bool_]]:
    try:
        times = np.array(durations, dtype=float)
        flags = np.zeros(times.shape) if censored is None else np.array(censored, dtype=float)
    except (TypeError, ValueError):
        raise InputError("Durations must be numbers, and 'censored' true or false.") from None
    if times.ndim != 1 or flags.shape != times.shape or not np.isin(flags, (0, 1)).all():
        raise InputError("Give one list of durations, and in 'censored' true or false for each.")
    return times, flags == 1


def from_table(
    table: DataTable, column: str, censored: str | None
) -> tuple[Floats, NDArray[np.bool_]]:
    """The durations, and who was still in the stage: by a column, or written as `>20` or `20+`."""
    cells = table.values(column)
    times, flags = np.zeros(len(table)), np.zeros(len(table), dtype=bool)
    for at, cell in enumerate(cells):
        if not isinstance(cell, str):
            times[at] = math.nan if cell is None else cell
            continue
        marked = re.fullmatch(r"[>≥]=?\s*(.+)|(.+?)\s*\+", cell)
        numbers = set(readings(marked[1] or marked[2]).values()) if marked else set()
        if len(numbers) != 1:
            raise InputError(
                f"{table.source}, row {table.rows[at]}, column '{column}': '{cell}' is not a "
                "duration. Write a number alone, >20 for one still in the stage at 20, or NA."
            )
        times[at], flags[at] = numbers.pop(), True
    for at, cell in enumerate([] if censored is None else table.values(censored)):
        word = f"{cell:g}" if isinstance(cell, float) else (cell or "").casefold()
        if word not in _FLAGS:
            raise InputError(
                f"{table.source}, row {table.rows[at]}, column '{censored}': '{word}' is neither "
                "1 or yes (still in the stage) nor 0 or no (finished)."
            )
        flags[at] |= _FLAGS[word]
    return times, flags


def first_fault(
    durations: Floats, censored: NDArray[np.bool_], resolution: float
) -> tuple[int, str] | None:
    """The position of a duration that no kernel can give, and what to do about it."""
    for at in np.flatnonzero((durations < 0) | np.isinf(durations)):
        return int(at), f"A duration cannot be {durations[at]:g}. Correct it, or leave it out."
    for at in np.flatnonzero((durations == 0) & ~censored & (resolution == 0)):
        return int(at), (
            "A duration of exactly 0 has no likelihood. If it was rounded, give the interval "
            "between inspections as the option 'resolution'; if it means no record, leave it out."
        )
    return None

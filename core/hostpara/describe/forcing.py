"""What acts on a community from outside: drivers such as temperature, and releases."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hostpara.describe.formula import Formula, evaluate
from hostpara.describe.parsing import formula, normalised, optional_formula
from hostpara.errors import InputError


def _series(values: ArrayLike) -> NDArray[np.float64]:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("A driver's times and values must be numbers.") from None
    array.flags.writeable = False
    return array


_BY_VALUE = attrs.cmp_using(eq=np.array_equal)


@attrs.frozen
class Driver:
    """A measured series that formulas can use by name, interpolated linearly in time.

    With a `period` the series repeats, its last value leading on to its first. `notes` say what
    reading it left out.
    """

    times: NDArray[np.float64] = attrs.field(converter=_series, eq=_BY_VALUE, hash=False)
    values: NDArray[np.float64] = attrs.field(converter=_series, eq=_BY_VALUE, hash=False)
    period: float | None = attrs.field(default=None, kw_only=True)
    notes: tuple[str, ...] = attrs.field(default=(), kw_only=True, eq=False)

    def __attrs_post_init__(self) -> None:
        if self.times.ndim != 1 or self.times.shape != self.values.shape or len(self.times) < 2:
            raise InputError("A driver needs two or more times, and one value for each.")
        if not (np.isfinite(self.times).all() and np.isfinite(self.values).all()):
            raise InputError("A driver's times and values must be finite. Leave out the gaps.")
        if (np.diff(self.times) <= 0).any():
            raise InputError("A driver's times must rise, with no time given twice.")
        span = self.times[-1] - self.times[0]
        if self.period is not None and not span <= self.period < math.inf:
            raise InputError(
                f"The driver's data span {span:g} time units, more than its period of "
                f"{self.period:g}. Give one period of data, or a longer period."
            )


@attrs.frozen
class Pulses:
    """A release in numbers. `count` is infinite when it repeats for as long as the run lasts."""

    stage: str
    time: float
    amount: float
    every: float
    count: float


@attrs.frozen
class Release:
    """Individuals added to a stage at once: at `time`, then `every` so often, `count` times.

    Each number may be a formula in the parameters. With `every` and no `count` it never stops.
    """

    stage: str = attrs.field(converter=normalised)
    time: Formula = attrs.field(converter=formula)
    amount: Formula = attrs.field(converter=formula)
    every: Formula | None = attrs.field(default=None, converter=optional_formula, kw_only=True)
    count: Formula | None = attrs.field(default=None, converter=optional_formula, kw_only=True)

    def formulas(self) -> dict[str, Formula]:
        given = {"time": self.time, "amount": self.amount, "every": self.every, "count": self.count}
        return {key: value for key, value in given.items() if value is not None}

    def bind(self, values: Mapping[str, Any]) -> Pulses:
        numbers = {key: evaluate(value, values) for key, value in self.formulas().items()}
        place = f"The release into {self.stage}"
        for key, value in numbers.items():
            if not 0 <= value < math.inf:
                raise InputError(f"{place} has {key} = {value:g}. It must be 0 or more.")
        every = numbers.get("every", 0.0)
        count = numbers.get("count", math.inf if "every" in numbers else 1.0)
        if count % 1 > 0:
            raise InputError(f"{place} has count = {count:g}. It must be a whole number.")
        if count > 1 and every == 0:
            raise InputError(f"{place} is repeated, so it needs an interval 'every' above 0.")
        return Pulses(self.stage, numbers["time"], numbers["amount"], every, count)

"""The parts of a system's formulas that hold only time, drivers and parameters."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hostpara.describe.forcing import Driver
from hostpara.describe.formula import ONE, TIME, ZERO, Formula, calculate, combine
from hostpara.describe.idle_forcing import constant_drivers, folded
from hostpara.describe.system import BoundSystem

Floats = NDArray[np.float64]

# Each operation that can be regrouped: itself, its inverse, and its neutral element.
_GROUPS = {op: group for group in (("+", "-", ZERO), ("*", "/", ONE)) for op in group[:2]}

_ARRAY_FUNCTIONS: Mapping[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "min": lambda *args: functools.reduce(np.fmin, args),
    "max": lambda *args: functools.reduce(np.fmax, args),
    "step": lambda x: np.heaviside(x, 1.0),
    "mod": lambda x, period: x - period * np.floor(x / period),
}


def sample(formula: Formula, values: Mapping[str, Any]) -> Any:
    """A formula's values for arrays of its names. Callers silence NumPy's warnings."""
    if not formula.args:
        return values[formula.value] if formula.op == "name" else formula.value
    function = _ARRAY_FUNCTIONS.get(formula.op) or getattr(np, formula.op)
    return function(*[sample(arg, values) for arg in formula.args])


def drivers_of(bound: BoundSystem) -> dict[str, Driver]:
    return dict(zip(bound.system.drivers, bound.drivers, strict=True))


def clocks_of(bound: BoundSystem) -> frozenset[str]:
    """The names whose course is known beforehand: time and the drivers."""
    return frozenset((TIME, *bound.system.drivers))


def forced_formulas(bound: BoundSystem) -> dict[Formula, Formula]:
    """Each formula that mentions time or a driver, and the same with numbers for its constants.

    A constant driver is a constant, and forcing with an amplitude of zero drops out.
    """
    clocks = clocks_of(bound)
    constants = dict(zip(bound.system.inputs, bound.values.tolist(), strict=True))
    constants |= constant_drivers(bound)
    return {f: folded(f, constants) for f in bound.system.formulas() if f.names & clocks}


@functools.lru_cache(maxsize=256)
def gathered(formula: Formula, clocks: frozenset[str]) -> Formula:
    """The formula with the factors or terms that hold no density brought together.

    `N*t^9*exp(-t)` is read as `(N*t^9)*exp(-t)`, in which no part shows the pulse.
    """
    if formula.names <= clocks or not formula.names & clocks:
        return formula
    if formula.op not in _GROUPS:
        return Formula(formula.op, tuple(gathered(arg, clocks) for arg in formula.args))
    direct, inverse, neutral = _GROUPS[formula.op]

    def operands(part: Formula, *, inverted: bool) -> Iterator[tuple[Formula, bool]]:
        if part.op in (direct, inverse) and part.names & clocks and not part.names <= clocks:
            yield from operands(part.args[0], inverted=inverted)
            yield from operands(part.args[1], inverted=inverted != (part.op == inverse))
        else:
            yield gathered(part, clocks), inverted

    known = rest = neutral
    for operand, inverted in operands(formula, inverted=False):
        op = inverse if inverted else direct
        if operand.names and operand.names <= clocks:
            known = combine(op, known, operand)
        else:
            rest = combine(op, rest, operand)
    return combine(direct, known, rest)


def largest_parts(
    formula: Formula, clocks: Collection[str], within: frozenset[str] = frozenset()
) -> Iterator[tuple[Formula, frozenset[str]]]:
    """Each largest part that holds clocks alone, with the nonlinear operations around it."""
    if formula.names.isdisjoint(clocks):
        return
    if formula.names.issubset(clocks):
        yield formula, within
        return
    for at, arg in enumerate(formula.args):
        linear = formula.op in ("+", "-", "*", "neg") or (formula.op, at) == ("/", 0)
        yield from largest_parts(arg, clocks, within if linear else within | {formula.op})


def forced_parts(bound: BoundSystem) -> list[tuple[Formula, frozenset[str]]]:
    """The distinct largest parts of all a system's formulas."""
    clocks = clocks_of(bound)
    formulas = (gathered(formula, clocks) for formula in forced_formulas(bound).values())
    return list(dict.fromkeys(part for f in formulas for part in largest_parts(f, clocks)))


def dated_parts(bound: BoundSystem) -> list[tuple[Formula, frozenset[str]]]:
    """In the same form, the conditions of events that hold no density."""
    conditions = (event.dates.condition for event in bound.events if event.dates and event.count)
    return [(condition, frozenset()) for condition in conditions if condition.names]


def knots(driver: Driver, start: float, end: float) -> tuple[Floats, Floats]:
    """The times and values of a driver's knots, from the last before a window to the next after."""
    times, values, period = driver.times, driver.values, driver.period
    if period is None:
        first, last = np.searchsorted(times, [start, end])
        return times[max(first - 1, 0) : last + 1], values[max(first - 1, 0) : last + 1]
    first, last = (
        int(lap) * len(times) + np.searchsorted(times, times[0] + rest)
        for lap, rest in (divmod(time - times[0], period) for time in (start, end))
    )
    laps, at = np.divmod(np.arange(first - 2, last + 2), len(times))
    return times[at] + period * laps, values[at]


def drift(formula: Formula, drivers: Mapping[str, Driver]) -> tuple[float, list[float]]:
    """A formula as `speed*t` plus parts that repeat: the speed, and those parts' periods.

    Where `t` enters in any other way, one of the periods is infinite.
    """
    op, args = formula.op, formula.args
    if not args:
        driver = drivers.get(formula.value)
        return float(formula.value == TIME), [driver.period or math.inf] if driver else []
    speeds, lists = zip(*(drift(arg, drivers) for arg in args), strict=True)
    periods = [period for found in lists for period in found]
    if not any(speeds):
        return 0.0, periods
    if op in ("+", "-", "neg"):
        return calculate(op, *speeds), periods
    if op in ("*", "/", "mod") and args[1].op == "number":
        if op == "mod":
            return 0.0, [*periods, abs(args[1].value / speeds[0]) or math.inf]
        return calculate(op, speeds[0], args[1].value), periods
    if op == "*" and args[0].op == "number":
        return args[0].value * speeds[1], periods
    return 0.0, [*periods, math.tau / abs(speeds[0]) if op in ("sin", "cos") else math.inf]

"""The period of a model's forcing."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from hostpara.describe.formula import TIME, Formula, evaluate
from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError

_MOST_TURNS = 400  # of the longest period within a common one; days within a year are 365
_ALIKE = 1e-7


def forcing_period(bound: BoundSystem, given: float | None = None) -> float | None:
    """The time after which every rate repeats; None if no rate depends on time.

    It is the least common multiple of the periods of the drivers, and of the sines and cosines of
    `t`. A `given` period is checked instead. Forcing that does not repeat raises `InputError`.
    """
    system = bound.system
    if not system.forced:
        if given is not None:
            raise InputError("No rate depends on time, so leave out the option 'period'.")
        return None
    constants = dict(zip(system.inputs, bound.values.tolist(), strict=True))
    drivers = [driver.period or math.inf for driver in bound.drivers]
    if given is not None:
        whole = [given / period for period in (*drivers, *[1.0] * system.discrete)]
        if not (given > 0 and all(map(_is_whole, whole)) and _repeats(bound, constants, given)):
            raise InputError(
                f"The model's rates do not repeat after a period of {given:g}. Give a whole "
                "multiple of the period of every driver and formula in t"
                + (", in whole generations." if system.discrete else ".")
            )
        return given
    periods = [*drivers, *(p for f in system.formulas() for p in _periods(f, constants))]
    periods += [1.0] * (system.discrete or not periods)
    common = max(periods)
    for period in periods if common < math.inf else ():
        common *= Fraction(common / period).limit_denominator(_MOST_TURNS).denominator
    if not (common < math.inf and all(_is_whole(common / period) for period in periods)):
        raise InputError(
            "The rates depend on time, and no period was found after which they all repeat, so "
            "residents have no seasonal attractor. If there is one, give it as the option "
            "'period'; if not, simulate the invasion."
        )
    return float(round(common)) if system.discrete else common


def _is_whole(number: float) -> bool:
    return number > 0.5 and abs(number - round(number)) < _ALIKE


def _periods(formula: Formula, constants: Mapping[str, float]) -> Iterator[float]:
    """The period of each wave in t; infinity where t appears in any other way."""
    if TIME not in formula.names:
        return
    if formula.op == "name":
        yield math.inf
        return
    if formula.op in ("sin", "cos") and formula.names <= {TIME, *constants}:
        start, one, far = (
            evaluate(formula.args[0], {**constants, TIME: t}) for t in (0.0, 1.0, 4096.0)
        )
        speed = (far - start) / 4096
        if math.isclose(one - start, speed, rel_tol=1e-9, abs_tol=1e-14):
            yield from [2 * math.pi / abs(speed)] if speed else []
            return
    for argument in formula.args:
        yield from _periods(argument, constants)


def _repeats(bound: BoundSystem, constants: Mapping[str, float], period: float) -> bool:
    """Whether each formula in t gives the same one period on, at scattered densities and times."""
    random = np.random.default_rng(0)
    for formula in (f for f in bound.system.formulas() if TIME in f.names):
        for time in period * random.uniform(0, 1, 40) * np.repeat([1, 30], 20):
            values = {name: random.uniform(0.5, 2) for name in sorted(formula.names)}
            now = round(time) if bound.system.discrete else time
            pair = [
                evaluate(formula, {**values, **constants, TIME: now + lag}) for lag in (0, period)
            ]
            if not np.isclose(pair[0], pair[1], rtol=1e-6, atol=1e-9, equal_nan=True):
                return False
    return True

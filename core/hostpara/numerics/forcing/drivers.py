"""The values of a model's drivers at given times."""

from __future__ import annotations

import numpy as np

from hostpara.describe.forcing import Driver
from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.transforms import Floats


def slack(time: float) -> float:
    """Times closer to this one than its slack are the same but for round-off."""
    return 1e-12 * abs(time)


def check_drivers(bound: BoundSystem, start: float, end: float) -> None:
    for name, driver in zip(bound.system.drivers, bound.drivers, strict=True):
        first, last = driver.times[[0, -1]]
        if driver.period is None and (end > last + slack(last) or start < first - slack(first)):
            raise InputError(
                f"The run needs {name} from t = {start:g} to {end:g}, but its data go from "
                f"{first:g} to {last:g}. End the run sooner, give more data, or give the driver a "
                "period."
            )


def driver_levels(bound: BoundSystem, times: Floats) -> Floats:
    """A row for each time, and a column for each driver."""
    levels = np.empty((len(times), len(bound.drivers)))
    for column, driver in enumerate(bound.drivers):
        levels[:, column] = level_at(driver, times)
    return levels


def level_at(driver: Driver, times: Floats) -> Floats:
    knots, values = driver.times, driver.values
    if driver.period is not None:
        knots, values = np.append(knots, knots[0] + driver.period), np.append(values, values[0])
        times = knots[0] + (times - knots[0]) % driver.period
    return np.interp(times, knots, values)

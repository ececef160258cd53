"""Giving a system its numbers, quickly enough to do it for every cell of a map."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hostpara.describe.forcing import Driver, Release
from hostpara.describe.formula import evaluate
from hostpara.describe.kernel import DelayKernel
from hostpara.describe.mixture import Mixture
from hostpara.describe.parameters import Parameter
from hostpara.describe.resolving import Resolved, check_range, evaluate_constants
from hostpara.describe.system import BoundSystem, System
from hostpara.describe.tabulated import Tabulated
from hostpara.errors import InputError


def bind(
    system: System,
    values: Mapping[str, Any],
    drivers: Mapping[str, Driver],
    releases: Sequence[Release],
) -> BoundSystem:
    kernels = []
    for passage, speed in zip(system.passages, system.speeds, strict=True):
        try:
            kernels.append(_realise(evaluate(passage.kernel, values), evaluate(speed, values)))
        except InputError as error:
            place = f"stage {passage.name}" if passage.species else passage.outflow
            raise InputError(f"{place}: {error}") from None
    return BoundSystem(
        system,
        np.array([evaluate(formula, values) for formula in system.input_formulas], dtype=float),
        tuple(kernels),
        tuple(drivers[name] for name in system.drivers),
        tuple(release.bind(values) for release in releases if release.stage in system.stages),
    )


@functools.lru_cache(maxsize=4096)
def _realise(kernel: DelayKernel, pace: float) -> Mixture | Tabulated:
    if not 0 < pace < math.inf:
        raise InputError(f"A constant pace of {pace:g} never ends the stage. It must be above 0.")
    return kernel.realisation() if pace == 1 else kernel.realisation().scaled(1 / pace)


class Family:
    """A model as a function of some of its parameters: call it with one number for each.

    Only what depends on those parameters is evaluated again, ties included. A value outside its
    valid range raises `InputError`.
    """

    def __init__(
        self,
        names: tuple[str, ...],
        system: System,
        resolved: Resolved,
        values: Mapping[str, Any],
        parameters: Mapping[str, Parameter],
        drivers: Mapping[str, Driver],
        releases: Sequence[Release],
    ) -> None:
        self.names = names
        self.system = system
        self._values = dict(values)
        self._parameters = dict(parameters)
        self._drivers = drivers
        self._releases = releases
        changed = set(names)
        self._dependent = {}
        for name, formula in resolved.constants.items():
            if name not in changed and not changed.isdisjoint(formula.names):
                changed.add(name)
                self._dependent[name] = formula

    @property
    def current(self) -> tuple[float, ...]:
        """The values that the model itself has."""
        return tuple(self._values[name] for name in self.names)

    def __call__(self, *numbers: float) -> BoundSystem:
        values = self._values.copy()
        for name, value in zip(self.names, numbers, strict=True):
            values[name] = float(value)
            if name in self._parameters:
                check_range(self._parameters[name], value)
        evaluate_constants(self._dependent, values, self._parameters)
        return bind(self.system, values, self._drivers, self._releases)

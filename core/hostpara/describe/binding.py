"""Giving a system its numbers, quickly enough to do it for every cell of a map."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hostpara.describe.events import timetables
from hostpara.describe.forcing import Driver, Pulses, Release
from hostpara.describe.formula import evaluate
from hostpara.describe.kernel import DelayKernel
from hostpara.describe.mixture import Mixture
from hostpara.describe.parameters import Parameter
from hostpara.describe.resolving import Resolved, check_range, evaluate_constants
from hostpara.describe.shares import fault
from hostpara.describe.system import BoundSystem, System
from hostpara.describe.tabulated import Tabulated
from hostpara.errors import InputError


def bind(
    system: System,
    values: Mapping[str, Any],
    drivers: Mapping[str, Driver],
    releases: Sequence[Release],
) -> BoundSystem:
    inputs = np.array([evaluate(formula, values) for formula in system.input_formulas], dtype=float)
    _check_shares(system, inputs)
    return BoundSystem(
        system,
        inputs,
        tuple(_kernel(system, position, values) for position in range(len(system.passages))),
        tuple(drivers[name] for name in system.drivers),
        _pulses(system, releases, values),
        timetables(system.events, values, drivers),
    )


def _check_shares(system: System, inputs: NDArray[np.float64]) -> None:
    """Refuse constant shares that are negative or add up to more than all."""
    values = dict(zip(system.inputs, inputs.tolist(), strict=True)) if system.branchings else {}
    for place, table in system.branchings:
        wrong = fault(
            (stage, evaluate(share, values))
            for stage, share in table.items()
            if all(name in values for name in share.names)
        )
        if wrong:
            raise InputError(f"{place}: {wrong}. Each must be 0 or more, and their sum at most 1.")


def _pulses(
    system: System, releases: Sequence[Release], values: Mapping[str, Any]
) -> tuple[Pulses, ...]:
    return tuple(release.bind(values) for release in releases if release.stage in system.stages)


def _kernel(system: System, position: int, values: Mapping[str, Any]) -> Mixture | Tabulated:
    passage = system.passages[position]
    try:
        return _realise(evaluate(passage.kernel, values), evaluate(system.speeds[position], values))
    except InputError as error:
        place = f"stage {passage.name}" if passage.species else passage.outflow
        raise InputError(f"{place}: {error}") from None


@functools.lru_cache(maxsize=4096)
def _realise(kernel: DelayKernel, pace: float) -> Mixture | Tabulated:
    if not 0 < pace < math.inf:
        raise InputError(f"A constant pace of {pace:g} never ends the stage. It must be above 0.")
    return kernel.realisation() if pace == 1 else kernel.realisation().scaled(1 / pace)


class Family:
    """A model as a function of some of its parameters: call it with one number for each.

    Only what depends on those parameters is evaluated again, ties included. A value outside its
    valid range raises `InputError`, as does one that changes the inputs which are `fixed` because
    they switch forcing off.
    """

    def __init__(
        self,
        names: tuple[str, ...],
        bound: BoundSystem,
        resolved: Resolved,
        values: Mapping[str, Any],
        parameters: Mapping[str, Parameter],
        releases: Sequence[Release],
        drivers: Mapping[str, Driver],
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self.names = names
        self.system = system = bound.system
        self._values = dict(values)
        self._parameters = dict(parameters)
        self._bound = bound
        self._releases = releases
        self._drivers = drivers
        self._fixed = {system.inputs.index(name): value for name, value in (fixed or {}).items()}
        changed = set(names)
        self._dependent = {}
        for name, formula in resolved.constants.items():
            if name not in changed and not changed.isdisjoint(formula.names):
                changed.add(name)
                self._dependent[name] = formula
        self._inputs = [at for at, f in enumerate(system.input_formulas) if f.names & changed]
        self._kernels = [
            at
            for at, (passage, speed) in enumerate(zip(system.passages, system.speeds, strict=True))
            if (passage.kernel.names | speed.names) & changed
        ]

    @property
    def current(self) -> tuple[float, ...]:
        """The values that the model itself has."""
        return tuple(self._values[name] for name in self.names)

    def _constants(self, numbers: Sequence[float]) -> dict[str, Any]:
        """Every constant parameter's value, given those of the varied ones."""
        values = self._values.copy()
        for name, value in zip(self.names, numbers, strict=True):
            values[name] = float(value)
            if name in self._parameters:
                check_range(self._parameters[name], value)
        evaluate_constants(self._dependent, values, self._parameters)
        return values

    def __call__(self, *numbers: float) -> BoundSystem:
        values = self._constants(numbers)
        system, inputs, kernels = self.system, self._bound.values.copy(), list(self._bound.kernels)
        for at in self._inputs:
            inputs[at] = evaluate(system.input_formulas[at], values)
        if any(inputs[at] != value for at, value in self._fixed.items()):
            raise InputError(
                f"Varying {' and '.join(self.names)} switches the forcing on, and then the model "
                "has no equilibria. Follow its seasonal cycles with the analysis 'cycles'."
            )
        _check_shares(system, inputs)
        for at in self._kernels:
            kernels[at] = _kernel(system, at, values)
        pulses = _pulses(system, self._releases, values)
        events = timetables(system.events, values, self._drivers)
        return BoundSystem(system, inputs, tuple(kernels), self._bound.drivers, pulses, events)

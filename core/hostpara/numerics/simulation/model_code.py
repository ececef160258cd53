"""A system's rates as machine code, in the engine's order of inputs and outputs.

The code depends on the formulas alone, so a change of numbers or kernels compiles nothing.
"""

from __future__ import annotations

import ctypes
import functools
from typing import NamedTuple

from hostpara.describe.formula import ONE, TIME, Formula, combine, rebuild, symbol, walk
from hostpara.describe.system import System
from hostpara.numerics.integrator.engine import Role
from hostpara.numerics.simulation.margins import (
    landmarks,
    scale_of,
    steps_in,
    where_defined,
    with_jumps_as_steps,
)
from hostpara.numerics.symbolic import Compiled, compile_formulas

# The guards from which a guard's own formula reads the steps within it.
_READS = {
    Role.CONDITION: (Role.COMPARISON,),
    Role.COMPARISON: (Role.COMPARISON,),
    Role.LANDMARK: (Role.COMPARISON, Role.STEP),
    Role.STEP: (Role.STEP,),
}


class ModelCode(NamedTuple):
    """The two addresses call the code for as long as it lives."""

    code: Compiled
    function: int
    data: int


@functools.lru_cache(maxsize=256)
def track_names(system: System) -> tuple[str, ...]:
    """The states, the occupancies and the outflows, as the engine orders them."""
    densities = (part.name for part in (*system.states, *system.passages))  # type: ignore[attr-defined]
    return (*densities, *(passage.outflow for passage in system.passages))


@functools.lru_cache(maxsize=256)
def track_places(system: System) -> dict[str, int]:
    return {name: at for at, name in enumerate(track_names(system))}


@functools.lru_cache(maxsize=256)
def conditions_of(system: System) -> dict[int, Formula]:
    """The condition of each event that depends on densities, by its place among the events."""
    return {at: event.when for at, event in enumerate(system.events) if event.when is not None}


@functools.lru_cache(maxsize=256)
def guards_of(system: System) -> tuple[tuple[Role, Formula], ...]:
    """Each guard's role, with its condition or margin. A map needs only its conditions."""
    densities = _watched(system)
    conditions = [with_jumps_as_steps(c, densities) for c in conditions_of(system).values()]
    rates = (with_jumps_as_steps(rate, densities) for rate in _rates(system))
    compared, stepped = ([s.args[0] for s in steps_in(f, densities)] for f in (conditions, rates))
    marks = (mark for margin in compared + stepped for mark in landmarks(margin, densities))
    by_role = conditions, compared, dict.fromkeys(marks), stepped
    return tuple((role, f) for role, formulas in zip(Role, by_role, strict=True) for f in formulas)


def _watched(system: System) -> frozenset[str]:
    return frozenset(() if system.discrete else track_names(system))


def _rates(system: System) -> tuple[Formula, ...]:
    return (
        *(state.rate for state in system.states),
        *(passage.inflow for passage in system.passages),
        *(passage.loss for passage in system.passages),
        *(passage.pace or ONE for passage in system.passages),
    )


def _denied_margins(guards: tuple[tuple[Role, Formula], ...]) -> set[Formula]:
    """Each `margin` that stands as `1 - step(margin)`, as that of a strict comparison does."""
    differences = (part.args for _, f in guards for part in walk(f) if part.op == "-")
    return {step.args[0] for one, step in differences if one == ONE and step.op == "step"}


@functools.lru_cache(maxsize=256)
def model_code(system: System) -> ModelCode:
    guards = guards_of(system)
    # No name of a user's has a space in it.
    sides = [f"side {number}" for number in range(len(guards))]
    held = {
        (role, combine("step", margin)): symbol(side)
        for side, (role, margin) in zip(sides, guards, strict=True)
    }

    def locked(formula: Formula, *roles: Role) -> Formula:
        """The formula with each step read from its guard of one of these roles."""
        if side := next((held[role, formula] for role in roles if (role, formula) in held), None):
            return side
        return rebuild(formula, (locked(arg, *roles) for arg in formula.args))

    rates = _rates(system)
    if any(role is Role.STEP for role, _ in guards):
        rates = tuple(locked(with_jumps_as_steps(f, _watched(system)), Role.STEP) for f in rates)
    strict = _denied_margins(guards)
    margins, scales = [], []
    for role, given in guards:
        margin = locked(given, *_READS[role])
        scale = scale_of(margin)
        if role in (Role.COMPARISON, Role.LANDMARK):  # an undefined comparison is false
            falsehood = ONE if given in strict else -ONE
            margin, scale = where_defined(margin, falsehood), where_defined(scale, ONE)
        margins.append(margin)
        scales.append(scale)
    inputs = (*track_names(system), *sides, TIME, *system.drivers, *system.inputs)
    formulas = (*rates, *margins, *scales)
    code = compile_formulas(formulas, inputs, own_slopes=len(system.states))
    function, data = code.as_ctypes()
    return ModelCode(code, ctypes.cast(function, ctypes.c_void_p).value or 0, data.value)

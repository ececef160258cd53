"""How a stage with a delay empties once nobody enters it.

In the end its occupancy changes at the rate -(loss + pace*decay), where `decay` is the rate at
which the tail of its kernel falls. That is no characteristic root of the integral form, but a rare
species cannot decline faster than its slowest stage empties.
"""

from __future__ import annotations

import math

from hostpara.describe.formula import TIME, evaluate
from hostpara.describe.mixture import Mixture
from hostpara.describe.system import BoundSystem
from hostpara.describe.tabulated import Tabulated
from hostpara.errors import InputError
from hostpara.numerics.transforms import Floats


def tail_decay(kernel: Mixture | Tabulated) -> float:
    """Infinite for a kernel that ends, as a fixed duration or a table does."""
    return -kernel.abscissa if isinstance(kernel, Mixture) else math.inf


def emptying_rates(bound: BoundSystem, losses: Floats, paces: Floats) -> dict[str, float]:
    """For each species, the rate of its slowest passage, given each one's mean loss and pace."""
    rates = dict.fromkeys(bound.system.species, -math.inf)
    passages = zip(bound.system.passages, bound.kernels, losses, paces, strict=True)
    for passage, kernel, loss, pace in passages:
        if passage.species is not None and math.isfinite(decay := tail_decay(kernel)):
            rates[passage.species] = max(rates[passage.species], -float(loss + pace * decay))
    return rates


def check_contents_are_finite(bound: BoundSystem) -> None:
    """Refuse a stage that empties so slowly that a steady inflow would fill it without limit.

    Such a model has no equilibrium and no constant history, but it can be run from an empty one.
    """
    system = bound.system
    for passage, kernel in zip(system.passages, bound.kernels, strict=True):
        if kernel.finite_moments or not (passage.species or passage.name in system.used):
            continue
        values = dict.fromkeys(passage.loss.names, 0.0)
        values |= dict.fromkeys((TIME, *system.drivers), math.nan)
        values |= zip(system.inputs, bound.values.tolist(), strict=True)
        if evaluate(passage.loss, values) <= 0:
            place = f"stage {passage.name}" if passage.species else passage.name
            raise InputError(
                f"{place}: The kernel's tail is so heavy that it has no mean, so without deaths "
                "the number inside has no limit. Give it a constant mortality above 0, or give "
                "the kernel a longest duration. As it is, it can be simulated from densities that "
                "you give, with history=empty."
            )

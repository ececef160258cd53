"""The rate at which a stage with a delay empties once nobody enters it.

In the end its occupancy changes at the rate -(loss + pace*decay), where `decay` is the rate at
which the tail of its kernel falls. That is no characteristic root of the integral form, but a rare
species cannot decline faster than its slowest stage empties.
"""

from __future__ import annotations

import math

from hostpara.describe.mixture import Mixture
from hostpara.describe.system import BoundSystem
from hostpara.describe.tabulated import Tabulated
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

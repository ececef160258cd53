"""How an equilibrium moves with a parameter."""

from __future__ import annotations

import math

import numpy as np

from hostpara.describe.binding import Family
from hostpara.errors import InputError
from hostpara.numerics.equilibria.census import Equilibrium, all_values
from hostpara.numerics.equilibria.layout import Cases
from hostpara.numerics.equilibria.nearby import balance_at
from hostpara.numerics.equilibria.newton import Found

# Fourth-order differences in the parameter's logarithm, good to about 1e-10 with this step: the
# central one, then one for each edge of the parameter's valid range.
_STEP = 2e-4
_FORWARD = np.array([-25, 48, -36, 16, -3]) / 12
_STENCILS = (
    (np.array([0, -2, -1, 1, 2]), np.array([0, 1, -8, 8, -1]) / 12),
    (np.arange(5), _FORWARD),
    (-np.arange(5), -_FORWARD),
)


@np.errstate(all="ignore")
def elasticities(family: Family, equilibrium: Equilibrium) -> dict[str, float]:
    """d log(density) / d log(parameter) for each stage, by the implicit function theorem.

    The Jacobian is exact; only the balance's own dependence on the parameter is differenced, since
    that may pass through any kernel. NaN marks a stage that is absent, or a parameter that cannot
    change a little, such as a whole number.
    """
    (value,) = family.current
    stages = family.system.stages
    for offsets, weights in _STENCILS if math.isfinite(value) else ():
        try:
            bounds = [family(value * math.exp(_STEP * offset)) for offset in offsets]
        except InputError:
            continue
        if (start := balance_at(Cases.at_rest(bounds), equilibrium)) is None:
            break
        (balance, point), owner = start, np.arange(len(offsets))
        residual, jacobian = balance(np.repeat(point, len(offsets), axis=0), owner)
        drift = -np.linalg.solve(jacobian[0], weights @ residual / _STEP)
        names, values = all_values(balance, Found(point + np.outer(offsets * _STEP, drift), owner))
        slopes = dict(zip(names, weights @ np.log(values / values[0]) / _STEP, strict=True))
        return {name: round(float(slopes[name]), 10) + 0.0 for name in stages}
    return dict.fromkeys(stages, math.nan)

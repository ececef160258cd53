"""The share of each cohort of hosts that has become carriers, and how it depends on the rates.

Cohorts are summed as if they had suffered only the carriers' loss, and weighted by the share

    F(s, t) = ∫[s, t] a(u) exp(-∫[s, u] A) du,

where a is the attack, and A is the hosts' loss less the carriers'. In s it obeys F' = A F - a. On
each panel F is therefore a polynomial G that obeys the same, plus a multiple of exp(-∫A), and that
part is a sum over cohorts under the hosts' loss. G is chosen no larger than the attacks on its
panel make it, so the two parts do not cancel however rare the parasitoid is.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from hostpara.numerics.machine_code import jit
from hostpara.numerics.orbits.flows import Flows
from hostpara.numerics.orbits.mesh import DEGREE, POINTS, TO_SERIES, UP_TO_NODE, Mesh
from hostpara.numerics.transforms import Floats, Indices

_UP_TO_POINT = np.vstack([np.zeros(DEGREE + 1), UP_TO_NODE])
_SLOPES = chebyshev.chebvander(POINTS, DEGREE - 1) @ chebyshev.chebder(TO_SERIES)
_TO_MOMENTS = chebyshev.chebvander(POINTS, DEGREE + 1)
# Over a panel with more of A than this, G is near a/A, which is exact for a single parasitoid.
_HEAVY = 0.1
# A polynomial that obeys G' = A G to this accuracy is left out of G, where it would only cancel.
_HOMOGENEOUS = 1e-7


class Attacks:
    """The attack a, the gap A and the polynomial G, at the points of each panel."""

    def __init__(self, mesh: Mesh, period: float, flows: Flows) -> None:
        assert flows.attack is not None
        self.halves = period * mesh.halves[:, None]
        # Both rates are per unit of the panel's local time.
        self.attack, self.gap = (self.halves * r[mesh.members] for r in (flows.attack, flows.gap))
        if not np.isfinite(self.attack.sum() + self.gap.sum()):
            raise FloatingPointError
        self.hazard = self.gap @ _UP_TO_POINT.T
        self._equations = self.gap[:, :, None] * np.eye(DEGREE + 1) - _SLOPES
        left, values, right = np.linalg.svd(self._equations)
        inverses = np.where(values > _HOMOGENEOUS, 1 / values, 0)
        self.solver = np.einsum("pji,pj,pkj->pik", right, inverses, left)
        whole = self.hazard[:, -1]
        level = np.where(np.abs(whole) > _HEAVY, self.attack @ UP_TO_NODE[-1] / whole, 0)[:, None]
        self.shares = level + np.einsum("pik,pk->pi", self.solver, self.attack - level * self.gap)

    def errors(self) -> Floats:
        """On each panel, the relative error of the polynomials a and A G."""
        missed = np.einsum("pik,pk->pi", self._equations, self.shares) - self.attack
        last = np.abs(np.array([self.attack, self.gap * self.shares]) @ TO_SERIES[-1]).max(axis=0)
        return np.maximum(np.abs(missed).max(axis=1), last) / (self.attack.mean(axis=1) + 1e-300)


class Carried:
    """F for each entry of `quadrature`, which is a node and an earlier panel.

    The methods take two sets of moments: under the carriers' loss, and under the hosts' for as long
    as each cohort's own panel lasts.
    """

    def __init__(self, attacks: Attacks, rows: Indices, panels: Indices) -> None:
        self._attacks, self._rows = attacks, rows
        self._panel = panel = panels % len(attacks.halves)
        self._latest = latest = np.where(panels == rows // DEGREE, rows % DEGREE + 1, DEGREE)
        self._shares, last = attacks.shares[panel], attacks.shares[panel, latest]
        self._spared = np.exp(-attacks.hazard[panel, latest])
        later = _from_younger(rows, self._shares[:, 0] - self._spared * last, self._spared)
        self._multiple = later - last

    def moments(self, carriers: Floats, hosts: Floats, paces: Floats | None = None) -> Floats:
        """The moments of those who are carriers. The layers by pace need the `paces` by panel."""
        weights, panel = carriers[:, :, :-1] @ TO_SERIES, self._panel
        found = weights * self._shares
        if paces is not None and len(weights) > 1 and weights[2].any():
            # With more development, the cohort of a fixed age is one that entered later.
            found[1] += (
                weights[2] * (self._shares @ _SLOPES.T) / (self._attacks.halves * paces)[panel]
            )
        return found @ _TO_MOMENTS + self._multiple[:, None] * hosts

    def derivatives(self, carriers: Floats, hosts: Floats) -> tuple[Floats, Floats]:
        """Those of the output by a and by A."""
        by_share, unattacked = (moments[0, :, :-1] @ TO_SERIES for moments in (carriers, hosts))
        older = _from_older(self._rows, hosts[0, :, 0].copy(), self._spared)
        by_share[:, 0] += older
        unattacked[:, 0] += older * self._spared
        exposed = unattacked.sum(axis=1)
        by_share[np.arange(len(older)), self._latest] -= exposed
        by_attack = np.empty_like(by_share)
        for panel, solver in enumerate(self._attacks.solver):
            own = self._panel == panel
            by_attack[own] = by_share[own] @ solver
        felt = exposed[:, None] * _UP_TO_POINT[self._latest] - unattacked @ _UP_TO_POINT
        by_gap = -self._shares * by_attack - self._multiple[:, None] * felt
        halves = self._attacks.halves[self._panel]
        return halves * by_attack, halves * by_gap


@jit()
def _from_younger(rows: Indices, attacked: Floats, spared: Floats) -> Floats:
    """For each entry, F from the end of its panel to its node."""
    found = np.zeros(len(rows))
    for entry in range(len(rows) - 1):
        if rows[entry] == rows[entry + 1]:
            found[entry + 1] = attacked[entry] + spared[entry] * found[entry]
    return found


@jit()
def _from_older(rows: Indices, hosts: Floats, spared: Floats) -> Floats:
    """For each entry, the hosts of older ones that reach the start of its panel unattacked."""
    found = np.zeros(len(rows))
    for entry in range(len(rows) - 1, 0, -1):
        if rows[entry] == rows[entry - 1]:
            found[entry - 1] = hosts[entry] + spared[entry] * found[entry]
    return found

"""The stability of an equilibrium, and who can invade it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Literal, TypeAlias

import attrs
import numpy as np

from hostpara.describe.system import BoundSystem
from hostpara.numerics.arguments import of_model
from hostpara.numerics.emptying import emptying_rates
from hostpara.numerics.equilibria.census import Equilibrium
from hostpara.numerics.equilibria.characteristic import Characteristic
from hostpara.numerics.equilibria.counting import UNKNOWN
from hostpara.numerics.equilibria.eigenvalues import eigenvalues
from hostpara.numerics.equilibria.layout import Cases
from hostpara.numerics.equilibria.linearising import linearise
from hostpara.numerics.equilibria.nearby import in_regime, variables_of
from hostpara.numerics.equilibria.roots import Roots, rightmost, weight
from hostpara.numerics.equilibria.sliding import true_roots
from hostpara.numerics.equilibria.supply import group_labels
from hostpara.numerics.transforms import Floats, Numbers

Stability: TypeAlias = Literal["stable", "unstable", "neutral", "undetermined"]

#: A root is on the axis when its real part is below this share of the system's typical rate.
NEUTRAL = 1e-9
_NEUTRAL_AT_FOLD = 1e-6  # a double solution is known only to the square root of round-off


@attrs.frozen(eq=False)
class Spectrum:
    """Characteristic roots, rightmost first, or a map's multipliers, largest first.

    Of a conjugate pair only the upper one is listed, and `unstable_roots` counts both. `within` is
    the stability against the species present alone, whose leading root is `leading_within`.
    `invasion` has each absent species' growth rate when rare (for a map, the logarithm of its
    multiplier): NaN if its root lies beyond the reach of a kernel's transform. No root that is not
    listed grows faster than `complete_above`. `confirmed` says that a second method gave the same
    count of unstable roots. Unless they were `counted`, `unstable_roots` is only a lower bound.
    """

    roots: Numbers
    discrete: bool
    stability: Stability
    unstable_roots: int
    within: Stability
    leading_within: complex | None
    invasion: Mapping[str, float]
    tolerance: float
    complete_above: float
    confirmed: bool
    counted: bool
    _labels: Mapping[str, str] = attrs.field(repr=False)

    @property
    def reason(self) -> str:
        """Why the equilibrium is not stable, in a few words."""
        invaders = (self._labels[n] for n, rate in self.invasion.items() if rate > self.tolerance)
        causes = [f"{label} invades" for label in dict.fromkeys(invaders)]
        root = self.leading_within
        if root == math.inf:
            causes.append("leaves its threshold")
        elif self.within == "unstable":
            swings = root is not None and (root.imag > 0 or (self.discrete and root.real < 0))
            causes.append("oscillation" if swings else "saddle" if root is not None else "unclear")
        if self.stability == "neutral":
            return f"a root on the {'unit circle' if self.discrete else 'axis'}"
        return ", ".join(causes)


def growth_rates(roots: Numbers, discrete: bool) -> Floats:
    return np.log(np.abs(roots)) if discrete else roots.real


@of_model
@np.errstate(all="ignore")
def spectrum(bound: BoundSystem, equilibrium: Equilibrium, count: int = 3) -> Spectrum:
    """The roots that are not clearly stable, and at least `count` in all if that many exist.

    If too many are unstable for all to be located, the `count` leading ones are listed.
    """
    cases, whole = linearised_at(bound, equilibrium)
    layout, discrete = cases.layout, bound.system.discrete
    share = _NEUTRAL_AT_FOLD if equilibrium.degenerate else NEUTRAL
    tolerance = share * float(whole.rate[0])
    absent = [name for name in bound.system.species if name not in equilibrium.present]
    paces = whole.pace[0]
    emptying = emptying_rates(in_regime(bound, equilibrium), whole.loss[0] * paces, paces)
    invasion = {name: emptying[name] for name in absent}
    every, resident = [], []
    for block in whole.blocks():
        found = _block_roots(block, count + len(equilibrium.held), tolerance, discrete)
        found = found._replace(roots=true_roots(found.roots, whole.rate[0], len(layout.sides)))
        every.append(found)
        members = {layout.species[at] for at in block.variables} - {None}
        if not members or not members.issubset(absent):
            resident.append(found)
        leading = growth_rates(found.roots, discrete).max() if len(found.roots) else math.nan
        for name in members.intersection(absent):
            invasion[str(name)] = float(np.maximum(invasion[str(name)], leading))
    roots, own = (_merged(parts, discrete) for parts in (every, resident))
    rates = growth_rates(roots, discrete)
    complete_above = max((found.complete_above for found in every), default=-math.inf)
    if not cases.kernels.rational:  # further left, a list of roots would only mislead
        count = min(count, max(int((rates > complete_above).sum()), 1))
    abridged = tolerance < complete_above < math.inf
    shown = count if abridged else max(count, int((rates >= -tolerance).sum()))
    counts = [_unstable(found, tolerance, discrete) for found in every]
    return Spectrum(
        roots=roots[:shown],
        discrete=discrete,
        stability=_stability(every, tolerance, discrete),
        unstable_roots=sum(max(n, found.unstable) for n, found in zip(counts, every, strict=True)),
        within=_stability(resident, tolerance, discrete),
        leading_within=complex(own[0]) if len(own) else None,
        invasion=invasion,
        tolerance=tolerance,
        complete_above=float(max([complete_above, *rates[shown:][:1]])),
        confirmed=all(n == found.unstable for n, found in zip(counts, every, strict=True)),
        counted=all(found.unstable != UNKNOWN for found in every),
        labels=group_labels(bound),
    )


def _block_roots(block: Characteristic, count: int, tolerance: float, discrete: bool) -> Roots:
    if block.size == block.states == 1 and not np.isnan(block.direct).any():
        root = block.direct[0, 0].astype(complex)
        return Roots(root, -math.inf, int(growth_rates(root, discrete)[0] > tolerance))
    entries = (block.direct, block.by_inflow, block.by_loss)
    if not all(np.isfinite(part).all() for part in entries):
        # An infinite positive feedback of a rare species on itself is invasion at any rate.
        if _explodes(block):
            return Roots(np.array([complex(math.inf)]), math.inf, 1)
        return Roots(np.empty(0, dtype=complex), math.inf, UNKNOWN)
    if block.states < block.size:
        return rightmost(block, count, tolerance)
    # Without delays the roots are eigenvalues, and those of the transpose confirm their count.
    values, again = (eigenvalues(matrix) for matrix in (block.direct[0], block.direct[0].T))
    unstable = int((growth_rates(again, discrete) > tolerance).sum())
    return Roots(np.sort(values[values.imag >= 0]), -math.inf, unstable)


def _explodes(block: Characteristic) -> bool:
    links = block.direct[0].copy()
    links[block.states :] += block.by_row(block.by_inflow.copy())[0]
    own = np.eye(block.size, dtype=bool) & (np.arange(block.size) < block.states)
    return bool((links[~own] >= 0).all() and (links == math.inf).any() and not block.by_loss.any())


def _merged(parts: list[Roots], discrete: bool) -> Numbers:
    roots = np.concatenate([np.empty(0, dtype=complex), *(part.roots for part in parts)])
    return roots[np.argsort(-growth_rates(roots, discrete), kind="stable")]


def _unstable(found: Roots, tolerance: float, discrete: bool) -> int:
    return int(weight(found.roots)[growth_rates(found.roots, discrete) > tolerance].sum())


def _stability(parts: list[Roots], tolerance: float, discrete: bool) -> Stability:
    rates = growth_rates(_merged(parts, discrete), discrete)
    if (rates > tolerance).any() or any(part.unstable > 0 for part in parts):
        return "unstable"
    if any(part.complete_above > tolerance for part in parts):
        return "undetermined"
    if (rates >= -tolerance).any():
        return "neutral"
    return "stable" if all(part.complete_above < 0 for part in parts) else "undetermined"


def linearised_at(
    bound: BoundSystem, equilibrium: Equilibrium, *, whole: bool = False
) -> tuple[Cases, Characteristic]:
    cases = Cases.of([in_regime(bound, equilibrium)])
    variables = variables_of(cases, equilibrium)
    return cases, linearise(cases, variables, np.zeros(1, dtype=np.intp), whole=whole)

"""What the analyses of equilibria share."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import hostpara as hp
from hostpara import numerics


class NeedsConstantRates:
    """A base for analyses that do not apply to a forced model."""

    honours: tuple[hp.Feature, ...] = ()

    def objection(self, model: hp.Model) -> str | None:
        return numerics.objection_to_equilibria(model)


@attrs.frozen(eq=False)
class SteadyState:
    """An equilibrium with its stability.

    `roots` are rightmost first; for a map they are multipliers, largest first. `invasion` gives
    each absent species' growth rate when rare. Unless the unstable roots were `counted`, their
    number is only a lower bound. `held` has the value of each `step` whose threshold it lies on.
    """

    label: str
    present: tuple[str, ...]
    state: Mapping[str, float]
    stability: str
    reason: str
    unstable_roots: int
    roots: NDArray[np.complex128]
    invasion: Mapping[str, float]
    confirmed: bool
    complete_above: float
    counted: bool
    held: Mapping[str, float] = attrs.Factory(dict)

    @property
    def holding(self) -> str | None:
        """A sentence on the thresholds that it lies on, if any."""
        steps = " and ".join(f"{step} = {value:.4g}" for step, value in self.held.items())
        return f"{self.label} lies on a threshold, with {steps}." if steps else None

    @property
    def leading(self) -> complex:
        return complex(self.roots[0]) if len(self.roots) else complex(math.nan, math.nan)

    def data(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def doubts(self) -> Iterator[str]:
        if self.stability == "undetermined" and self.held:
            yield (
                f"The stability of {self.label} is undetermined: the linearisation does not show "
                "whether swings across its threshold die away. Simulate from beside it."
            )
        elif self.stability == "undetermined":
            yield (
                f"The stability of {self.label} is undetermined: a rate has no derivative there, "
                "or the roots near the axis could not be counted."
            )
        elif not self.counted:
            yield (
                f"At {self.label} the unstable roots could not be counted, as happens when there "
                f"are millions. There are at least {self.unstable_roots}."
            )
        elif not self.confirmed and 0 < self.complete_above < math.inf:
            yield (
                f"At {self.label} the argument principle counts {self.unstable_roots:,} unstable "
                "roots. Only the leading ones are listed."
            )
        elif not self.confirmed:
            yield f"At {self.label}, two methods did not confirm the count of unstable roots."
        elif not (len(self.roots) or self.held) and self.complete_above > -math.inf:
            yield (
                f"At {self.label} no root lies right of {self.complete_above:.3g}: the tail of a "
                "kernel, not a root, sets how fast disturbances fade."
            )


def assess(bound: hp.BoundSystem, equilibrium: numerics.Equilibrium, count: int) -> SteadyState:
    found = numerics.spectrum(bound, equilibrium, count)
    return SteadyState(
        equilibrium.label,
        equilibrium.present,
        equilibrium.state,
        found.stability,
        found.reason,
        found.unstable_roots,
        found.roots,
        found.invasion,
        found.confirmed,
        found.complete_above,
        found.counted,
        equilibrium.held,
    )


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count or 'no'} {one if count == 1 else many or one + 's'}"


def label_of(present: Iterable[str]) -> str:
    return numerics.community_label(present)


def stretches(stability: Sequence[str]) -> Iterator[tuple[bool, slice]]:
    """Runs of points that are stable or not; neighbouring runs share their bifurcation point."""
    pairs = itertools.pairwise(stability)
    start = 0
    for stable, run in itertools.groupby("stable" in p and "unstable" not in p for p in pairs):
        stop = start + len(list(run))
        yield stable, slice(start, stop + 1)
        start = stop


def stable_ranges(values: NDArray[np.float64], stability: Sequence[str]) -> str:
    ranges = [values[part] for stable, part in stretches(stability) if stable]
    return ", ".join(_range(part.min(), part.max()) for part in ranges) or "nowhere"


def _range(low: float, high: float) -> str:
    """With more than four digits where it takes more to tell the ends apart."""
    digits = next((n for n in range(4, 9) if f"{low:.{n - 1}g}" != f"{high:.{n - 1}g}"), 9)
    return f"{low:.{digits}g} to {high:.{digits}g}"

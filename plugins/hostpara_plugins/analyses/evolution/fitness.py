"""Invasion fitness, and its derivatives by the mutant's trait."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses.evolution.residents import Resident
from hostpara_plugins.analyses.evolution.stencils import POINTS, Stencils

if TYPE_CHECKING:
    from hostpara.numerics import Growth

# The spacing of mutants around the resident, as a share of the distance to the nearer end of the
# range, where a trade-off such as sqrt(x) may be singular; and its least share of the whole range.
# The less accurate the fitness, the wider they must be.
_SPACING = {"equilibrium": (0.004, 1e-5), "cycle": (0.01, 1e-3), "irregular": (0.1, 0.1)}
_WIDER = (5, 25)  # for a second derivative; the latter if the former leaves its sign unclear
# At an equilibrium all but this share of the uncertainty is the residents', and cancels.
_UNSHARED_AT_REST = 1e-3

# The residents' own fitness is not zero if it is this many times its uncertainty, and this share of
# that of the most distant mutants.
_UNCERTAINTIES, _SHARE = 100, 1e-4

KINK = "Fitness has a kink at the residents' own trait."


class Kink(NamedTuple):
    """A corner in fitness, which is a `peak` or a trough, within this `distance` of a resident."""

    peak: bool
    distance: float


class Fitness:
    """The growth rates of a species' mutants. `at` gives the model for a value of the trait."""

    def __init__(
        self,
        at: Callable[[float], hp.BoundSystem],
        species: str,
        trait: hp.Span,
        note: Callable[[str, float], None],
    ) -> None:
        self._at, self.species, self.trait, self._note = at, species, trait, note
        self.gradient = functools.cache(self._gradient)

    def __call__(self, resident: Resident, mutants: Sequence[float]) -> list[Growth]:
        model, variants = self._at(resident.value), [self._at(value) for value in mutants]
        found = numerics.growth_when_rare(model, resident.attractor, self.species, variants)
        for doubt in {growth.doubt for growth in found if growth.doubt}:
            self._note(f"The fitness of some mutant is in doubt: {doubt}", resident.value)
        return found

    def curvature(self, resident: Resident) -> Growth:
        """The second derivative; the greater one, if those on the two sides differ."""
        for wider in _WIDER:
            stencils = self._stencils(resident, wider).smooth()
            if (found := max(stencil.derivative(2) for stencil in stencils)).sign:
                break
        return found

    def check_own(self, resident: Resident) -> None:
        """Refuse residents that do not replace themselves, since their fitness must be zero."""
        own, *distant = self(resident, [resident.value, self.trait.low, self.trait.high])
        scale = max((abs(g.rate) for g in distant if math.isfinite(g.rate)), default=0.0)
        if -own.rate > max(_UNCERTAINTIES * own.uncertainty, _SHARE * scale):
            raise hp.InputError(
                f"At {self.trait.name} = {resident.value:.6g} a mutant that is just like the "
                f"residents declines, at the rate {-own.rate:.3g}. So {self.species} is kept up by "
                "recruits that are not its offspring, such as immigrants or releases, and no "
                "mutant can replace it. Leave those out."
            )

    def kink(self, resident: Resident) -> Kink | None:
        """The slopes on each side of the resident, if they clearly differ in sign."""
        sides = self._stencils(resident).sides()
        if resident.attractor.kind == "irregular" or not sides:
            return None
        left, right = (side.derivative(1) for side in sides)
        # A kink at the distance d adds d times its change of slope to a third difference.
        blur = sum(side.roughness + side.noise for side in sides)
        if not min(abs(left.rate), abs(right.rate)) * sides[0].spacing > blur:
            return None
        distance = 2 * blur / abs(left.rate - right.rate)  # doubled, as curvature may offset it
        return Kink(left.rate > 0, distance) if left.sign * right.sign < 0 else None

    def _gradient(self, resident: Resident) -> Growth:
        """At a kink it is the mean of the two slopes, or zero if their signs differ."""
        slopes = [stencil.derivative(1) for stencil in self._stencils(resident).smooth()]
        if len(slopes) > 1:
            self._note(KINK, resident.value)
        rates = [slope.rate for slope in slopes]
        rate = 0.0 if min(rates) < 0 < max(rates) else sum(rates) / len(rates)
        return numerics.Growth(rate, max(slope.uncertainty for slope in slopes))

    def _stencils(self, resident: Resident, wider: float = 1) -> Stencils:
        """The mutants around a resident, which keep within the range."""
        value, low, high = resident.value, self.trait.low, self.trait.high
        share, least = _SPACING[resident.attractor.kind]
        step = max(share * min(value - low, high - value), least * (high - low))
        step = min(step * wider, (high - low) / (2 * POINTS))
        within = [k for k in range(-POINTS, POINTS) if low <= value + k * step <= high]
        unshared = _UNSHARED_AT_REST if resident.attractor.kind == "equilibrium" else 1

        def at_offsets(offsets: Sequence[int]) -> list[Growth]:
            found = self(resident, [value + step * offset for offset in offsets])
            return [numerics.Growth(g.rate, unshared * g.uncertainty) for g in found]

        return Stencils(at_offsets, within, step)

"""A start and a time scale for a run about which nothing was said."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from hostpara.describe.forcing import Pulses
from hostpara.describe.formula import evaluate
from hostpara.describe.system import BoundSystem, Timetable
from hostpara.numerics.arguments import of_model
from hostpara.numerics.equilibria import Equilibrium, Spectrum, mode, richest, spectrum, too_many
from hostpara.numerics.equilibria.spectra import growth_rates
from hostpara.numerics.forcing import average_conditions, last_change, longest_period

_PAST_SADDLE = 10.0  # times its density: also beyond the range over which seasons move a threshold
_PERTURBATION = 0.2  # in log density: enough to show the way back, or the way out
_RARE = 0.01  # of the rarest adults: where a species starts that the equilibrium lacks
_MOST_SEARCHED = 50  # stages; the time of a search for equilibria grows as their cube
_LIFE_CYCLES, _SEASONS = 50, 5  # in a run of unstated length
_MEMORIES = 3  # a history function is followed for this many times the length of the life cycles


@of_model
def suggested_start(bound: BoundSystem) -> tuple[dict[str, float], str]:
    """Every species' adults, near the richest equilibrium if any; and words for them.

    A saddle lies on the threshold between two fates, where the least change of the start alters the
    whole run. It is used only if every such equilibrium is one, and then the start is well past it.
    """
    system = bound.system
    factors = {
        name: math.exp(_PERTURBATION * math.cos(2.4 * at)) for at, name in enumerate(system.adults)
    }
    if len(system.stages) > _MOST_SEARCHED or too_many(bound):
        return factors, "every adult stage near 1, as a search for equilibria would be slow"
    average = average_conditions(bound)
    found = [e for e in richest(average) if any(map(e.state.get, system.adults))]
    if not found:
        return dict.fromkeys(system.adults, 1.0), "every adult stage at 1"
    near, roots = _least_unstable(average, found)
    for root in filter(math.isfinite, roots):  # a threshold that is left at once has no mode
        for name, factor in _past_saddle(average, near, root).items():
            factors[name] *= factor
    rare = _RARE * min(value for name in system.adults if (value := near.state[name]) > 0)
    adults = {name: near.state[name] * factor or rare for name, factor in factors.items()}
    place = "the equilibrium for average conditions" if system.forced else near.label
    words = f"well past {place}, which is a saddle" if roots else f"near {place}"
    if near.present != system.species:
        words += ", with the other species rare"
    return adults, words


def _least_unstable(
    bound: BoundSystem, equilibria: Sequence[Equilibrium]
) -> tuple[Equilibrium, list[float]]:
    """The first stable one, or else the first with the fewest `_saddle_roots`; and those roots."""
    unstable = []
    for equilibrium in equilibria:
        found = spectrum(bound, equilibrium, 1)
        if found.stability == "stable":
            return equilibrium, []
        unstable.append((equilibrium, _saddle_roots(found)))
    return min(unstable, key=lambda pair: len(pair[1]))


def _saddle_roots(found: Spectrum) -> list[float]:
    """The real roots at which a perturbation of the species present grows without oscillating."""
    steady = found.roots[(found.roots.imag == 0) & (found.roots.real > 0)]
    rates = growth_rates(steady, found.discrete).tolist()
    roots = dict(enumerate(steady.real.tolist()))
    for invasion in found.invasion.values():  # an absent species' root is no threshold
        own = (at for at in roots if abs(rates[at] - invasion) <= found.tolerance)
        roots.pop(next(own, -1), None)
    return [root for at, root in roots.items() if rates[at] > found.tolerance]


def _past_saddle(bound: BoundSystem, saddle: Equilibrium, root: float) -> dict[str, float]:
    """Factors that move the adults along an unstable mode, so that those who move most increase."""
    shape = mode(bound, saddle, root)
    present = [name for name in bound.system.adults if saddle.state[name] > 0]
    changes = {name: shape.get(name, 0j).real / saddle.state[name] for name in present}
    largest = max(changes.values(), key=abs) or 1.0
    return {name: _PAST_SADDLE ** (change / largest) for name, change in changes.items()}


@of_model
def suggested_end(bound: BoundSystem) -> float:
    """A round time that covers many life cycles, several seasons, and whatever happens once."""
    if limits := [float(d.times[-1]) for d in bound.drivers if d.period is None]:
        return min(limits)
    timed: list[Pulses | Timetable] = [*bound.releases, *bound.events]
    once = [
        last_change(bound),
        *(t.time + t.every * min(t.count, _SEASONS) for t in timed if t.time >= 0),
    ]
    end = max(_LIFE_CYCLES * time_scale(bound), 2 * max(once))
    if season := longest_period(bound):
        return season * max(math.ceil(end / season), _SEASONS)
    unit = 10 ** math.floor(math.log10(end))
    return float(math.ceil(end / unit) * unit)


def time_scale(bound: BoundSystem) -> float:
    """About the length of the longest life cycle's delays, or of a generation."""
    system = bound.system
    totals = dict.fromkeys((*system.species, None), 0.0)
    for passage, kernel, pace in zip(system.passages, bound.kernels, _paces(bound), strict=True):
        mean, own = kernel.typical / pace, totals[passage.species]
        totals[passage.species] = own + mean if passage.species else max(own, mean)
    return max(totals.values()) or 1.0


def memory(bound: BoundSystem, densities: Mapping[str, float], spans: Sequence[float]) -> float:
    """How far back the past still matters, given the oldest age that each history holds."""
    paces = _paces(bound, densities)
    lengths = [k.moment(1) + 10 * math.sqrt(k.variance) for k in bound.kernels]
    reach = sum(max(*both) / pace for *both, pace in zip(lengths, spans, paces, strict=True))
    paced = any(passage.pace is not None for passage in bound.system.passages)
    return _MEMORIES * reach + ((longest_period(bound) or 0.0) if paced else 0.0)


def _paces(bound: BoundSystem, densities: Mapping[str, float] | None = None) -> list[float]:
    """Each passage's pace under average conditions; infinite where that cannot be told."""
    if all(passage.pace is None for passage in bound.system.passages):
        return [1.0] * len(bound.kernels)
    still = average_conditions(bound)
    values = dict.fromkeys(still.system.used, 1.0) | dict(densities or {})
    values |= zip(still.system.inputs, still.values.tolist(), strict=True)
    paces = [1.0 if p.pace is None else evaluate(p.pace, values) for p in still.system.passages]
    return [pace if pace > 0 else math.inf for pace in paces]

"""The kind of motion on an attractor, from its largest Lyapunov exponent."""

from __future__ import annotations

import functools
import math
from typing import Literal, NamedTuple

import numpy as np

from hostpara.numerics.attractors.attractor import Attractor
from hostpara.numerics.attractors.stretches import Stretch, levels_of
from hostpara.numerics.equilibria import spectrum
from hostpara.numerics.equilibria.spectra import growth_rates
from hostpara.numerics.invasion import weighted_mean
from hostpara.numerics.orbits import multipliers
from hostpara.numerics.thresholds import triggers
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import watching

# The gap between two runs, in log density: well above their errors, yet small enough to be linear.
_GAP, _WIDEST = 1e-5, 2e-2
_STRETCHES = 2  # the runs' length, as a multiple of the stretch that showed the attractor
_PERIODS = 30  # or of the period of a cycle
_LARGEST_CHART = 1000  # entries in a history, beyond which a rough nudge makes each lap slow
_FEWEST_PIECES, _MOST_PIECES = 30, 1500
_SAMPLES = 8  # at the end of each piece, over which the gap is measured
_DECISIVE = math.log(1e3)  # a gap that only drifts, as on a torus, changes by less in all
_STILL = 1e-8  # a cycle whose densities vary by a smaller share does not feel the seasons


class Motion(NamedTuple):
    """A kind of attractor, with its largest Lyapunov exponent and that one's uncertainty."""

    kind: Literal["equilibrium", "cycle", "quasi-periodic", "chaotic", "irregular"]
    lyapunov: float
    uncertainty: float = 0.0


@np.errstate(all="ignore")
def motion_of(attractor: Attractor) -> Motion:
    """Classify an attractor. The exponent is that among the species present; NaN if none is.

    It comes from the leading root of an equilibrium, or the leading multiplier of a map's or a
    seasonal cycle. It is 0 where the motion can shift along itself.
    """
    bound, cycle = attractor.bound, attractor.cycle
    if not attractor.present:
        return Motion("equilibrium", math.nan)
    if attractor.equilibrium is not None:
        root = spectrum(bound, attractor.equilibrium, 1).leading_within
        rate = math.nan if root is None else growth_rates(np.array(root), bound.system.discrete)
        return Motion("equilibrium", float(rate))
    if cycle is not None and cycle.kind == "circle":
        return Motion("quasi-periodic", 0.0)
    if attractor.period and not (attractor.season or bound.system.discrete):
        return Motion("cycle", 0.0)
    if attractor.period:
        low, high = attractor.minimum, attractor.maximum
        still = all(high[stage] - low[stage] <= _STILL * high[stage] for stage in high)
        return Motion("equilibrium" if still else "cycle", *_on_cycle(attractor))
    assert attractor.run is not None
    with watching(None):
        rate, error, duration = _benettin(attractor.run, _STRETCHES * attractor.run.duration)
    if rate * duration > _DECISIVE and rate > 3 * error:
        return Motion("chaotic", rate, error)
    return Motion(
        "quasi-periodic" if abs(rate) * duration < _DECISIVE else "irregular", rate, error
    )


def _on_cycle(attractor: Attractor) -> tuple[float, float]:
    """From the leading multiplier; or from two runs, if it is too small or too costly to find."""
    assert attractor.period
    own = np.empty(0)
    if attractor.cycle is not None:
        own = multipliers(attractor.cycle, invaders=False).own
    elif (found := attractor.seasonal_cycle) and len(found.chart) < _LARGEST_CHART:
        own = found.multipliers.own
    if len(own) or attractor.run is None:
        return float(np.log(np.abs(own).max(initial=0)) / attractor.period), 0.0
    with watching(None):
        return _benettin(attractor.run, _PERIODS * attractor.period)[:2]


def _benettin(stretch: Stretch, total: float) -> tuple[float, float, float]:
    """The mean rate at which two nearby runs part, its standard error, and the time taken.

    The second run is drawn back towards the first, with all its history, whenever the gap has
    changed much. The pieces between are shortened until none takes the gap out of its range.
    """
    from hostpara.numerics.simulation import Coordinates

    first, bound = stretch.simulation.continued(), stretch.simulation.bound
    chart_at = functools.partial(Coordinates, moving_jumps=bool(triggers(bound)))
    chart, discrete = chart_at(first), bound.system.discrete
    place = chart.vector(first)
    pattern = np.cos(2.4 * np.unique(chart.owners, return_inverse=True)[1]) * chart.counts
    second = chart.simulation(place * (1 + _GAP * pattern))
    start = first.time
    longest = length = total / _FEWEST_PIECES
    most_steps = _STRETCHES * stretch.path.steps + 1000
    times, growth, shrunk = [], [], 0.0
    for _ in range(_MOST_PIECES):
        ends = first.time + length * (1 - np.arange(_SAMPLES)[::-1] / (4 * _SAMPLES))
        ends = np.ceil(ends) if discrete else ends
        trials = first.continued(), second.continued()
        paths = [trial.advance(ends, most_steps=most_steps) for trial in trials]
        if paths[0].failure or paths[1].failure:
            break
        one, other = (levels_of(bound, stretch.present, path.series) for path in paths)
        gap = float(np.abs(one - other).max())
        shortest = longest * (1e-4 if gap > _GAP else 1e-2)  # below that the gap is lost in noise
        if not _GAP**2 / _WIDEST < gap < _WIDEST and length > max(discrete, shortest):
            length /= 2
            continue
        (first, second), length = trials, min(1.1 * length, longest)
        times.append(first.time)
        growth.append(np.log(gap) + shrunk)
        if first.time > start + total or not gap:
            break
        if not 0.1 < gap / _GAP < 10:
            chart = chart_at(first)
            place = chart.vector(first)
            second = chart.simulation(place + (chart.vector(second) - place) * (_GAP / gap))
            shrunk += math.log(gap / _GAP)
    return _slope(np.array(times), np.array(growth))


def _slope(times: Floats, growth: Floats) -> tuple[float, float, float]:
    """The mean slope after the first tenth, in which the gap turns to its fastest direction."""
    if len(times) < 2:
        return math.nan, math.nan, 0.0
    even = np.linspace(0.9 * times[0] + 0.1 * times[-1], times[-1], 101)
    rate, error, _ = weighted_mean(np.diff(np.interp(even, times, growth)) / np.diff(even))
    return rate, error, float(np.ptp(even))

"""An invader's growth rate: a Floquet exponent on a cycle, and a long-run mean otherwise."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import logsumexp

from hostpara.describe.formula import evaluate
from hostpara.errors import ComputationError
from hostpara.numerics.invasion.blocks import decoupled
from hostpara.numerics.invasion.invader import Invader, rare_species
from hostpara.numerics.linearisation import UnboundedError
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import watching

if TYPE_CHECKING:
    from hostpara.describe.system import BoundSystem
    from hostpara.numerics.invasion.renormalising import InvaderRun
    from hostpara.numerics.simulation import Simulation

_BLOCKS, _BURN_IN = 10, 2  # the blocks whose scatter gives a standard error, and those before them
_SAMPLES = 200  # in each block: some twenty for each swing of the residents
_PHASES = 12  # at which the invader is counted in each lap
_CLEAR = 3.0  # a rate has a sign when it is this many times its uncertainty
_FEWEST_LAPS, _MOST_LAPS = 5, 120
_MOST_STEPS = 100_000  # after which a mean of the laps so far is given, with its standard error
_MOST_MODES = 12  # that are told apart; slower convergence is left to more laps
_LAPS_FITTED = 3  # more than the modes need, so that a fit can fail


class Growth(NamedTuple):
    """A growth rate per unit time or generation, its uncertainty, and any doubt in words."""

    rate: float
    uncertainty: float
    doubt: str = ""

    @property
    def sign(self) -> int:
        """1 or -1 if the rate stands clear of its uncertainty, and otherwise 0."""
        return int(np.sign(self.rate)) if abs(self.rate) > _CLEAR * self.uncertainty else 0


@np.errstate(all="ignore")
def growth_when_rare(
    simulation: Simulation,
    invader: str | Invader,
    period: float | None,
    *,
    duration: float | None = None,
    present: Collection[str] | None = None,
    variant: BoundSystem | None = None,
) -> Growth:
    """The growth rate of an absent species, or any `Invader`, where the residents now are.

    If they repeat after a `period`, stably or not, it is the dominant Floquet exponent. Otherwise
    it is the mean over a `duration`, with a standard error. The simulation is left as it is. Unless
    those `present` are named, they are whoever appears in it. A species has the numbers of the
    `variant`, if there is one.
    """
    from hostpara.numerics.invasion.renormalising import InvaderRun
    from hostpara.numerics.simulation import time_scale

    bound = simulation.bound
    life_cycle = time_scale(bound)
    try:
        with watching(None):
            if isinstance(invader, str):
                absent = _absent(simulation, period or life_cycle, present)
                invader = rare_species(variant or bound, invader, absent)
                invader = invader.with_values_of(variant) if variant else invader
            constants = dict(zip(bound.system.inputs, bound.values.tolist(), strict=True))
            invader = decoupled(invader, constants)
            if not invader.stages:
                return Growth(-math.inf, 0.0)
            run = InvaderRun(simulation, invader)
            if period is None:
                return _long_run(run, duration or 1000 * life_cycle, bound.system.discrete)
            lap = period * math.ceil(life_cycle / period)
            return _floquet(run, lap, simulation)
    except UnboundedError as error:
        values = dict.fromkeys(error.coefficient.names, 1.0)
        own = variant or bound
        values |= zip(own.system.inputs, own.values.tolist(), strict=True)
        if error.order > 0:
            return Growth(math.copysign(math.inf, evaluate(error.coefficient, values)), 0.0)
        return Growth(math.nan, math.nan, "one of its rates has no limit as it becomes rare.")
    except ComputationError as error:
        return Growth(math.nan, math.nan, f"it could not be followed. {error}")


def _absent(simulation: Simulation, lap: float, present: Collection[str] | None) -> list[str]:
    system = simulation.bound.system
    if present is None:
        peak = simulation.continued().advance([simulation.time + lap]).peak
        present = {system.owner[stage] for stage in system.stages if peak[stage] > 0}
    return [name for name in system.species if name not in present]


def weighted_mean(rates: Floats) -> Growth:
    """The weighted Birkhoff average of successive rates, with its standard error.

    The weights are Hann's window. Under quasi-periodic motion they make the error fall as the cube
    of the duration, where that of a plain mean falls in proportion to it. The standard error is
    from the same average over blocks that overlap by half, which the window leaves nearly
    independent.
    """

    def average(values: Floats) -> Floats:
        return np.average(values, axis=-1, weights=np.hanning(values.shape[-1] + 2)[1:-1])

    length = max(len(rates) // _BLOCKS, 1)
    blocks = np.lib.stride_tricks.sliding_window_view(rates, length)[:: max(length // 2, 1)]
    scatter = np.nan_to_num(average(blocks).std(ddof=1))
    return Growth(float(average(rates)), float(scatter * math.sqrt(length / len(rates))))


def _long_run(run: InvaderRun, duration: float, discrete: bool) -> Growth:
    spacing, count = duration / (_BLOCKS * _SAMPLES), _SAMPLES
    if discrete:
        spacing = math.ceil(spacing)
        count = math.ceil(duration / (_BLOCKS * spacing))
    times = run.time + spacing * np.arange(1.0, (_BURN_IN + _BLOCKS) * count + 1)
    sizes = np.concatenate(
        [logsumexp(run.advance(block), axis=1) for block in times.reshape(-1, count)]
    )
    if sizes[-1] == -math.inf:
        return Growth(-math.inf, 0.0)
    rate, error, _ = weighted_mean(np.diff(sizes)[-_BLOCKS * count :] / spacing)
    return Growth(rate, error + 1e-9 * abs(rate))


def _floquet(run: InvaderRun, lap: float, residents: Simulation) -> Growth:
    """Power iteration on the map from one lap to the next, with Ritz values from the iterates."""
    phases = lap * np.arange(1, _PHASES + 1) / _PHASES
    times = run.time + (np.unique(np.ceil(phases)) if residents.bound.system.discrete else phases)
    tolerance = 10 * residents.rtol
    laps: list[Floats] = []
    estimates = [math.nan]
    for _ in range(_MOST_LAPS):
        laps.append(run.advance(times))
        if logsumexp(laps[-1][-1]) == -math.inf:
            return Growth(-math.inf, 0.0)
        latest, doubt = _log_multiplier(np.array(laps[-_MOST_MODES - _LAPS_FITTED :]), tolerance)
        estimates.append(latest)
        allowed = tolerance * max(1.0, abs(estimates[-1]))
        if abs(estimates[-1] - estimates[-2]) < allowed:
            return Growth(estimates[-1] / lap, max(allowed, doubt) / lap)
        # A multiple root, as of a chain that only empties, is known only to within this scatter.
        if len(laps) > 2 * _MOST_MODES and math.isfinite(
            scatter := np.ptp(estimates[-_MOST_MODES:])
        ):
            return Growth(float(np.median(estimates[-_MOST_MODES:])) / lap, float(scatter) / lap)
        if run.steps > _MOST_STEPS and len(laps) >= _FEWEST_LAPS:
            break
        run.rewind()
    sizes = logsumexp(np.array(laps[len(laps) // 3 :]), axis=(1, 2))
    rate, error, _ = weighted_mean(np.diff(sizes) / lap)
    return Growth(rate, error, "it settles so slowly that this is only a long-run mean.")


def _log_multiplier(laps: Floats, tolerance: float) -> tuple[float, float]:
    """The dominant root of the shortest linear recurrence that the last laps obey; NaN if none.

    That is the leading Ritz value in the Krylov space of the iterates. Cohorts that alternate for
    ever are just more roots, of the same modulus. Its error is given too, which is large where
    the root is nearly multiple, as for a chain that only empties.
    """
    totals = logsumexp(laps, axis=2, keepdims=True)
    for order in range(1, len(laps) - _LAPS_FITTED + 1):
        recent, sizes = laps[-order - _LAPS_FITTED :], totals[-order - _LAPS_FITTED :]
        trend = float(logsumexp(sizes[-1]) - logsumexp(sizes[0])) / (len(sizes) - 1)
        decline = trend * np.arange(len(sizes))[:, None, None]
        shares = np.exp(recent - decline - (sizes - decline).max(axis=0)).reshape(len(sizes), -1)
        windows = np.lib.stride_tricks.sliding_window_view(shares, order + 1, axis=0)
        rows = windows.reshape(-1, order + 1)
        earlier, last = rows[:, :-1], rows[:, -1]
        weights = np.linalg.lstsq(earlier, last, rcond=tolerance / 10)[0]
        if np.linalg.norm(earlier @ weights - last) < tolerance * np.linalg.norm(last):
            roots = np.roots([1, *-weights[::-1]])
            leading, *others = roots[np.argsort(-np.abs(roots))]
            gaps = np.abs(1 - np.array(others) / leading)
            error = min(tolerance / np.prod(gaps), gaps.min(initial=math.inf))
            return trend + math.log(abs(leading)), float(error)
    return math.nan, math.nan

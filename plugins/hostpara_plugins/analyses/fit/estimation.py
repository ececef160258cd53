"""From the searches to the best fit, with its intervals and the series that it gives."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping

import attrs
import numpy as np

import hostpara as hp
from hostpara_plugins.analyses.fit.discontinuous import (
    away_from_edges,
    has_effect,
    has_gap,
    outermost,
    visit_cells,
)
from hostpara_plugins.analyses.fit.metropolis import sample
from hostpara_plugins.analyses.fit.observations import Series
from hostpara_plugins.analyses.fit.options import Options
from hostpara_plugins.analyses.fit.profiles import BetterFit, End, profile_end
from hostpara_plugins.analyses.fit.search import improve, polish, search
from hostpara_plugins.analyses.fit.sources import Floats
from hostpara_plugins.analyses.fit.trials import Trial, Trials
from hostpara_plugins.analyses.fit.uncertainty import assess

_MOST_RESTARTS = 10
_PRECISE_STEPS = 5  # which remove the bias of the one-sided differences that the searches use
_SAME_FIT = 0.01  # difference in deviance for each observation, above a rough search's own error


@attrs.frozen(eq=False)
class Fitted:
    """An observed series, the model's whole `curve`, and the `residuals` at the observed times."""

    observed: Series
    curve: tuple[Floats, Floats]
    residuals: Floats

    @property
    def values(self) -> Floats:
        return self.curve[1][np.searchsorted(self.curve[0], self.observed.times)]

    @property
    def mean_square(self) -> float:
        """Of observed less fitted, on the scale of the fit."""
        seen = self.observed
        return float(np.mean((seen.target - seen.quantity.scaled(self.values)) ** 2))

    @property
    def explained(self) -> float:
        """The share of the variance that the model accounts for, on the scale of the fit."""
        variance = self.observed.target.var()
        return float(1 - self.mean_square / variance) if variance else np.nan


class Estimation:
    """The `best` fit of all the `minima`, and how well the data fix it."""

    def __init__(self, trials: Trials, options: Options) -> None:
        self.trials, self.options = trials, options
        self.minima, self.converged = search(trials, options.starts, options.seed)
        self._random = np.random.default_rng([options.seed, 1])
        for _ in range(_MOST_RESTARTS):
            self._linearise()
            try:
                self._scan_idle()
                self._find_intervals()
                return
            except BetterFit as found:
                better, self.converged = improve(trials, found.trial, self._random)
                self.minima.insert(0, better)
        raise hp.ComputationError(
            "Each attempt at the intervals came upon a better fit, so the likelihood is too rough "
            "to trust. Lower the option 'rtol', raise 'starts', or estimate fewer parameters."
        )

    @property
    def agreeing(self) -> int:
        """The number of searches that ended at the best fit."""
        limit = self.minima[0].deviance + _SAME_FIT * len(self.trials.likelihood.seen)
        return min(sum(trial.deviance <= limit for trial in self.minima), self.options.starts)

    @property
    def log_likelihood(self) -> float:
        return self.trials.likelihood.of_values(self.best.deviance)

    @property
    def aic(self) -> float:
        dispersions = list(self.trials.likelihood.named(self.best.dispersions))
        return 2 * (len(self.best.point) + len(dispersions) - self.log_likelihood)

    @functools.cached_property
    def draws(self) -> tuple[Floats, bool]:
        """Points from the uncertainty, and whether their chain was long enough."""
        trials, slopes, variance = self.trials, self._slopes / self._unit, self._variance
        count, seed, best = self.options.draws, self.options.seed, self.minima[0]
        with np.errstate(all="ignore"):
            return sample(
                trials, best, slopes, self.intervals, variance=variance, count=count, seed=seed
            )

    def _linearise(self) -> None:
        trials, likelihood = self.trials, self.trials.likelihood
        if trials.discontinuous:
            best = away_from_edges(trials, self.minima[0])
        else:
            best, _ = polish(trials, trials.precisely(self.minima[0].point), _PRECISE_STEPS)
        if best.deviance == math.inf:
            raise hp.ComputationError(f"The best fit fails in a precise run: {trials.last_failure}")
        self.best, self.minima[0] = best, trials.like(self.minima[0], best.point)
        # Least squares reports its residuals on its own scale, not in standard deviations.
        self._unit = best.dispersions[0] if likelihood.least_squares else 1.0
        self._slopes = self._unit * _final_slopes(trials, best)
        ends = np.cumsum([len(one.times) for one in trials.series])
        residuals = np.split(self._unit * trials.residuals(best), ends[:-1])
        each = zip(trials.series, trials.curves(best), residuals, strict=True)
        self.fitted = [Fitted(*parts) for parts in each]
        lost = len(best.point) * any(likelihood.named(best.dispersions))
        variance = None if likelihood.least_squares else ends[-1] / (ends[-1] - lost)
        self.doubt = assess(self._slopes, residuals, variance)
        self._variance = 1.0  # by which deviances are divided
        if likelihood.least_squares:  # so as to match the intervals from slopes, streaks and all
            plain = assess(self._slopes, residuals, 1.0).errors
            ratios = self.doubt.errors[np.isfinite(plain)] / plain[np.isfinite(plain)]
            self._variance = float(ratios.max(initial=0.0) / best.dispersions[0]) ** 2 or 1.0

    def _scan_idle(self) -> None:
        """An unknown that has no effect here may have one elsewhere, as a threshold has."""
        trials, best = self.trials, self.minima[0]
        idle = [at for at in self.doubt.idle if at not in trials.timing]
        if varying := [at for at in idle if has_effect(trials, best, at, self._random)]:
            trials.timing += varying
            raise BetterFit(trials.at(best.point))

    def _find_intervals(self) -> None:
        """From the profile likelihood, or from the slopes: for least squares and many starts."""
        trials, doubt, best = self.trials, self.doubt, self.minima[0]
        rise = self._variance * trials.likelihood.threshold(len(best.point))
        profiled = list(filter(self._is_profiled, range(len(best.point))))
        ends, wanted = {}, [(at, side) for at in profiled for side in (-1, 1)]
        with hp.progress("Intervals", len(wanted) * (2 if trials.discontinuous else 1)) as advance:
            visit_cells(trials, best, self._random)
            for place in wanted:
                ends[place] = profile_end(trials, best, doubt, rise, *place)
                advance(1)
            for place in wanted if trials.discontinuous else ():
                ends[place] = outermost(trials, best, rise, ends[place], *place, self._random)
                advance(1)
        #: The unknowns whose intervals end where runs begin to fail, and those with gaps.
        self.cut_short = sorted({at for (at, _), end in ends.items() if end.runs_fail})
        self.broken = [at for at in trials.timing if has_gap(trials, best, rise, at)]
        self.intervals = [self._interval(at, ends) for at in range(len(best.point))]
        if trials.discontinuous:
            widths = {at: ends[at, 1].coordinate - ends[at, -1].coordinate for at in profiled}
            unreliable = (
                at for at in profiled if at in trials.timing or doubt.errors[at] == math.inf
            )
            self.doubt = doubt.with_widths({at: widths[at] for at in unreliable})

    def _is_profiled(self, at: int) -> bool:
        trials, replicate = self.trials, self.trials.unknowns[at].replicate
        if replicate and replicate.label:
            return False
        by_slopes = trials.likelihood.least_squares or self.doubt.reaches[at] == math.inf
        return trials.discontinuous or not by_slopes

    def _interval(self, at: int, ends: Mapping[tuple[int, int], End]) -> tuple[float, float]:
        unknown = self.trials.unknowns[at]
        value = unknown.value(self.best.point[at])
        if (at, 1) not in ends:
            low, high = unknown.interval(value, self.doubt.reaches[at])
        else:
            places = (ends[at, side].coordinate for side in (-1, 1))
            pairs = zip(places, unknown.interval(value, math.inf), strict=True)
            low, high = (unknown.value(end) if math.isfinite(end) else far for end, far in pairs)
        return float(low), float(high)


def _final_slopes(trials: Trials, best: Trial) -> Floats:
    slopes = trials.slopes(best)
    for unknown, column in zip(trials.unknowns, slopes.T, strict=True):
        if not np.isnan(column).any():
            continue
        if trials.last_run_stopped:
            raise _runs_fail(trials, "right beside the best fit, so it has no intervals")
        raise hp.InputError(
            f"{unknown.name} cannot be estimated, since a small change in it either way "
            f"fails: {trials.last_failure} Leave it out of the option 'estimate'."
        )
    return slopes


def _runs_fail(trials: Trials, where: str) -> hp.ComputationError:
    return hp.ComputationError(
        f"{trials.failed} of {trials.count} trial runs failed, some of them {where}. The last: "
        f"{trials.last_failure} Run 'simulate' to see why, or try another 'rtol'."
    )

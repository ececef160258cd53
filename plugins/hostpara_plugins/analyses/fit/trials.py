"""Trial runs of the model, and how far each lies from the observations."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

import attrs
import numpy as np

import hostpara as hp
from hostpara_plugins.analyses.fit.likelihood import Likelihood
from hostpara_plugins.analyses.fit.observations import Series
from hostpara_plugins.analyses.fit.options import Options
from hostpara_plugins.analyses.fit.replicates import Replicate
from hostpara_plugins.analyses.fit.runs import Runs
from hostpara_plugins.analyses.fit.sources import Floats
from hostpara_plugins.analyses.fit.unknowns import Starts, Unknown

_FINER = 1e-3  # the tolerance of the final runs, against that of the trials
_FINEST, _SCREENING = 1e-11, 1e-3
_CURVE_POINTS = 1001


@attrs.frozen(eq=False)
class Trial:
    """A point, judged on the record up to `end`. If its run failed the `deviance` is infinite."""

    point: Floats
    end: float
    rtol: float
    deviance: float = math.inf
    #: By replicate: the model's value for each observation, on the scale of the fit.
    expected: Sequence[Floats] = ()
    dispersions: Sequence[float] = ()


class Trials:
    """Runs at points whose coordinates are those of the `unknowns`. It counts those that fail.

    The likelihood is `discontinuous` if an unknown times a jump, or if `jumps_follow_densities`.
    Then every trial of the whole record at the usual tolerance is kept among the `visited`.
    """

    def __init__(
        self,
        options: Options,
        series: Sequence[Series],
        unknowns: Sequence[Unknown],
        start: Starts,
        jumps_follow_densities: bool = False,
    ) -> None:
        self.unknowns, self.series = unknowns, series
        self.timing = [at for at, unknown in enumerate(unknowns) if unknown.is_timing]
        self.jumps_follow_densities = jumps_follow_densities
        self.visited: list[tuple[Floats, float]] = []
        self.bounds = np.array([[u.coordinate(u.low), u.coordinate(u.high)] for u in unknowns]).T
        self.count = self.failed = 0
        self.first_failure = self.last_failure = ""
        #: Whether the last failure was of a run that stopped, not of values that were refused.
        self.last_run_stopped = False
        self._start, self._rtol = start, options.rtol
        self.likelihood = Likelihood(series)
        self._likelihoods = {math.inf: self.likelihood}
        model = series[0].replicate.model
        self.history = options.history or (model.start.history if model.start else "constant")
        self._series = {r: [one for one in series if one.replicate is r] for r in start}
        self._times = {
            r: np.unique(np.concatenate([one.times for one in own]))
            for r, own in self._series.items()
        }
        varied = [unknown.name for unknown in unknowns if unknown.stage is None]
        self._runs = {
            r: Runs(
                r.model,
                varied,
                [one.quantity.name for one in own],
                self.history,
                self._times[r][-1],
            )
            for r, own in self._series.items()
        }

    @property
    def discontinuous(self) -> bool:
        return bool(self.timing) or self.jumps_follow_densities

    def values(self, point: Floats) -> list[float]:
        pairs = zip(self.unknowns, point, strict=True)
        return [float(round(u.value(at))) if u.is_whole else u.value(at) for u, at in pairs]

    def start(self, point: Floats, replicate: Replicate) -> Mapping[str, float]:
        pairs = zip(self.unknowns, point, strict=True)
        own = {u.stage: u.value(at) for u, at in pairs if u.stage and u.replicate is replicate}
        return {**self._start[replicate], **own}

    def horizon(self, share: float, per_unknown: int) -> float | None:
        """The time by which a share of the record is in, if that has so many counts per unknown."""
        times = np.sort(np.concatenate([one.times[one.times > 0] for one in self.series]))
        count = int(share * len(times))
        return float(times[count]) if count >= per_unknown * len(self.unknowns) else None

    def at(self, point: Floats, end: float = math.inf, *, rough: bool = False) -> Trial:
        """The trial of a point; if `rough`, only well enough to rank points that lie far apart."""
        return self._trial(point, end, max(self._rtol, _SCREENING) if rough else self._rtol)

    def precisely(self, point: Floats) -> Trial:
        return self._trial(point, math.inf, max(self._rtol * _FINER, _FINEST))

    def like(self, trial: Trial, point: Floats) -> Trial:
        """The trial of another point, on the same record and to the same tolerance."""
        return self._trial(point, trial.end, trial.rtol)

    def residuals(self, trial: Trial, expected: Sequence[Floats] | None = None) -> Floats:
        """Those of a trial, or of other expected values under its dispersions."""
        joined = np.concatenate(trial.expected if expected is None else expected)
        return self._likelihoods[trial.end].residuals(joined, trial.dispersions)

    def slopes(self, trial: Trial, held: Collection[int] = ()) -> Floats:
        """The residuals' derivatives by finite differences; NaN if `held`, or if runs fail.

        Each step balances the error of the difference against that of the runs. A replicate's
        start needs only its own run.
        """
        point, precise = trial.point, trial.rtol < self._rtol
        step = trial.rtol ** (1 / 3) / 10 if precise else math.sqrt(trial.rtol)
        centre, columns = self.residuals(trial), []
        for at, direction in enumerate(np.eye(len(point))):
            low, high = self.bounds[:, at]
            size, only = min(step, (high - low) / 2), self.unknowns[at].replicate
            kept = {r: e for r, e in zip(self._runs, trial.expected, strict=True) if r is not only}
            sides: list[Floats] = []
            for move in () if at in held else (size, -size):
                if low <= point[at] + move <= high and (precise or self.discontinuous or not sides):
                    place = point + move * direction
                    if moved := self._expected(place, trial.end, trial.rtol, kept if only else {}):
                        sides.append((self.residuals(trial, moved) - centre) / move)
            if len(sides) == 2 and self.discontinuous:
                sides = [_without_jumps(*sides)]
            columns.append(sum(sides) / len(sides) if sides else np.full(len(centre), np.nan))
        return np.column_stack(columns)

    def curves(self, trial: Trial) -> list[tuple[Floats, Floats]]:
        """Each series as the model gives it, at the observed times and in between."""
        curves = []
        for replicate, observed in self._times.items():
            last, discrete = observed[-1], replicate.model.system.discrete
            between = np.arange(last + 1) if discrete else np.linspace(0, last, _CURVE_POINTS)
            times = np.union1d(observed, between)
            curves += [(times, one) for one in self._run(replicate, trial.point, times, trial.rtol)]
        return curves

    def _trial(self, point: Floats, end: float, rtol: float) -> Trial:
        if not (expected := self._expected(point, end, rtol, {})):
            return Trial(point, end, rtol)
        if end not in self._likelihoods:
            self._likelihoods[end] = Likelihood(self.series, end)
        likelihood, joined = self._likelihoods[end], np.concatenate(expected)
        dispersions = likelihood.dispersions(joined)
        deviance = likelihood.deviance(joined, dispersions)
        if self.discontinuous and (end, rtol) == (math.inf, self._rtol):
            self.visited.append((point, deviance))
        return Trial(point, end, rtol, deviance, expected, dispersions)

    def _expected(
        self, point: Floats, end: float, rtol: float, kept: Mapping[Replicate, Floats]
    ) -> list[Floats]:
        """The values for each replicate that is not `kept`. The list is empty if a run fails."""
        self.count += 1
        try:
            return [kept[r] if r in kept else self._scaled(r, point, end, rtol) for r in self._runs]
        except (hp.InputError, hp.ComputationError) as error:
            self.failed, self.last_failure = self.failed + 1, str(error)
            self.last_run_stopped = isinstance(error, hp.ComputationError)
            self.first_failure = self.first_failure or self.last_failure
            return []

    def _scaled(self, replicate: Replicate, point: Floats, end: float, rtol: float) -> Floats:
        times, parts = self._times[replicate], []
        if not len(times := times[times <= end]):
            return times
        found = self._run(replicate, point, times, rtol)
        for one, values in zip(self._series[replicate], found, strict=True):
            part = one.quantity.scaled(values[np.searchsorted(times, one.times[one.times <= end])])
            if not math.isfinite(part @ part):
                when = one.times[np.argmax(np.abs(part))]  # the first NaN, if there is one
                raise hp.ComputationError(
                    f"{one.name} was undefined, negative or too large to compare at time {when:g}."
                )
            parts.append(part)
        return np.concatenate(parts)

    def _run(self, replicate: Replicate, point: Floats, times: Floats, rtol: float) -> list[Floats]:
        pairs = zip(self.unknowns, self.values(point), strict=True)
        values = [value for unknown, value in pairs if unknown.stage is None]
        start = self.start(point, replicate)
        return self._runs[replicate](values, start, times, rtol, patient=rtol < self._rtol)


def _without_jumps(forward: Floats, backward: Floats) -> Floats:
    """The mean of two one-sided differences; but the smaller where the other must span a jump."""
    smaller = np.where(np.abs(forward) < np.abs(backward), forward, backward)
    return np.where(np.abs(forward - backward) < np.abs(smaller), (forward + backward) / 2, smaller)

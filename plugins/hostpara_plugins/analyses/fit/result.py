"""A fitted model as a result."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

import hostpara as hp
from hostpara_plugins.analyses.fit.estimation import Estimation, Fitted
from hostpara_plugins.analyses.fit.figures import fit_figures
from hostpara_plugins.analyses.fit.likelihood import LEVEL, MOST_K
from hostpara_plugins.analyses.fit.observations import quantities
from hostpara_plugins.analyses.fit.replicates import INITIAL, Replicate
from hostpara_plugins.analyses.fit.sources import Floats

_UNMIXED = (
    "Even a long chain of draws did not cover the intervals well, so they may understate them. "
    "Fix or bound what the data leave open."
)


@attrs.frozen(eq=False)
class FitResult(hp.Result):
    """`estimates` with their `intervals`. `model` and `draws` are ready for other analyses.

    With replicates, `model`, `initial` and the starts among the `draws` are those of the first.
    """

    _found: Estimation
    _effort: Mapping[str, int]
    _notes: tuple[str, ...]

    @functools.cached_property
    def estimates(self) -> dict[str, float]:
        return self._by_name(self._found.trials.values(self._found.best.point))

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        intervals, parameters = self._by_name(self._found.intervals), self._first.model.parameters
        for name in intervals.keys() & parameters.keys():
            (low, high), valid = intervals[name], parameters[name].valid
            intervals[name] = float(max(low, valid.low)), float(min(high, valid.high))
        for name in (unknown.name for unknown in self._found.trials.unknowns if unknown.is_whole):
            intervals[name] = (
                float(np.ceil(intervals[name][0])),
                float(np.floor(intervals[name][1])),
            )
        return intervals

    @property
    def standard_errors(self) -> dict[str, float]:
        each = zip(self._found.trials.unknowns, self._found.doubt.errors, strict=True)
        return {u.name: float(error * u.slope(self.estimates[u.name])) for u, error in each}

    @property
    def correlation(self) -> Floats:
        return self._found.doubt.correlation

    @property
    def inseparable(self) -> tuple[tuple[str, ...], ...]:
        names, doubt = list(self.estimates), self._found.doubt
        return tuple(tuple(names[at] for at in g) for g in (*doubt.inseparable, *doubt.tangled))

    @property
    def sum_of_squares(self) -> float:
        return float(sum(fit.residuals @ fit.residuals for fit in self._found.fitted))

    @property
    def log_likelihood(self) -> float:
        return self._found.log_likelihood

    @property
    def aic(self) -> float:
        return self._found.aic

    @property
    def errors(self) -> dict[str, dict[str, Any]]:
        """For each observed formula, the `kind` of its errors and their `sd` or `k`."""
        trials = self._found.trials
        found: dict[str, Any] = {q.name: {"kind": q.errors} for q in quantities(trials.series)}
        for quantity, name, value in trials.likelihood.named(self._found.best.dispersions):
            unit = quantity.size if quantity.scale == "linear" else 1
            found[quantity.name][name] = (
                math.inf if (name, value) == ("k", MOST_K) else value * unit
            )
        return found if self._found.options.errors else {}

    @property
    def initial(self) -> Mapping[str, float]:
        return self._found.trials.start(self._found.best.point, self._first)

    @property
    def replicates(self) -> dict[str, dict[str, Any]]:
        trials, point = self._found.trials, self._found.best.point
        return {
            r.label: {"initial": trials.start(point, r), "conditions": r.conditions, **_origin(r)}
            for r in dict.fromkeys(one.replicate for one in trials.series)
            if r.label
        }

    @functools.cached_property
    def model(self) -> hp.Model:
        """The model with the estimates, the fit's time 0, and the fitted start."""
        trials, model = self._found.trials, self._first.model
        estimated = {u.name: self.estimates[u.name] for u in trials.unknowns if not u.stage}
        end = model.start.end if model.start else None
        start = hp.Start(self.initial, history=trials.history, end=end)
        return attrs.evolve(model.with_parameters(estimated), start=start)

    @functools.cached_property
    def draws(self) -> list[dict[str, float]]:
        """Seeded draws from the estimates' uncertainty, as points for a sweep. Made on demand."""
        trials = self._found.trials
        columns = {
            at: INITIAL + u.stage if u.stage else u.name
            for at, u in enumerate(trials.unknowns)
            if u.replicate in (None, self._first)
        }
        drawn = map(trials.values, self._found.draws[0] if self._found.options.draws else ())
        return [{name: values[at] for at, name in columns.items()} for values in drawn]

    def files(self) -> Mapping[str, hp.Model | hp.Table]:
        if not self.draws:
            return {"model": self.model}
        rows = [draw.values() for draw in self.draws]
        return {"model": self.model, "draws": hp.Table("draws", "Draws", self.draws[0], rows)}

    def data(self) -> Mapping[str, Any]:
        keys = ("estimates", "intervals", "standard_errors", "correlation", "inseparable")
        more = ("initial", "replicates", "errors", "log_likelihood", "aic", "sum_of_squares")
        return {
            **{key: getattr(self, key) for key in keys},
            "level": LEVEL,
            **_origin(self._first),
            **{key: getattr(self, key) for key in more},
            **self._effort,
            "series": {fit.observed.name: _series(fit) for fit in self._found.fitted},
        }

    def notes(self) -> tuple[str, ...]:
        unmixed = bool(vars(self._found).get("draws")) and not self._found.draws[1]
        return (*self._notes, *[_UNMIXED] * unmixed)

    def summary(self) -> list[str]:
        effort, count = self._effort, len(self._found.trials.likelihood.seen)
        kinds = dict.fromkeys(entry["kind"] for entry in self.errors.values())
        how = (
            f"with {' and '.join(kinds)} errors"
            if kinds
            else f"on the {self._found.options.scale} scale; the sum of squares is "
            f"{self.sum_of_squares:.5g}"
        )
        lines = [f"Fitted to {count} observations {how}."]
        if not math.isnan(self.aic):
            lines[0] += f" The log-likelihood is {self.log_likelihood:.2f}, and AIC {self.aic:.2f}."
        lines += [
            f"The errors of {name} have {key} = {value:.3g}."
            for name, entry in self.errors.items()
            for key, value in entry.items()
            if key != "kind"
        ]
        if len(self.replicates) > 1:
            lines.append(f"The fitted model starts as the replicate {self._first.label} does.")
        return [
            *lines,
            f"{effort['searches_agreeing']} of {effort['searches']} searches ended at this fit. "
            f"{effort['failed_trials']} of {effort['trials']} trial runs failed.",
        ]

    def tables(self) -> list[hp.Table]:
        fitted, intervals, errors = self._found.fitted, self.intervals, self.standard_errors
        estimates = [
            [name, v, *intervals[name], errors[name]] for name, v in self.estimates.items()
        ]
        quality = [
            [fit.observed.name, fit.observed.quantity.column, len(fit.values), fit.explained]
            for fit in fitted
        ]
        series = [
            [fit.observed.name, *numbers]
            for fit in fitted
            for numbers in zip(
                fit.observed.times, fit.observed.values, fit.values, fit.residuals, strict=True
            )
        ]
        bounded = ["name", "estimate", "low", "high", "standard error"]
        compared = ["stage", "time", "observed", "fitted", "residual"]
        return [
            hp.Table("estimates", f"Estimates, with {LEVEL:.0%} intervals", bounded, estimates),
            hp.Table("quality", "Series", ["stage", "column", "observations", "R²"], quality),
            hp.Table("series", "Observed and fitted", compared, series, bulk=True),
        ]

    def figures(self) -> list[hp.Figure]:
        return fit_figures(self._found.fitted)

    @property
    def _first(self) -> Replicate:
        return self._found.trials.series[0].replicate

    def _by_name(self, items: Iterable[Any]) -> dict[str, Any]:
        return dict(zip((u.name for u in self._found.trials.unknowns), items, strict=True))


def _origin(replicate: Replicate) -> dict[str, str]:
    calendar = replicate.model.calendar
    return {"origin": calendar.date(0)} if calendar.origin else {}


def _series(fit: Fitted) -> dict[str, Any]:
    seen, calendar = fit.observed, fit.observed.replicate.model.calendar
    return {
        "column": seen.quantity.column,
        "time": seen.times,
        **({"date": list(map(calendar.date, seen.times))} if calendar.origin else {}),
        "observed": seen.values,
        "fitted": fit.values,
        "r_squared": fit.explained,
    }

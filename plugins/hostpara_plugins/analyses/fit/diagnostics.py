"""Notes on what a fit could not establish, and on signs that its model or errors are wrong."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from hostpara_plugins.analyses.fit.estimation import Estimation
from hostpara_plugins.analyses.fit.likelihood import MOST_K, RUN_VARIANCE
from hostpara_plugins.analyses.fit.observations import COUNTS, FLOOR, quantities

_EXACT = 100 * RUN_VARIANCE  # a mean square this small is the error of the runs, not of the data
_AT_END = 1e-3  # in a coordinate: within 0.1% of an end of the range
_ELSEWHERE = 0.01  # in a coordinate: further apart than two searches that end at one fit
_VAGUE = math.log(10)  # an interval that reaches a factor of ten each way
_POOR = 0.25  # share of a series' variance
_SURPRISING = 0.01  # the chance of so much scatter among Poisson counts


def diagnose(found: Estimation) -> list[str]:
    return [*_on_estimates(found), *_on_series(found), *_on_errors(found), *_on_search(found)]


def _on_estimates(found: Estimation) -> Iterator[str]:
    unknowns, doubt = found.trials.unknowns, found.doubt
    names = [unknown.name for unknown in unknowns]
    for at in doubt.idle:
        unknown = unknowns[at]
        bounded = any(unknown.low < end < unknown.high for end in found.intervals[at])
        if not (bounded and at in found.trials.timing):
            yield f"{names[at]} has no effect on the fitted series, so its estimate means nothing."
        elif not unknown.is_whole:
            yield (
                f"The fit is the same over a range of {names[at]}, whose middle is the estimate. "
                "Quote its interval."
            )
    for at in found.broken:
        yield f"Separate ranges of {names[at]} fit the data. Its interval spans them, and the gaps."
    for at in found.cut_short:
        yield (
            f"The interval of {names[at]} ends where trial runs begin to fail, not where the data "
            "rule it out."
        )
    for group in doubt.inseparable:
        yield (
            f"The data cannot separate {' and '.join(names[at] for at in group)}: other "
            "combinations of them fit as well. Fix one of them, or observe another stage."
        )
    for first, second in doubt.tangled:
        yield (
            f"The data hardly separate {names[first]} and {names[second]}: their estimates have a "
            f"correlation of {doubt.correlation[first, second]:.4f}."
        )
    each = zip(unknowns, found.best.point, doubt.reaches, found.intervals, strict=True)
    for place, (unknown, at, reach, (low, high)) in enumerate(each):
        searched = f"the range searched, {unknown.low:g} to {unknown.high:g}"
        unbounded = ["below"] * (low < unknown.low) + ["above"] * (high > unknown.high)
        if any(abs(at - unknown.coordinate(end)) < _AT_END for end in (unknown.low, unknown.high)):
            yield (
                f"{unknown.name} is at an end of {searched}. A better fit may lie beyond, and the "
                "intervals do not hold."
            )
        elif unbounded and (
            place in found.trials.timing or (reach < math.inf and found.options.errors)
        ):
            yield f"The data do not bound {unknown.name} {' or '.join(unbounded)} in {searched}."
        elif unknown.is_logarithmic and _VAGUE < reach < math.inf:
            yield f"The data say little about {unknown.name}: not even its order of magnitude."


def _on_series(found: Estimation) -> Iterator[str]:
    verdict = "are then too narrow" if found.options.errors else "allow for that, but only roughly"
    for fit, streak in zip(found.fitted, found.doubt.persistence, strict=True):
        seen = fit.observed
        if fit.explained < _POOR:
            yield f"The fit accounts for little of the variation in {seen.name}. Look at its plot."
        if streak and fit.mean_square > _EXACT:
            yield (
                f"The residuals of {seen.name} run in streaks (autocorrelation {streak:.2f}): the "
                f"model misses something. The intervals {verdict}."
            )
        impossible = (fit.values < FLOOR) & (seen.values > 0)
        if seen.quantity.errors in COUNTS and impossible.any():
            yield (
                f"The model has no {seen.name} at time {seen.times[impossible][0]:g}, when some "
                "were counted, so the likelihood means little. Check the start and 'history'."
            )


def _on_errors(found: Estimation) -> Iterator[str]:
    from scipy.special import chdtrc

    likelihood = found.trials.likelihood
    if not found.options.errors:
        return
    for quantity, name, value in likelihood.named(found.best.dispersions):
        if name == "k" and value == MOST_K:
            yield f"{quantity.column} scatters no more than Poisson counts do, so k is unbounded."
        if name == "sd" and value**2 < _EXACT:
            yield f"{quantity.column} is fitted exactly, so the intervals mean little."
    for quantity in quantities(found.trials.series):
        own = [fit for fit in found.fitted if fit.observed.quantity is quantity]
        if quantity.errors == "poisson":
            seen, mean = np.hstack([[fit.observed.values, fit.values] for fit in own])
            # A count that is hardly expected would swamp Pearson's statistic.
            pearson = np.sum((seen - mean) ** 2 / np.maximum(mean, 1))
            freedom = np.minimum(mean, 1).sum() * (1 - len(found.best.point) / len(likelihood.seen))
            if chdtrc(freedom, pearson) < _SURPRISING:
                yield (
                    f"{quantity.column} has {pearson / freedom:.2g} times the variance of Poisson "
                    "counts, so the intervals are too narrow. Set 'errors' to negative-binomial."
                )


def _on_search(found: Estimation) -> Iterator[str]:
    trials, best = found.trials, found.minima[0]
    if not found.converged:
        yield "The best search was still improving when it stopped. Run again from its estimates."
    if found.agreeing == 1:
        yield (
            "Only one search ended at this fit, so a better one may exist. Raise the option "
            "'starts', try another 'seed', or narrow the ranges."
        )
    plausible = best.deviance + trials.likelihood.threshold(len(best.point))
    low, high = np.transpose(found.intervals)
    for other in found.minima[1:]:
        values = np.array(trials.values(other.point))
        apart = (np.abs(other.point - best.point) > _ELSEWHERE) & ((values < low) | (values > high))
        if other.deviance <= plausible and apart.any():
            pairs = zip(trials.unknowns, values, strict=True)
            written = ", ".join(f"{unknown.name}={value:.4g}" for unknown, value in pairs)
            yield f"A fit about as good lies outside the intervals: {written}."
            break
    if trials.failed:
        yield f"{trials.failed} failed runs were passed over. The first: {trials.first_failure}"

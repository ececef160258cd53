"""How well the data fix the estimates, from the slopes of the residuals at the best fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from hostpara_plugins.analyses.fit.likelihood import LEVEL
from hostpara_plugins.analyses.fit.sources import Floats

# With each unknown's slopes scaled to length 1, a combination whose slopes are shorter than this
# is lost in the error of the finite differences: the data do not see it at all.
_UNSEEN = 3e-4
_INVOLVED = 0.02  # an unknown's least share in such a combination, well above that error
_NO_EFFECT = 1e-6  # root-mean-square change in the residuals for a factor of e
_TANGLED = 0.99  # correlation of two estimates


@attrs.frozen(eq=False)
class Uncertainty:
    """By unknown, in its coordinate: the standard `errors` and how far an interval `reaches`.

    Both are infinite for the unknowns that are `idle`, or in a group that is `inseparable`.
    `tangled` pairs are only nearly so. `persistence` is each series' residual autocorrelation.
    """

    errors: Floats
    reaches: Floats
    correlation: Floats
    idle: list[int]
    inseparable: list[list[int]]
    tangled: list[tuple[int, int]]
    persistence: list[float]

    def with_widths(self, widths: Mapping[int, float]) -> Uncertainty:
        """With errors from the widths of some intervals, where slopes say too little."""
        from scipy.special import ndtri

        errors, reaches, places = self.errors.copy(), self.reaches.copy(), list(widths)
        reaches[places] = [width / 2 for width in widths.values()]
        errors[places] = reaches[places] / ndtri((1 + LEVEL) / 2)
        return attrs.evolve(self, errors=errors, reaches=reaches)


def assess(
    slopes: Floats, residuals: Sequence[Floats], variance: float | None = None
) -> Uncertainty:
    """The sandwich covariance of linearised least squares, with intervals from Student's t.

    Each series has its own variance and, where its residuals run in streaks, a first-order
    autocorrelation, without which the intervals of a time series are far too narrow. Under a
    likelihood the residuals are independent, with a known `variance`.
    """
    from scipy.sparse.csgraph import connected_components
    from scipy.special import stdtrit

    count, size = slopes.shape
    lengths = np.linalg.norm(slopes, axis=0)
    idle = lengths < _NO_EFFECT * math.sqrt(count)
    lengths[idle] = np.inf
    left, strengths, right = np.linalg.svd(slopes / lengths, full_matrices=False)
    seen = strengths > _UNSEEN
    unseen = np.abs(right[~seen].T @ right[~seen]) > _INVOLVED**2
    lost = unseen.diagonal()
    # How each estimate answers to each observation.
    response = (right[seen].T / strengths[seen]) @ left[:, seen].T / lengths[:, None]
    freedom = count - int(seen.sum())
    persistence = [_persistence(part) for part in residuals]
    parts = np.split(response, np.cumsum([len(part) for part in residuals])[:-1], axis=1)
    covariance = np.zeros((size, size))
    for part, errors, streak in zip(parts, residuals, persistence, strict=True):
        if variance is None:
            covariance += np.mean(errors**2) * count / freedom * _autocorrelated(part, streak)
        else:
            covariance += variance * part @ part.T
    spread = np.where(lost, np.inf, np.sqrt(covariance.diagonal()))
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = covariance / np.outer(spread, spread)
    correlation[lost], correlation[:, lost] = np.nan, np.nan
    _, labels = connected_components(unseen, directed=False)
    groups = [np.flatnonzero(lost & ~idle & (labels == label)).tolist() for label in set(labels)]
    close = np.argwhere(np.triu(np.abs(correlation) > _TANGLED, 1))
    return Uncertainty(
        spread,
        spread * stdtrit(freedom, (1 + LEVEL) / 2),
        correlation,
        np.flatnonzero(idle).tolist(),
        [group for group in groups if group],
        [(first, second) for first, second in close.tolist()],
        persistence,
    )


def _persistence(residuals: Floats) -> float:
    """The correlation of each residual with the next, or 0 if chance could account for it."""
    found = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals or 1))
    return found if found > 2 / math.sqrt(len(residuals)) else 0.0


def _autocorrelated(response: Floats, streak: float) -> Floats:
    """`R C R'` where `C[i, j] = streak^|i - j|`, without forming `C`."""
    if not streak:
        return response @ response.T
    from scipy.signal import lfilter

    half = response @ lfilter([1], [1, -streak], response, axis=1).T
    return half + half.T - response @ response.T

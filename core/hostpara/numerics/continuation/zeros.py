"""Zeros of smooth functions in many brackets at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from hostpara.numerics.transforms import Floats, Indices

_TERMS = 8
_NODES = chebyshev.chebpts1(_TERMS)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
_ACCURACY = 1e-10  # of the row at a zero
_ROUNDS = 16


def find_zeros(
    function: Callable[[Floats, Indices], Floats], ends: Floats, rising: np.ndarray
) -> tuple[Floats, list[Floats | None]]:
    """The place of a sign change in each bracket, a row of `ends`, and the function's row there.

    The function takes places and their brackets, and gives a row for each whose first entry is
    tested. Rows are interpolated from Chebyshev points, so nothing is evaluated at the zero itself,
    where a branch may be singular. A bracket narrows until the interpolation is accurate or, at a
    jump, until it is tiny. The row is None where the function failed.
    """
    ends, places = ends.copy(), np.full(len(ends), np.nan)
    found: list[Floats | None] = [None] * len(ends)
    waiting = list(range(len(ends)))
    for _ in range(_ROUNDS):
        if not waiting:
            break
        middles, halves = ends[waiting].mean(axis=1), np.diff(ends[waiting])[:, 0] / 2
        trials = middles[:, None] + halves[:, None] * _NODES
        rows = function(trials.ravel(), np.repeat(waiting, _TERMS)).reshape(*trials.shape, -1)
        again = []
        for at, middle, half, trial, row in zip(
            waiting, middles, halves, trials, rows, strict=True
        ):
            series, valid = _FIT @ row, np.isfinite(row).all(axis=1)
            change = min(np.abs(series[1, 1:]).max(), 1)
            smooth = abs(series[-1, 0]) * max(change, 1e-6) < _ACCURACY * abs(series[1, 0])
            if valid.all() and smooth:
                zeros = chebyshev.chebroots(
                    chebyshev.chebtrim(series[:, 0], 1e-15 * abs(series[1, 0]))
                )
                zero = zeros[np.argmin(np.abs(zeros))].real
                if abs(zero) < 1.5:
                    places[at], found[at] = middle + half * zero, chebyshev.chebval(zero, series)
            elif valid.any():
                past = (row[valid, 0] > 0) == rising[at]
                first = int(np.argmax(past)) if past.any() else int(valid.sum())
                ends[at] = np.concatenate([ends[at, :1], trial[valid], ends[at, 1:]])[first:][:2]
                places[at], found[at] = ends[at].mean(), row[valid][min(first, valid.sum() - 1)]
                again += [at] * bool(half > _ACCURACY)
        waiting = again
    return places, found

"""The roots of a block without delays, which are the eigenvalues of its Jacobian.

Round-off splits an eigenvalue of multiplicity k into k that lie about eps^(1/k) apart, which can
put one of them across the axis. Their mean is accurate. Two are parts of one if the points between
them are eigenvalues too, of matrices within round-off: they lie in one piece of the pseudospectrum.
"""

from __future__ import annotations

import numpy as np

from hostpara.numerics.transforms import Floats, Numbers

_ROUND_OFF = 8 * np.finfo(float).eps  # the QR algorithm's backward error, relative to the norm
_WIDEST_SPLIT = _ROUND_OFF ** (1 / 6)  # covers multiplicities up to six
_BETWEEN = 1 / np.e  # not the midpoint, where a third eigenvalue may lie by symmetry


def eigenvalues(matrix: Floats) -> Numbers:
    """All of them, with a multiple one repeated exactly."""
    values = np.linalg.eigvals(matrix).astype(complex)
    if not len(_close_pairs(values, matrix)):
        return values
    from scipy.linalg import matrix_balance

    balanced = matrix_balance(matrix)[0]
    noise, unit = _ROUND_OFF * np.linalg.norm(balanced), np.eye(len(values))
    cluster = np.arange(len(values))
    for first, second in _close_pairs(values, balanced):
        between = values[first] + _BETWEEN * (values[second] - values[first])
        if np.linalg.norm(balanced - between * unit, -2) <= noise:
            cluster[cluster == cluster[second]] = cluster[first]
    for members in (cluster == label for label in np.unique(cluster)):
        parts = values[members]
        is_real = parts.imag.min() <= 0 <= parts.imag.max()
        values[members] = parts.mean().real if is_real else parts.mean()
    return values


def _close_pairs(values: Numbers, matrix: Floats) -> list[tuple[int, int]]:
    """Each eigenvalue with its two nearest neighbours, where round-off could have parted them."""
    gaps = np.abs(values[:, None] - values)
    np.fill_diagonal(gaps, np.inf)
    nearest = np.argsort(gaps, axis=1)[:, :2].tolist()
    widest = _WIDEST_SPLIT * np.abs(matrix).max()
    return [(at, to) for at, row in enumerate(nearest) for to in row if gaps[at, to] <= widest]

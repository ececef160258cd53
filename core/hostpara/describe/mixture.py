"""Kernels with a closed-form transform: mixtures of atoms and shifted gamma distributions."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray


def _vector(values: ArrayLike) -> NDArray[np.float64]:
    array = np.array(values, dtype=float, ndmin=1)
    array.flags.writeable = False
    return array


@attrs.frozen(eq=False)
class Mixture:
    """With chance `weights[k]` the duration is `shifts[k]` plus a gamma-distributed time.

    The gamma part has `shapes[k]` and `rates[k]`. Shape 0 leaves an atom at the shift.
    """

    weights: NDArray[np.float64] = attrs.field(converter=_vector)
    shifts: NDArray[np.float64] = attrs.field(converter=_vector)
    shapes: NDArray[np.float64] = attrs.field(converter=_vector)
    rates: NDArray[np.float64] = attrs.field(converter=_vector)

    finite_moments: ClassVar[float] = math.inf

    @classmethod
    def atoms(cls, times: ArrayLike, weights: ArrayLike) -> Mixture:
        """Durations that take only the given values."""
        chances = _vector(weights)
        used = chances > 0
        count = int(used.sum())
        return cls(chances[used], _vector(times)[used], np.zeros(count), np.full(count, math.inf))

    @property
    def abscissa(self) -> float:
        return -float(self.rates[self.shapes > 0].min(initial=math.inf))

    @property
    def reach(self) -> float:
        """`laplace` can be trusted where the real part of `s` exceeds this."""
        return self.abscissa

    @property
    def typical(self) -> float:
        """A duration that sets the scale of time: here, the mean."""
        return self.moment(1)

    @property
    def variance(self) -> float:
        means = self.shifts + self.shapes / self.rates
        spreads = self.shapes / self.rates**2 + (means - self.moment(1)) ** 2
        return float(self.weights @ spreads)

    def moment(self, order: int) -> float:
        """The first, second or third moment about zero."""
        return float(self.weights @ moments(self.shifts, self.shapes, self.rates)[order - 1])

    def scaled(self, factor: float) -> Mixture:
        """The same distribution with every duration multiplied by `factor`."""
        return Mixture(self.weights, self.shifts * factor, self.shapes, self.rates / factor)

    def laplace(self, s: NDArray[Any]) -> NDArray[Any]:
        return np.exp(-exponent(s[..., None], self.shifts, self.shapes, self.rates)) @ self.weights

    def survival(self, duration: NDArray[np.float64]) -> NDArray[np.float64]:
        past = duration[..., None] - self.shifts
        longer = (past < 0) * 1.0
        if (spread := self.shapes > 0).any():
            from scipy.special import gammaincc

            scaled = np.maximum(past[..., spread], 0) * self.rates[spread]
            longer[..., spread] = gammaincc(self.shapes[spread], scaled)
        return longer @ self.weights


def moments(
    shifts: NDArray[np.float64], shapes: NDArray[np.float64], rates: NDArray[np.float64]
) -> tuple[NDArray[np.float64], ...]:
    """The first three moments of each component, from its cumulants."""
    mean, variance = shifts + shapes / rates, shapes / rates**2
    return mean, variance + mean**2, 2 * variance / rates + 3 * variance * mean + mean**3


def exponent(
    s: NDArray[Any], shifts: NDArray[np.float64], shapes: NDArray[np.float64], rates: NDArray[Any]
) -> NDArray[Any]:
    """Minus the logarithm of each component's transform, to full precision however small `s`."""
    if not shapes.any():
        return s * shifts
    ratio = s * (1 / rates)
    if not np.iscomplexobj(ratio):
        return s * shifts + shapes * np.log1p(ratio)
    # NumPy's complex log1p loses the digits of a small argument.
    x, y = ratio.real, ratio.imag
    modulus = 0.5 * np.log1p(x * (2 + x) + y * y)
    return s * shifts + shapes * modulus + 1j * (shapes * np.arctan2(y, 1 + x))

"""The gamma family, each member with an optional minimum duration."""

from __future__ import annotations

import math
from typing import ClassVar

import attrs
from attrs.validators import optional

import hostpara as hp
from hostpara_plugins.kernels.checks import non_negative, positive, positive_or_infinite, whole


class _RateOrMean(hp.Kernel):
    """A gamma time, given by its rate or by its mean, after a shift."""

    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = (("rate", "mean"),)

    shape: float
    rate: float | None
    _mean: float | None
    shift: float

    def __attrs_post_init__(self) -> None:
        if (self.rate is None) == (self._mean is None):
            raise hp.InputError("Give either rate or mean, and not both.")
        if self.shape == math.inf and self._mean is None:
            raise hp.InputError("An infinite shape is a fixed delay: give its mean, not a rate.")

    def alternative(self, argument: str) -> float:
        """The rate that the given mean implies, or the reverse."""
        given = self._mean if self.rate is None else self.rate
        return self.shape / given if given else 1.0

    def realisation(self) -> hp.Mixture:
        if self._mean is None:
            return hp.Mixture(1, self.shift, self.shape, self.rate or math.inf)
        if self._mean == 0 or self.shape == math.inf:
            return hp.Mixture.atoms(self.shift + self._mean, 1)
        return hp.Mixture(1, self.shift, self.shape, self.shape / self._mean)


@attrs.frozen
class Gamma(_RateOrMean):
    """A gamma time after a shift. Give rate, or the mean of the part after the shift."""

    shape: float = attrs.field(validator=positive_or_infinite)
    rate: float | None = attrs.field(default=None, validator=optional(positive))
    _mean: float | None = attrs.field(default=None, validator=optional(non_negative))
    shift: float = attrs.field(default=0.0, validator=non_negative)


@attrs.frozen
class Erlang(_RateOrMean):
    """A gamma time whose shape is a whole number: that many exponential steps."""

    shape: float = attrs.field(validator=whole)
    rate: float | None = attrs.field(default=None, validator=optional(positive))
    _mean: float | None = attrs.field(default=None, validator=optional(non_negative))
    shift: float = attrs.field(default=0.0, validator=non_negative)


@attrs.frozen
class Exponential(_RateOrMean):
    """Leaving at a constant rate after a shift. Give rate, or the mean after the shift."""

    shape = 1.0

    rate: float | None = attrs.field(default=None, validator=optional(positive))
    _mean: float | None = attrs.field(default=None, validator=optional(non_negative))
    shift: float = attrs.field(default=0.0, validator=non_negative)

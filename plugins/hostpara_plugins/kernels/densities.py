"""Kernels given by their density."""

from __future__ import annotations

import math
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

import hostpara as hp
from hostpara_plugins.kernels.checks import non_negative, positive

Floats = NDArray[np.float64]


@attrs.frozen
class Lognormal(hp.DensityKernel):
    """A time whose logarithm is normal, by its mean and coefficient of variation."""

    mean: float = attrs.field(validator=positive)
    cv: float = attrs.field(validator=positive)

    def density(self, duration: Floats) -> Floats:
        variance = math.log1p(self.cv**2)
        distance = np.log(duration / self.mean) + variance / 2
        height = np.exp(-(distance**2) / (2 * variance))
        return height / (duration * math.sqrt(2 * math.pi * variance))

    def distribution(self, duration: Floats) -> Floats:
        from scipy.special import ndtr

        variance = math.log1p(self.cv**2)
        with np.errstate(divide="ignore"):
            return ndtr((np.log(duration / self.mean) + variance / 2) / math.sqrt(variance))


@attrs.frozen
class Weibull(hp.DensityKernel):
    """The chance of lasting longer than x is exp(-(x/scale)^shape)."""

    shape: float = attrs.field(validator=positive)
    scale: float = attrs.field(validator=positive)

    @property
    def abscissa(self) -> float:
        return -math.inf if self.shape > 1 else -1 / self.scale if self.shape == 1 else 0.0

    def density(self, duration: Floats) -> Floats:
        logarithm = self.shape * np.log(duration / self.scale)
        return self.shape / duration * np.exp(logarithm - np.exp(logarithm))

    def distribution(self, duration: Floats) -> Floats:
        return -np.expm1(-((duration / self.scale) ** self.shape))


@attrs.frozen
class Uniform(hp.DensityKernel):
    """Any time between low and high is equally likely."""

    low: float = attrs.field(validator=non_negative)
    high: float = attrs.field(validator=positive)

    def __attrs_post_init__(self) -> None:
        if self.low >= self.high:
            raise hp.InputError("low must be below high. For one exact time use fixed(T).")

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def density(self, duration: Floats) -> Floats:
        return ((duration >= self.low) & (duration <= self.high)) / (self.high - self.low)


@attrs.frozen
class ReflectedGamma(hp.DensityKernel):
    """The cutoff less a gamma time that is shorter than it: skewed towards long durations."""

    family: ClassVar[str] = "reflected_gamma"

    shape: float = attrs.field(validator=positive)
    rate: float = attrs.field(validator=positive)
    cutoff: float = attrs.field(validator=positive)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self.cutoff

    def density(self, duration: Floats) -> Floats:
        from scipy.special import gammainc, xlogy

        early = self.rate * (self.cutoff - duration)
        logarithm = xlogy(self.shape - 1, early) - early - math.lgamma(self.shape)
        return self.rate * np.exp(logarithm) / gammainc(self.shape, self.rate * self.cutoff)

    def distribution(self, duration: Floats) -> Floats:
        from scipy.special import gammainc

        longer = gammainc(self.shape, self.rate * (self.cutoff - duration))
        return 1 - longer / gammainc(self.shape, self.rate * self.cutoff)

"""Kernels whose durations take a few exact values."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar

import attrs
from attrs.validators import deep_iterable

import hostpara as hp
from hostpara_plugins.kernels.checks import non_negative, probability


@attrs.frozen
class Fixed(hp.Kernel):
    """Every individual takes the time T."""

    T: float = attrs.field(validator=non_negative)

    def realisation(self) -> hp.Mixture:
        return hp.Mixture.atoms(self.T, 1)


@attrs.frozen
class TwoPoint(hp.Kernel):
    """The time is T1 with chance r, and T2 otherwise."""

    family: ClassVar[str] = "two_point"

    T1: float = attrs.field(validator=non_negative)
    T2: float = attrs.field(validator=non_negative)
    r: float = attrs.field(validator=probability)

    def realisation(self) -> hp.Mixture:
        return hp.Mixture.atoms([self.T1, self.T2], [self.r, 1 - self.r])


def _listed(values: Iterable[float]) -> tuple[float, ...]:
    if not isinstance(values, Iterable):
        raise hp.InputError("Give times and weights as lists, like discrete([1, 2], [0.7, 0.3]).")
    return tuple(values)


@attrs.frozen
class Discrete(hp.Kernel):
    """One of a list of times, with chances in proportion to the weights."""

    times: tuple[float, ...] = attrs.field(converter=_listed, validator=deep_iterable(non_negative))
    weights: tuple[float, ...] = attrs.field(
        converter=_listed, validator=deep_iterable(non_negative)
    )

    def __attrs_post_init__(self) -> None:
        if len(self.times) != len(self.weights) or not sum(self.weights) > 0:
            raise hp.InputError("Give one weight for each time, at least one of them above 0.")

    def realisation(self) -> hp.Mixture:
        total = sum(self.weights)
        return hp.Mixture.atoms(self.times, [weight / total for weight in self.weights])

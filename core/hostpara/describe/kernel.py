"""The `DelayKernel` protocol, and base classes that supply most of it."""

from __future__ import annotations

import functools
import math
from typing import Any, ClassVar, Protocol, runtime_checkable

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hostpara.describe.mixture import Mixture
from hostpara.describe.tabulated import Tabulated
from hostpara.describe.tabulating import tabulate
from hostpara.errors import InputError


@runtime_checkable
class DelayKernel(Protocol):
    """A distribution of stage duration. A kernel is immutable and hashable.

    Write one as a frozen attrs class: its fields are then the arguments that users can vary.
    """

    @property
    def mean(self) -> float:
        """The mean duration. It and the variance may be infinite."""

    @property
    def variance(self) -> float:
        """The variance of the duration."""

    @property
    def abscissa(self) -> float:
        """The transform converges where the real part of `s` exceeds this; at most 0."""

    def laplace(self, s: ArrayLike) -> NDArray[Any]:
        """`E[exp(-s X)]` for real or complex `s`: the chance to finish at the loss rate `s`."""

    def survival(self, duration: ArrayLike) -> NDArray[np.float64]:
        """The chance that the stage lasts longer than `duration`."""

    def realisation(self) -> Mixture | Tabulated:
        """The form in which the numerics use the kernel, in time and in transforms alike."""


class Kernel:
    """A base for kernels: define `realisation`, and the rest of the protocol follows."""

    #: Groups of arguments of which only one is given, such as `(("rate", "mean"),)`.
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()

    def realisation(self) -> Mixture | Tabulated:
        raise NotImplementedError(f"{type(self).__name__} must define realisation().")

    # Unlike a property, a cached property gives way to a subclass's field of the same name.
    @functools.cached_property
    def mean(self) -> float:
        form = self.realisation()
        return form.moment(1) if form.finite_moments >= 1 else math.inf

    @functools.cached_property
    def variance(self) -> float:
        form = self.realisation()
        return form.variance if form.finite_moments >= 2 else math.inf

    @property
    def abscissa(self) -> float:
        return self.realisation().abscissa

    def laplace(self, s: ArrayLike) -> NDArray[Any]:
        return self.realisation().laplace(np.asarray(s) * 1.0)

    def survival(self, duration: ArrayLike) -> NDArray[np.float64]:
        return self.realisation().survival(np.asarray(duration, dtype=float))


class DensityKernel(Kernel):
    """A base for kernels known only by `density` or by `distribution`: define either one.

    Both take and return arrays. Define `support` too if durations have known limits.
    """

    @property
    def support(self) -> tuple[float, float]:
        """The shortest and the longest possible duration."""
        return 0.0, math.inf

    def density(self, duration: NDArray[np.float64]) -> NDArray[np.float64]:
        """The probability density of the duration."""
        return self.realisation().density(duration)

    def distribution(self, duration: NDArray[np.float64]) -> NDArray[np.float64]:
        """The chance that the stage is over by `duration`."""
        return 1 - self.survival(duration)

    def realisation(self) -> Tabulated:
        return _table(self)


@functools.lru_cache(maxsize=1024)
def _table(kernel: DensityKernel) -> Tabulated:
    family = type(kernel)
    density = kernel.density if family.density is not DensityKernel.density else None
    has_distribution = family.distribution is not DensityKernel.distribution
    if density is None and not has_distribution:
        raise InputError(f"{family.__name__} must define density() or distribution().")
    return tabulate(density, kernel.distribution if has_distribution else None, kernel.support)


@attrs.frozen
class ScipyKernel(DensityKernel):
    """Any continuous `scipy.stats` distribution of positive values, with its arguments fixed."""

    frozen: Any = attrs.field()

    @frozen.validator
    def _check(self, _: object, frozen: Any) -> None:
        if not (hasattr(frozen, "pdf") and hasattr(frozen, "dist")):
            raise InputError(
                "Give a continuous scipy.stats distribution with its arguments, such as "
                "scipy.stats.invgauss(0.2, scale=5)."
            )
        if not frozen.support()[0] >= 0:
            raise InputError(
                f"scipy.stats.{frozen.dist.name} with these arguments is not a distribution of "
                "positive values. Check its arguments, or shift it with loc."
            )

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.frozen.support()
        return float(low), float(high)

    def density(self, duration: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.frozen.pdf(duration)

    def distribution(self, duration: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.frozen.cdf(duration)


@functools.lru_cache(maxsize=4096)
def statistic(name: str, kernel: DelayKernel, at: float) -> float:
    """The formula functions `quantile(kernel, probability)` and `cdf(kernel, duration)`."""
    if name == "cdf":
        return 1 - float(kernel.survival(at))
    if not 0 < at < 1:
        raise InputError(f"quantile() needs a probability between 0 and 1, not {at:g}.")
    form = kernel.realisation()
    if isinstance(form, Mixture) and len(form.weights) == 1:
        from scipy.special import gammaincinv

        return float(form.shifts[0] + np.nan_to_num(gammaincinv(form.shapes, at) / form.rates)[0])
    low, high = 0.0, form.moment(1) / (1 - at)  # Markov's inequality
    # Sixteen-fold sections reach the last bit, which matters at an atom: cdf must count it.
    for _ in range(40):
        trials = np.linspace(low, high, 17)
        first = int(np.argmax(kernel.survival(trials) <= 1 - at))
        if first == 0 or (trials[first - 1], trials[first]) == (low, high):
            return float(trials[first])
        low, high = trials[first - 1], trials[first]
    return float(high)

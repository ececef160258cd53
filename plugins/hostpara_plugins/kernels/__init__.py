"""The built-in distributions of stage duration."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import hostpara as hp
from hostpara_plugins.kernels.atoms import Discrete, Fixed, TwoPoint
from hostpara_plugins.kernels.densities import Lognormal, ReflectedGamma, Uniform, Weibull
from hostpara_plugins.kernels.gamma import Erlang, Exponential, Gamma

__all__ = [
    "Discrete", "Erlang", "Exponential", "Fixed", "Gamma", "Lognormal", "ReflectedGamma",
    "TwoPoint", "Uniform", "Weibull",
]  # fmt: skip


@hp.hookimpl
def hostpara_kernels() -> Mapping[str, Callable[..., hp.DelayKernel]]:
    return {
        "fixed": Fixed,
        "two_point": TwoPoint,
        "discrete": Discrete,
        "exponential": Exponential,
        "erlang": Erlang,
        "gamma": Gamma,
        "lognormal": Lognormal,
        "weibull": Weibull,
        "uniform": Uniform,
        "reflected_gamma": ReflectedGamma,
    }

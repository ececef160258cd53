"""The hooks through which a package adds to hostpara. Each returns a mapping by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    from hostpara.describe.community import Interaction
    from hostpara.describe.kernel import DelayKernel
    from hostpara.describe.model import Model
    from hostpara.plugins.analysis import Analysis
    from hostpara.results.papers import Paper

PROJECT = "hostpara"

hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


@_hookspec
def hostpara_models() -> Mapping[str, Callable[[], Model]]:  # type: ignore[empty-body]
    """Functions that build a model; each is called only when its model is asked for."""


@_hookspec
def hostpara_kernels() -> Mapping[str, Callable[..., DelayKernel]]:  # type: ignore[empty-body]
    """Kernel families. Their arguments are those of the kernel's text, `name(a=1, b=2)`."""


@_hookspec
def hostpara_interactions() -> Mapping[str, Callable[..., Interaction]]:  # type: ignore[empty-body]
    """Interaction classes. Their arguments are the keys in a model file."""


@_hookspec
def hostpara_analyses() -> Mapping[str, Analysis[Any, Any]]:  # type: ignore[empty-body]
    """Analyses, or classes of them that take no arguments."""


@_hookspec
def hostpara_papers() -> Mapping[str, Callable[[], Paper]]:  # type: ignore[empty-body]
    """Functions that give a paper's figures, for `hp reproduce`."""

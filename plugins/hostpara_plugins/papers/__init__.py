"""The figures of the four papers. Each module loads when its paper is asked for."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable, Mapping

import hostpara as hp


def _paper(name: str) -> hp.Paper:
    module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
    return hp.Paper(hp.load_model(name).source, module.FIGURES)


@hp.hookimpl
def hostpara_papers() -> Mapping[str, Callable[[], hp.Paper]]:
    names = ("briggs", "two-host", "singh", "erlang-competition")
    return {name: functools.partial(_paper, name) for name in names}

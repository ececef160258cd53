"""What each paper derives for its own model. Each module loads when its criteria are asked for."""

from __future__ import annotations

import importlib

import attrs

import hostpara as hp


@attrs.frozen
class Theory:
    """The function of this name in one of these modules, as a model's `criteria`."""

    module: str
    function: str = "criteria"

    def __call__(self, model: hp.Model) -> hp.Criteria:
        return getattr(importlib.import_module(f"{__name__}.{self.module}"), self.function)(model)

"""The `criteria` analysis."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

import hostpara as hp

__all__ = ["OwnCriteria"]


class OwnCriteria:
    """The conditions that the model's paper derives, beside the computed outcome."""

    @attrs.frozen
    class Options:
        pass

    options = Options

    def objection(self, model: hp.Model) -> str | None:
        return "it supplies no criteria of its own." if model.criteria is None else None

    def run(self, model: hp.Model, options: Options) -> hp.Criteria:
        assert model.criteria is not None
        return model.criteria(model)


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, OwnCriteria]:
    return {"criteria": OwnCriteria()}

"""The `sensitivity` analysis."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses.steady import NeedsConstantRates, assess

__all__ = ["Sensitivity", "SensitivityResult"]

_PLOTTED = 12  # parameters in the figure


@attrs.frozen(eq=False)
class SensitivityResult(hp.Result):
    """`elasticities[stage][parameter]` at the equilibrium labelled `at`, for the stages present."""

    at: str
    state: Mapping[str, float]
    elasticities: Mapping[str, Mapping[str, float]]
    _values: Mapping[str, float]
    _adults: tuple[str, ...]
    _notes: tuple[str, ...]

    def data(self) -> Mapping[str, Any]:
        return {"at": self.at, "state": self.state, "elasticities": self.elasticities}

    def summary(self) -> list[str]:
        return [f"Per cent change in each density at {self.at} for a 1% rise in a parameter."]

    def notes(self) -> tuple[str, ...]:
        return self._notes

    def tables(self) -> list[hp.Table]:
        columns = ["parameter", "value", *self.elasticities]
        rows = [
            [name, value, *(of_stage[name] for of_stage in self.elasticities.values())]
            for name, value in self._values.items()
        ]
        moving = [[row[0], *row[2:]] for row in rows if any(row[2:])]
        title = f"Elasticities at {self.at}"
        return [
            hp.Table("elasticities", title, columns, rows, bulk=True),
            hp.Table("nonzero", f"{title}, where not zero", [columns[0], *columns[2:]], moving),
        ]

    def figures(self) -> list[hp.Figure]:
        panels = [self._panel(stage) for stage in self._adults if stage in self.elasticities]
        return [hp.Figure("elasticities", f"Elasticities at {self.at}", panels)] if panels else []

    def _panel(self, stage: str) -> hp.Panel:
        of_stage = self.elasticities[stage]
        names = sorted(of_stage, key=lambda name: -abs(of_stage[name]))[:_PLOTTED]
        reach = 1.1 * max((abs(of_stage[name]) for name in names), default=0) or 1
        layers: list[hp.Region | hp.Text] = []
        for rank, name in enumerate(names, start=1):
            size = of_stage[name]
            heights = [rank - 0.35, rank - 0.35, rank + 0.35, rank + 0.35]
            layers.append(hp.Region([0, size, size, 0], heights, colour=int(size < 0)))
            layers.append(hp.Text(-math.copysign(0.4 * reach, size), rank, name))
        limits = (len(names) + 0.7, 0.3)
        return hp.Panel(
            f"elasticity of {stage}", "rank", layers, x_limits=(-reach, reach), y_limits=limits
        )


class Sensitivity(NeedsConstantRates):
    """The elasticity of each equilibrium density to each parameter."""

    @attrs.frozen
    class Options:
        at: str | None = hp.option(
            "the label of an equilibrium; by default the richest one, a stable one if possible",
            None,
        )

    options = Options

    def run(self, model: hp.Model, options: Options) -> SensitivityResult:
        equilibrium, notes = _chosen(model, options.at)
        values = {name: value for name, value in model.values.items() if isinstance(value, float)}
        values = {name: values[name] for name in sorted(values, key=_position(model))}
        found = {name: numerics.elasticities(model.family(name), equilibrium) for name in values}
        stages = [name for name, density in equilibrium.state.items() if density > 0]
        fixed = [name for name in values if any(math.isnan(found[name][s]) for s in stages)]
        if fixed:
            notes.append(f"These cannot change by a little, so have none: {', '.join(fixed)}.")
        values = {name: value for name, value in values.items() if name not in fixed}
        by_stage = {stage: {name: found[name][stage] for name in values} for stage in stages}
        return SensitivityResult(
            equilibrium.label,
            equilibrium.state,
            by_stage,
            values,
            model.system.adults,
            tuple(notes),
        )


def _position(model: hp.Model) -> Any:
    order = list(model.parameters)
    return lambda name: order.index(name.partition(".")[0])


def _chosen(model: hp.Model, label: str | None) -> tuple[numerics.Equilibrium, list[str]]:
    bound = model.bind()
    census = numerics.list_equilibria(bound)
    regular = [e for e in census.equilibria if e.present and not e.degenerate]
    if label is None:
        if not regular:
            raise hp.InputError(
                "The model has no isolated equilibrium with a species present, so no density has "
                "an elasticity. Change its parameters, and look with the equilibria analysis."
            )
        most = max((len(e.present), not e.emptied) for e in regular)
        candidates = [e for e in regular if (len(e.present), not e.emptied) == most]
    else:
        candidates = [census.labelled(label)]
        if candidates[0] not in regular:
            raise hp.InputError(
                f"{label} has no elasticities: it is empty, at a fold, or one point of a line of "
                f"equilibria. These have: {', '.join(e.label for e in regular) or 'none'}."
            )
    verdicts = [assess(bound, e, 1).stability for e in candidates]
    at = verdicts.index("stable") if "stable" in verdicts else 0
    notes = list(census.notes)
    if len(candidates) > 1:
        others = ", ".join(e.label for e in candidates if e is not candidates[at])
        notes.append(f"With the option 'at', the same can be had for {others}.")
    if verdicts[at] != "stable":
        notes.append(f"{candidates[at].label} is {verdicts[at]}, so densities may not follow it.")
    return candidates[at], notes


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Sensitivity]:
    return {"sensitivity": Sensitivity()}

"""The `continuation` analysis."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses.steady import (
    NeedsConstantRates,
    counted,
    stable_ranges,
    stretches,
)

if TYPE_CHECKING:
    from hostpara.numerics import Bifurcation, Branch

__all__ = ["Continuation", "ContinuationResult"]

_MARKERS: Mapping[str, Literal["circle", "square", "triangle", "diamond", "cross"]] = {
    "fold": "triangle",
    "transcritical": "square",
    "hopf": "circle",
    "neimark-sacker": "circle",
    "flip": "diamond",
    "branch-point": "cross",
    "threshold": "cross",
}


@attrs.frozen(eq=False)
class ContinuationResult(hp.Result):
    """The `branches` of equilibria across the range, and their `bifurcations` in order of value."""

    vary: hp.Span
    branches: tuple[Branch, ...]
    bifurcations: tuple[Bifurcation, ...]
    _model: hp.Model
    _notes: tuple[str, ...]

    def data(self) -> Mapping[str, Any]:
        return {
            "parameter": self.vary.name,
            "branches": [attrs.asdict(branch, recurse=False) for branch in self.branches],
            "bifurcations": [_point_data(point) for point in self.bifurcations],
        }

    def summary(self) -> list[str]:
        return [
            f"{counted(len(self.branches), 'branch', 'branches').capitalize()} of equilibria for "
            f"{self.vary.name} from {self.vary.low:g} to {self.vary.high:g}. "
            f"Bifurcations: {tally(self.bifurcations)}."
        ]

    def notes(self) -> tuple[str, ...]:
        return self._notes

    def tables(self) -> list[hp.Table]:
        name, stages = self.vary.name, self._model.stages
        points = [
            [p.kind, p.value, p.equilibrium.label, "+".join(p.invaders), p.frequency, p.criticality]
            for p in self.bifurcations
        ]
        whole = hp.Table(
            "bifurcations",
            "Bifurcations",
            ["kind", name, "present", "invader", "frequency", "criticality", *stages],
            [
                [*row, *point.equilibrium.state.values()]
                for row, point in zip(points, self.bifurcations, strict=True)
            ],
            bulk=True,
        )
        glance = hp.Table(
            "points",
            "Bifurcations",
            ["kind", name, "present", "frequency", "detail"],
            [[*row[:3], row[4], f"invader {row[3]}" if row[3] else row[5]] for row in points],
        )
        extents = hp.Table(
            "extents",
            "Branches",
            ["branch", "present", "from", "to", f"stable for {name} in"],
            [
                [
                    number,
                    b.label,
                    b.values.min(),
                    b.values.max(),
                    stable_ranges(b.values, b.stability),
                ]
                for number, b in enumerate(self.branches, start=1)
            ],
        )
        curves = hp.Table(
            "branches",
            "Points of each branch",
            ["branch", "present", name, *stages, "stability"],
            [
                [number, b.label, *row]
                for number, b in enumerate(self.branches, start=1)
                for row in zip(b.values, *b.states.values(), b.stability, strict=True)
            ],
            bulk=True,
        )
        return [whole, *[glance] * bool(points), extents, curves]

    def figures(self) -> list[hp.Figure]:
        title = f"Equilibria against {self.vary.name}: solid where stable, dashed where not"
        return [hp.Figure("diagram", title, map(self._panel, self._model.system.adults))]

    def _panel(self, stage: str) -> hp.Panel:
        communities = list(dict.fromkeys(branch.label for branch in self.branches[::-1]))
        layers: list[hp.Line | hp.Points] = []
        for branch in self.branches:
            colour = communities.index(branch.label)
            for stable, part in stretches(branch.stability):
                label = f"{branch.label}, {'stable' if stable else 'not stable'}"
                x, y = branch.values[part], branch.states[stage][part]
                style: Literal["solid", "dashed"] = "solid" if stable else "dashed"
                layers.append(hp.Line(x, y, label, colour, style, thin=not stable))
        for point in self.bifurcations:
            place = [point.value], [point.equilibrium.state[stage]]
            layers.append(
                hp.Points(*place, point.kind, "black", _MARKERS[point.kind], filled=False)
            )
        # A branch that runs to infinity must not flatten the rest.
        grid = np.linspace(self.vary.low, self.vary.high, 21)[1:-1]
        typical = np.concatenate(
            [[0.0], *(_sampled(branch, stage, grid) for branch in self.branches)]
        )
        highest = max((float(b.states[stage].max()) for b in self.branches), default=0)
        top = min(highest, 3 * typical.max()) if typical.max() > 0 else highest
        limits = (-0.04 * top, 1.05 * top) if top > 0 else None
        return hp.Panel(self.vary.name, stage, layers, y_limits=limits)


def tally(found: Iterable[Any]) -> str:
    """How many there are of each `kind`, in words."""
    kinds = Counter(each.kind for each in found)
    return ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "none"


def _sampled(branch: Branch, stage: str, grid: np.ndarray) -> np.ndarray:
    """The stage's density just before each place where the branch passes a grid value."""
    passing = np.diff(np.searchsorted(grid, branch.values)) != 0
    return branch.states[stage][:-1][passing]


def _point_data(point: Bifurcation) -> dict[str, Any]:
    found = {"present": point.present, "state": point.state}
    own = attrs.asdict(point, recurse=False, filter=lambda field, _: field.name != "equilibrium")
    return {**{key: value for key, value in own.items() if value is not None}, **found}


class Continuation(NeedsConstantRates):
    """Every branch of equilibria across a range of one parameter, with its bifurcations."""

    @attrs.frozen
    class Options:
        vary: hp.Span = hp.option("the parameter and its range, as NAME:LOW:HIGH")

    options = Options

    def run(self, model: hp.Model, options: Options) -> ContinuationResult:
        vary = options.vary
        found = numerics.follow_branches(model.family(vary.name), vary.low, vary.high)
        return ContinuationResult(vary, found.branches, found.bifurcations, model, found.notes)


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Continuation]:
    return {"continuation": Continuation()}

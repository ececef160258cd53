"""The `outcomes` analysis."""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import hostpara as hp
from hostpara_plugins.analyses.steady import NeedsConstantRates, counted, label_of

__all__ = ["Outcomes", "OutcomesResult"]

_NONE_STABLE = "no stable equilibrium"
_UNDECIDED = "undecided"
_MOST_CELLS = 4_000_000
_TILE = 1000  # cells solved together; the tiles do not depend on the number of workers
_WORTH_WORKERS = 3  # tiles


@attrs.frozen(eq=False)
class OutcomesResult(hp.Result):
    """`outcome[row, column]` names who persists at `x[column]`, `y[row]`."""

    x_name: str
    y_name: str
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    outcome: NDArray[np.str_]
    _notes: tuple[str, ...]

    def data(self) -> Mapping[str, Any]:
        return {key: getattr(self, key) for key in ("x_name", "y_name", "x", "y", "outcome")}

    @property
    def _counts(self) -> Counter[str]:
        return Counter(self.outcome.ravel().tolist())

    def summary(self) -> list[str]:
        kinds = counted(len(self._counts), "outcome")
        size = f"{len(self.x)} × {len(self.y)}"
        lines = [f"{kinds} on a {size} grid of {self.x_name} and {self.y_name}."]
        if any(" | " in outcome for outcome in self._counts):
            lines.append("Outcomes joined by | are alternatives: the start decides between them.")
        return lines

    def notes(self) -> tuple[str, ...]:
        return self._notes

    def tables(self) -> list[hp.Table]:
        cells = [
            (x, y, outcome)
            for y, row in zip(self.y.tolist(), self.outcome.tolist(), strict=True)
            for x, outcome in zip(self.x.tolist(), row, strict=True)
        ]
        shares = [
            (outcome, count, round(100 * count / self.outcome.size, 1))
            for outcome, count in self._counts.most_common()
        ]
        return [
            hp.Table("cells", "Each cell", [self.x_name, self.y_name, "outcome"], cells, bulk=True),
            hp.Table("shares", "Outcomes", ["outcome", "cells", "per cent"], shares),
        ]

    def figures(self) -> list[hp.Figure]:
        names, index = np.unique(self.outcome, return_inverse=True)
        special = {"empty": "black", _NONE_STABLE: "grey", _UNDECIDED: "white"}
        palette = iter(range(len(names)))
        colours: Any = tuple(special.get(name) or next(palette) for name in names.tolist())
        cells = hp.Cells(
            self.x, self.y, index.reshape(self.outcome.shape), tuple(names.tolist()), colours
        )
        panel = hp.Panel(self.x_name, self.y_name, [cells])
        return [hp.Figure("outcomes", "Who persists", [panel], preview=True)]


class Outcomes(NeedsConstantRates):
    """Who persists across a grid of two parameters."""

    @attrs.frozen
    class Options:
        x: hp.Grid = hp.option("the first parameter's values, as NAME:LOW:HIGH:COUNT")
        y: hp.Grid = hp.option("the second parameter's values, likewise")
        attractors: bool = hp.option(
            "find the attractor of each cell with no stable equilibrium, which is much slower",
            False,
        )
        workers: int | None = hp.option("processes to use; by default one for each core", None)

        def __attrs_post_init__(self) -> None:
            if self.x.count * self.y.count > _MOST_CELLS:
                raise hp.InputError(f"The grid has over {_MOST_CELLS:,} cells. Lower the counts.")

    options = Options

    def run(self, model: hp.Model, options: Options) -> OutcomesResult:
        from hostpara.numerics.workers import map_in_order

        family = model.family(options.x.name, options.y.name)
        x, y = (np.linspace(grid.low, grid.high, grid.count) for grid in (options.x, options.y))
        # Along this winding path each cell is a neighbour of the one before.
        order = np.arange(x.size * y.size).reshape(y.size, x.size)
        order[1::2] = order[1::2, ::-1]
        path = np.column_stack([x[order.ravel() % x.size], y[order.ravel() // x.size]])
        tiles = np.array_split(path, -(-len(path) // _TILE))
        family(x[x.size // 2], y[y.size // 2])  # a range that is wrong throughout is refused
        workers = options.workers or (None if len(tiles) >= _WORTH_WORKERS else 1)
        found: list[tuple[str, str]] = []
        with hp.progress("Mapping outcomes", len(path)) as advance:
            for part in map_in_order(functools.partial(_tile, family), tiles, workers=workers):
                found += part
                advance(len(part))
        if options.attractors:
            _add_attractors(family, path, found, options.workers)
        outcome = np.array([text for text, _ in found])[np.argsort(order.ravel())]
        reasons = Counter(reason for _, reason in found if reason)
        notes = [f"{counted(n, 'cell')} undecided: {why}" for why, n in reasons.most_common(5)]
        names = options.x.name, options.y.name
        return OutcomesResult(*names, x, y, outcome.reshape(order.shape), tuple(notes))


def _tile(family: hp.Family, cells: NDArray[np.float64]) -> list[tuple[str, str]]:
    """Each cell's outcome, and the reason if it is undecided."""
    from hostpara.numerics.equilibria import stable_communities

    found = [(_UNDECIDED, "")] * len(cells)
    bounds = {}
    for at, values in enumerate(cells.tolist()):
        try:
            bounds[at] = family(*values)
        except hp.InputError as error:
            found[at] = _UNDECIDED, str(error)
    outcomes = stable_communities(list(bounds.values())) if bounds else []
    for at, outcome in zip(bounds, outcomes, strict=True):
        if outcome.decided:
            found[at] = _joined([label_of(present) for present in outcome.stable]), ""
        else:
            found[at] = _UNDECIDED, "an equilibrium lies on the border of stability."
    return found


def _joined(labels: Sequence[str]) -> str:
    return " | ".join(sorted(labels)) or _NONE_STABLE


def _add_attractors(
    family: hp.Family, path: NDArray[np.float64], found: list[tuple[str, str]], workers: int | None
) -> None:
    from hostpara.numerics.workers import map_in_order

    cells = [at for at, (outcome, _) in enumerate(found) if outcome == _NONE_STABLE]
    ends = map_in_order(functools.partial(_attractors, family), path[cells], workers=workers)
    with hp.progress("Finding attractors", len(cells)) as advance:
        for at, end in zip(cells, ends, strict=True):
            found[at] = end
            advance(1)


def _attractors(family: hp.Family, values: NDArray[np.float64]) -> tuple[str, str]:
    """The attractors of each sub-community that no absent species can invade."""
    from hostpara.numerics.cycles import growth_when_rare, settle

    bound, species = family(*values), family.system.species
    labels, unbounded = [], False
    for size in range(1, len(species) + 1):
        for present in itertools.combinations(species, size):
            fate = settle(bound, present)
            unbounded |= fate.unbounded and size == len(species)
            for attractor in fate.attractors:
                rates = growth_when_rare(bound, attractor).values()
                if all(growth.rate < -3 * growth.uncertainty for growth in rates):
                    labels.append(f"{label_of(present)} ({attractor.kind})")
    if labels or unbounded:
        return _joined(labels or ["unbounded"]), ""
    return _UNDECIDED, "no equilibrium is stable, and no other attractor was found."


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Outcomes]:
    return {"outcomes": Outcomes()}

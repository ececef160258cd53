"""The `outcomes` analysis."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses import long_run
from hostpara_plugins.analyses.steady import counted, label_of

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


class Outcomes(long_run.NeedsRepeatingRates):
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
        period: float | None = hp.option(long_run.PERIOD, None)
        releases: bool = long_run.releases_option()

        def __attrs_post_init__(self) -> None:
            if self.x.count * self.y.count > _MOST_CELLS:
                raise hp.InputError(f"The grid has over {_MOST_CELLS:,} cells. Lower the counts.")

    options = Options

    def run(self, model: hp.Model, options: Options) -> OutcomesResult:
        family = model.family(options.x.name, options.y.name)
        x, y = (np.linspace(grid.low, grid.high, grid.count) for grid in (options.x, options.y))
        # Along this winding path each cell is a neighbour of the one before.
        order = np.arange(x.size * y.size).reshape(y.size, x.size)
        order[1::2] = order[1::2, ::-1]
        path = np.column_stack([x[order.ravel() % x.size], y[order.ravel() // x.size]])
        # A range that is wrong throughout is refused here, as is forcing without a period.
        middle = family(x[x.size // 2], y[y.size // 2])
        search = numerics.LongRun(middle, period=options.period, releases=options.releases)
        seasonal = model.system.forced or search.season is not None
        # Under events at thresholds, a stable equilibrium is seldom the only end of a run.
        searched = seasonal or search.triggered
        found = (
            [(_NONE_STABLE, "")] * len(path)
            if searched
            else _equilibria(family, path, options.workers)
        )
        missed = [] if searched else _checked_by_proof(family, path, found)
        if searched or options.attractors:
            _add_attractors(family, path, found, options)
        outcome = np.array([text for text, _ in found])[np.argsort(order.ravel())]
        reasons = Counter(reason for _, reason in found if reason)
        notes = [f"{counted(n, 'cell')} undecided: {why}" for why, n in reasons.most_common(5)]
        notes += [*missed, *search.notes]
        if seasonal:
            notes.append(
                "An outcome repeats every season, unless marked as a longer cycle or as irregular."
            )
        elif search.triggered:
            notes.append(
                "An outcome is an equilibrium, unless marked otherwise. It may lie beyond the "
                "threshold of an event, where only some starts lead; 'attractors' says so."
            )
        names = options.x.name, options.y.name
        return OutcomesResult(*names, x, y, outcome.reshape(order.shape), tuple(notes))


def _equilibria(
    family: hp.Family, path: NDArray[np.float64], workers: int | None
) -> list[tuple[str, str]]:
    tiles = np.array_split(path, -(-len(path) // _TILE))
    workers = workers or (None if len(tiles) >= _WORTH_WORKERS else 1)
    found: list[tuple[str, str]] = []
    with hp.progress("Mapping outcomes", len(path)) as advance:
        for part in numerics.map_in_order(functools.partial(_tile, family), tiles, workers=workers):
            found += part
            advance(len(part))
    return found


def _tile(family: hp.Family, cells: NDArray[np.float64]) -> list[tuple[str, str]]:
    """Each cell's outcome, and the reason if it is undecided."""
    found = [(_UNDECIDED, "")] * len(cells)
    bounds = {}
    for at, values in enumerate(cells.tolist()):
        try:
            bounds[at] = family(*values)
        except hp.InputError as error:
            found[at] = _UNDECIDED, str(error)
    outcomes = numerics.stable_communities(list(bounds.values())) if bounds else []
    for at, outcome in zip(bounds, outcomes, strict=True):
        if outcome.decided:
            found[at] = _joined([label_of(present) for present in outcome.stable]), ""
        else:
            found[at] = _UNDECIDED, "an equilibrium lies on the border of stability."
    return found


def _checked_by_proof(
    family: hp.Family, path: NDArray[np.float64], found: list[tuple[str, str]]
) -> list[str]:
    """Notes if the proved list of the middle cell has a stable equilibrium that the map lacks."""
    at = len(path) // 2
    outcome, place = found[at][0], zip(family.names, path[at].tolist(), strict=True)
    if outcome == _UNDECIDED:
        return []
    where, bound = ", ".join(f"{name} = {value:.6g}" for name, value in place), family(*path[at])
    listed = numerics.list_equilibria(bound)
    stable = [e for e in listed.equilibria if numerics.spectrum(bound, e, 1).stability == "stable"]
    if len(stable) > (0 if outcome == _NONE_STABLE else len(outcome.split(" | "))):
        labels = ", ".join(equilibrium.label for equilibrium in stable)
        return [
            f"At {where} the stable equilibria are {labels}, of which the map's search missed "
            "some. They may be missing from other cells too; a sweep of 'equilibria' with "
            "prove=true finds them."
        ]
    lines = {point.present for point in listed.continua}
    if listed.proof and not listed.proof.exhausted and listed.proof.obstacles.keys() - lines:
        return [f"At {where} the proof leaves room for an equilibrium that may be missing here."]
    return []


def _joined(labels: Sequence[str]) -> str:
    return " | ".join(sorted(labels)) or _NONE_STABLE


def _add_attractors(
    family: hp.Family,
    path: NDArray[np.float64],
    found: list[tuple[str, str]],
    options: Outcomes.Options,
) -> None:
    cells = [at for at, (outcome, _) in enumerate(found) if outcome == _NONE_STABLE]
    search = functools.partial(_attractors, family, options.period, options.releases)
    ends = numerics.map_in_order(search, path[cells], workers=options.workers)
    with hp.progress("Finding attractors", len(cells)) as advance:
        for at, end in zip(cells, ends, strict=True):
            found[at] = end
            advance(1)


def _attractors(
    family: hp.Family, period: float | None, releases: bool, values: NDArray[np.float64]
) -> tuple[str, str]:
    """The attractors of each sub-community that no absent species can invade."""
    try:
        search = numerics.LongRun(family(*values), period=period, releases=releases, prove=False)
    except hp.InputError as error:
        return _UNDECIDED, str(error)
    everywhere, labels = search.everywhere(), []
    for attractor in (attractor for findings in everywhere for attractor in findings.attractors):
        strongest = max((growth.sign for growth in attractor.invasion.values()), default=-1)
        if not strongest:
            return _UNDECIDED, "an invader's growth rate has no clear sign."
        if strongest < 0:
            plain = attractor.kind != "irregular" and attractor.period == search.season
            labels.append(label_of(attractor.present) + f" ({attractor.kind})" * (not plain))
    if labels or any(findings.unbounded for findings in everywhere):
        return _joined(labels or ["unbounded"]), ""
    return _UNDECIDED, "no attractor was found that resists invasion."


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Outcomes]:
    return {"outcomes": Outcomes()}

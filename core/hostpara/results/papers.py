"""A paper's figures as computed, set against what the paper states."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs

from hostpara.results.figures import Cells, Figure, Line, Points, Region
from hostpara.results.result import Result, as_tuple
from hostpara.results.tables import Cell, Table


@attrs.frozen
class Comparison:
    """Something that a paper `states`, and the same as `computed`.

    Numbers agree if they differ by no more than `within`. A `misprint` says what is wrong with the
    statement, where that is known.
    """

    what: str
    stated: Cell
    computed: Cell
    within: float = 0.0
    misprint: str = attrs.field(default="", kw_only=True)

    @property
    def agrees(self) -> bool:
        if isinstance(self.stated, int | float) and isinstance(self.computed, int | float):
            return math.isclose(self.stated, self.computed, abs_tol=self.within)
        return self.stated == self.computed

    @property
    def verdict(self) -> str:
        if self.agrees:
            return "agrees"
        return f"misprint: {self.misprint}" if self.misprint else "differs"


@attrs.frozen(eq=False)
class Reproduction(Result):
    """One figure of a paper, with its comparisons. Its data are those of its layers."""

    figure: Figure
    comparisons: tuple[Comparison, ...] = attrs.field(converter=as_tuple)
    _notes: tuple[str, ...] = attrs.field(default=(), converter=as_tuple, kw_only=True)

    def data(self) -> Mapping[str, Any]:
        return {"comparisons": [{**attrs.asdict(c), "agrees": c.agrees} for c in self.comparisons]}

    def tables(self) -> list[Table]:
        rows = [[c.what, c.stated, c.computed, c.verdict] for c in self.comparisons]
        columns = ["panel", "series", "x quantity", "y quantity", "x", "y"]
        return [
            Table(
                "comparison", "Against the paper", ["what", "stated", "computed", "verdict"], rows
            ),
            Table("data", "The figure's data", columns, self._drawn(), bulk=True),
        ]

    def _drawn(self) -> Iterator[list[Cell]]:
        for number, panel in enumerate(self.figure.panels, start=1):
            axes = panel.x_label, panel.y_label
            for at, layer in enumerate(panel.layers, start=1):
                if isinstance(layer, Cells):
                    for y, row in zip(layer.y.tolist(), layer.index.tolist(), strict=True):
                        cells = zip(layer.x.tolist(), row, strict=True)
                        yield from (
                            [number, layer.categories[i], *axes, x, y] for x, i in cells if i >= 0
                        )
                elif isinstance(layer, Line | Points | Region):
                    points = zip(layer.x.tolist(), layer.y.tolist(), strict=True)
                    yield from ([number, f"{at}: {layer.label}", *axes, x, y] for x, y in points)

    def figures(self) -> list[Figure]:
        return [self.figure]

    def notes(self) -> tuple[str, ...]:
        return self._notes


@attrs.frozen
class Paper:
    """A citation, and for each figure's number a function that computes it."""

    citation: str
    figures: Mapping[str, Callable[[], Reproduction]]

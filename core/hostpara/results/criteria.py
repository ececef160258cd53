"""What a model's own theory says, beside what the generic analyses compute."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from hostpara.results.figures import Figure
from hostpara.results.result import Result, as_tuple
from hostpara.results.tables import Table, cell_text


def _truth(value: object) -> bool | None:
    return None if value is None else bool(value)


@attrs.frozen
class Criterion:
    """A condition that a paper derives, the `values` in it, and whether it `holds`.

    `predicts` is what follows if it holds, and `computed` whether the generic analyses find that.
    Either truth is None where it does not apply.
    """

    name: str
    condition: str
    values: Mapping[str, float] = attrs.field(factory=dict)
    holds: bool | None = attrs.field(default=None, converter=_truth)
    predicts: str = ""
    computed: bool | None = attrs.field(default=None, converter=_truth)

    @property
    def agrees(self) -> bool | None:
        return None if self.holds is None or self.computed is None else self.holds == self.computed


@attrs.frozen(eq=False)
class Criteria(Result):
    """A model's `criteria`, with other named `quantities`, and any figures, tables and notes."""

    criteria: tuple[Criterion, ...] = attrs.field(converter=as_tuple)
    quantities: Mapping[str, float] = attrs.field(factory=dict)
    _figures: tuple[Figure, ...] = attrs.field(default=(), converter=as_tuple, kw_only=True)
    _tables: tuple[Table, ...] = attrs.field(default=(), converter=as_tuple, kw_only=True)
    _notes: tuple[str, ...] = attrs.field(default=(), converter=as_tuple, kw_only=True)

    def __getitem__(self, name: str) -> Criterion:
        return {criterion.name: criterion for criterion in self.criteria}[name]

    def data(self) -> Mapping[str, Any]:
        listed = [{**attrs.asdict(c), "agrees": c.agrees} for c in self.criteria]
        return {"criteria": listed, "quantities": self.quantities}

    def summary(self) -> list[str]:
        compared = [c for c in self.criteria if c.agrees is not None]
        differing = ", ".join(c.name for c in compared if not c.agrees)
        agreeing = sum(bool(c.agrees) for c in compared)
        line = f"{agreeing} of {len(compared)} criteria agree with the computed outcome."
        return [line + f" These do not: {differing}." * bool(differing)] * bool(compared)

    def tables(self) -> list[Table]:
        def values(criterion: Criterion) -> str:
            return ", ".join(f"{k} = {cell_text(float(v))}" for k, v in criterion.values.items())

        columns = ["criterion", "condition", "values", "holds", "predicts", "computed"]
        rows = [
            [c.name, c.condition, values(c), c.holds, c.predicts, c.computed] for c in self.criteria
        ]
        return [
            Table("criteria", "Criteria", columns, rows, bulk=True),
            Table("conditions", "Conditions", columns[:4], [row[:4] for row in rows]),
            Table(
                "outcomes",
                "What each predicts, and whether that is computed",
                [columns[0], columns[4], "predicted", columns[5]],
                [[c.name, c.predicts, c.holds, c.computed] for c in self.criteria if c.predicts],
            ),
            Table("quantities", "Quantities", ["quantity", "value"], self.quantities.items()),
            *self._tables,
        ]

    def figures(self) -> tuple[Figure, ...]:
        return self._figures

    def notes(self) -> tuple[str, ...]:
        return self._notes

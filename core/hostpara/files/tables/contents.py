"""All the rows of data in a file, with each column read as a whole."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np
from numpy.typing import NDArray

from hostpara.errors import InputError
from hostpara.files.tables.cells import UNSAVED, Cells, matches
from hostpara.files.tables.gaps import Gaps
from hostpara.files.tables.numbers import Notation


@attrs.frozen(eq=False)
class Contents:
    """The rows of a file. A selection of them still reads its cells in the light of all."""

    source: str
    names: tuple[str, ...]
    cells: Cells
    #: The numbers that a workbook stores, with NaN for its other cells.
    typed: NDArray[np.float64] | None
    rows: NDArray[np.intp]
    notation: Notation
    gaps: Gaps
    dates: str | None
    serial_shift: int
    #: The first rows of the file by number, to point to one that has a name that was asked for.
    head: Mapping[int, list[str]]

    def position(self, column: str) -> int:
        names = self.names
        found = matches(column, names)
        if len(found) == 1:
            return found[0]
        if found:
            twins = " and ".join(f"{at + 1} ('{names[at]}')" for at in found)
            raise InputError(f"{self.source}: '{column}' may be columns {twins}. Rename one.")
        message = f"{self.source}: {InputError.unknown('column', column, filter(None, names))}"
        for number, row in self.head.items():
            if matches(column, row):
                message += (
                    f" If row {number} names the columns, set the option 'header' to {number}."
                )
                break
        raise InputError(message)

    def column(self, name: str) -> Cells:
        cells = self.cells[:, self.position(name)]
        if self.typed is not None and len(unsaved := self.rows[cells == UNSAVED]):
            raise InputError(
                f"{self.source}, row {unsaved[0]}, column '{name}': The formula has no saved "
                "value. Open the workbook in a spreadsheet program, and save it again."
            )
        return cells

    def numbers(self, name: str) -> NDArray[np.float64]:
        """A column's numbers as written, with NaN for whatever is not a number."""
        cells = self.column(name)
        if self.typed is None:
            return self.notation.parse(cells, strict=False)
        numbers = self.typed[:, self.position(name)].copy()
        written = np.isnan(numbers)
        numbers[written] = self.notation.parse(cells[written], strict=False)
        return numbers

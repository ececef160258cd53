"""Writing CSV that is safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import io
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from hostpara.results.tables import Cell

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_lines(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    """The header and each row in turn. Numbers keep every digit."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)  # its own line end makes it quote both kinds inside a cell
    for row in itertools.chain([columns], rows):
        writer.writerow(map(_cell, row))
        yield buffer.getvalue().removesuffix("\r\n") + "\n"
        buffer.seek(0)
        buffer.truncate()


def _cell(cell: Cell) -> Cell:
    if isinstance(cell, str):
        # A spreadsheet would run such text as a formula; the apostrophe marks it as text.
        runs = cell.lstrip(" ").startswith(_FORMULA_STARTS) and cell != "-inf"
        return f"'{cell}" if runs else cell
    return None if isinstance(cell, float) and math.isnan(cell) else cell

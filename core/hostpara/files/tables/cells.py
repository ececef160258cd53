"""What one cell holds, and the words that messages use for cells and rows."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: Cells as NumPy's strings of variable width, which take a quarter of the memory of Python's.
Cells: TypeAlias = NDArray[Any]
TEXT = np.dtypes.StringDType()

_ABSENT = ("", "na", "n/a", "n.a.", "nan", "null", "nd", "n.d.", "-", "--", "–", "—", ".", "?")
_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv")
#: What stands for a workbook's error of any kind, and for a formula with no saved value.
ERROR, UNSAVED = "#N/A", "#UNSAVED!"
MISSING = frozenset([*_ABSENT, *_ERRORS, "#spill!", "#calc!", UNSAVED.casefold()])

_MONTH = r"[^\W\d]{3,9}\.?"
_VALUE = re.compile(
    rf"[-+−(<>≥]?\s*[.,]?\d[\d\s.,:/'’+\-−eETZ年月日%)]*([AaPp][Mm])?"
    rf"|(\d\d?\.?[ -]{_MONTH}|{_MONTH} \d\d?),?[ -]\d\d.*"
)
_ROWS_NAMED = 3


class CellError(Exception):
    """A cell that cannot be read. The table adds its row and column to the message."""

    def __init__(self, cell: str, problem: str, position: int | None = None) -> None:
        super().__init__(f"'{cell[:60]}' {problem}")
        self.cell = cell
        #: Among the chosen rows, where other cells that read the same are not at fault.
        self.position = position


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date, in any spelling."""
    return _VALUE.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    return cell.casefold() not in MISSING and not is_value(cell) and not is_rule([cell])


def is_rule(row: Sequence[str]) -> bool:
    """Whether a row is a line of dashes or the like, drawn under the names or around the data."""
    line = "".join(row)
    return not line.strip("-=_:+|–—─ \t") and re.search(r"[-=_–—─]{3}", line) is not None


def folded(text: str) -> str:
    """Text without the differences that a reader does not see, or means nothing by."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).removesuffix(".")


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of a name: exact, else in any case, else without punctuation or a unit."""

    def letters(name: str) -> str:
        return re.sub(r"[\W_]+", "", folded(name))

    def without_unit(name: str) -> str:
        return letters(re.sub(r"[(\[].*[)\]]$", "", name))

    forms: list[Callable[[str], str]] = [str.strip, folded, letters]
    for of_wanted, of_name in [*zip(forms, forms, strict=True), (letters, without_unit)]:
        key = of_wanted(wanted)
        if key and (found := [at for at, name in enumerate(names) if of_name(name) == key]):
            return found
    return []


def left_out(rows: Sequence[int] | NDArray[np.intp], why: str) -> str:
    return f"Left out {counted(rows, why)}."


def counted(rows: Sequence[int] | NDArray[np.intp], why: str) -> str:
    """Words for some rows: how many, what they share, and the first few."""
    named = ", ".join(map(str, rows[:_ROWS_NAMED])) + ", ..." * (len(rows) > _ROWS_NAMED)
    plural = "s" * (len(rows) != 1)
    return f"{len(rows):,} row{plural} {why} (row{plural} {named})"

"""A workbook's sheet as a grid of cells."""

from __future__ import annotations

import datetime
import io
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
import python_calamine as calamine

from hostpara.errors import InputError
from hostpara.files.tables import xlsx
from hostpara.files.tables.cells import ERROR, TEXT, counted, is_value, matches
from hostpara.files.tables.grid import Grid, check_size, chunks
from hostpara.files.tables.hidden_cells import as_true_in_xls
from hostpara.files.tables.layout import HEAD

_ZIP = b"PK\x03\x04"
SIGNATURES = (_ZIP, b"\xd0\xcf\x11\xe0")  # xlsx, xlsb and ods; xls

_DAYS_TO_1904 = 1462
# How xlsx and ods say that their dates count from 1904; and the record that says so in xls.
_FROM_1904 = re.compile(rb"""date1904=["'](1|true)|null-date[^>]*["']1904-01-01""")
_XLS_FROM_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"


def sheet_grid(content: bytes, sheet: str | int | None) -> tuple[Grid, str]:
    """The cells of the sheet named, or of the only one with data, and that sheet's name."""
    with _explained():
        shift = _DAYS_TO_1904 * _counts_from_1904(content)
        names = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)).sheet_names
    name, notes = _only_sheet(content, names) if sheet is None else (_named(sheet, names), [])
    with _explained():
        grid = _grid(_loaded(content, name))
        if not content.startswith(_ZIP) and (marked := as_true_in_xls(content)) != content:
            errors = (grid.cells == "") & (_grid(_loaded(marked, name)).cells == "True")
            grid.cells[errors] = ERROR
    return attrs.evolve(grid, serial_shift=shift, notes=(*notes, *grid.notes)), name


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except calamine.PasswordError:
        raise InputError("The workbook has a password. Save a copy without one.") from None
    except BaseException as error:
        damage = (calamine.CalamineError, zipfile.BadZipFile, zlib.error, OverflowError)
        # The reader is written in Rust, whose panics have no class that can be imported.
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"It is not a workbook that can be read ({error}). Save it again as xlsx or CSV."
        ) from None


def _counts_from_1904(content: bytes) -> bool:
    if not content.startswith(_ZIP):
        return _XLS_FROM_1904 in content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        xlsx.check_unpacked(archive, [n for n in archive.namelist() if "/worksheets/" not in n])
        parts = {"xl/workbook.xml", "content.xml"}.intersection(archive.namelist())
        return any(_FROM_1904.search(archive.read(part)) for part in parts)


def _loaded(content: bytes, name: str) -> Any:
    safe = xlsx.loadable(content, name) if content.startswith(_ZIP) else content
    return calamine.CalamineWorkbook.from_filelike(io.BytesIO(safe)).get_sheet_by_name(name)


def _named(sheet: str | int, names: list[str]) -> str:
    if len(found := matches(str(sheet), names)) == 1:
        return names[found[0]]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError.unknown("sheet", str(sheet), names)


def _only_sheet(content: bytes, names: list[str]) -> tuple[str, list[str]]:
    """The one sheet with data, and a note for each other that cannot be read."""
    if len(names) == 1:
        return names[0], []
    has_data: dict[str, bool] = {}
    faults = {}
    for name in names:
        try:
            with _explained():
                if (sheet := _loaded(content, name)).start is not None:
                    # A page of remarks has no number or date near its top.
                    top = (cell for row in sheet.to_python(nrows=HEAD) for cell in row)
                    has_data[name] = any(is_value(_text(cell)) for cell in top)
        except InputError as error:
            faults[name] = f"Sheet {name} was passed over: {error}"
    used = [name for name in has_data if has_data[name]] or list(faults or has_data) or names[:1]
    if len(used) != 1:
        raise InputError(
            f"The workbook has {len(used)} sheets: {', '.join(used)}. Choose one with the "
            "option 'sheet'."
        )
    return used[0], list(faults.values())


def _grid(sheet: Any) -> Grid:
    if sheet.start is None:
        return Grid(np.zeros((0, 1), dtype=TEXT))
    shape = (sheet.end[0] + 1, sheet.width)
    check_size(*shape)
    cells, typed, start = np.zeros(shape, dtype=TEXT), np.full(shape, np.nan), 0
    for chunk in chunks(sheet.iter_rows()):
        rows = slice(start, start + len(chunk))
        cells[rows] = [[_text(cell) for cell in row] for row in chunk]
        typed[rows] = [[c if type(c) in (float, int) else math.nan for c in row] for row in chunk]
        start = rows.stop
    # A merged cell holds for each of its rows. Across columns it is a title, and is not repeated.
    merged = np.zeros(len(cells), dtype=bool)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < shape[0] and 0 <= (column := left - sheet.start[1]) < shape[1]:
            below = slice(top + 1, bottom + 1)
            cells[below, column], typed[below, column] = cells[top, column], typed[top, column]
            merged[below] |= cells[top, column] != ""
    note = f"Repeated a merged cell in {counted(np.flatnonzero(merged) + 1, 'that it spans')}."
    return Grid(cells, typed=typed, notes=(note,) * bool(merged.any()))


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta) and cell.days == 1 and not cell.seconds:
        return "24:00"
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell).strip()

"""A workbook's sheet as a grid of cells."""

from __future__ import annotations

import datetime
import io
import math
import re
import zipfile
from typing import Any

import numpy as np
import python_calamine as calamine

from hostpara.errors import InputError
from hostpara.files.tables.cells import TEXT, is_value, matches
from hostpara.files.tables.grid import Grid, check_size, chunks
from hostpara.files.tables.layout import HEAD

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx, xlsb and ods; xls
MAX_UNPACKED_BYTES = 500_000_000


def sheet_grid(content: bytes, sheet: str | int | None) -> tuple[Grid, str]:
    """The cells of the sheet named, or of the only one with data, and that sheet's name."""
    try:
        if content.startswith(SIGNATURES[0]):
            _check_unpacked(content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _chosen(book, sheet)
        return _grid(book.get_sheet_by_name(name)), name
    except calamine.PasswordError:
        raise InputError("The workbook has a password. Save a copy without one.") from None
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"It is not a workbook that can be read ({error}). Save it again as xlsx or CSV."
        ) from None


def _chosen(book: Any, sheet: str | int | None) -> str:
    names = book.sheet_names
    if sheet is None:
        used = [name for name in names if book.get_sheet_by_name(name).start is not None]
        if len(used) > 1:
            used = [name for name in used if _has_data(book.get_sheet_by_name(name))] or used
        if len(used) > 1:
            raise InputError(
                f"The workbook has {len(used)} sheets: {', '.join(used)}. Choose one with the "
                "option 'sheet'."
            )
        return (used or names)[0]
    if len(found := matches(str(sheet), names)) == 1:
        return names[found[0]]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError.unknown("sheet", str(sheet), names)


def _has_data(sheet: Any) -> bool:
    """Whether a sheet has a number or a date near its top, unlike a page of remarks."""
    return any(is_value(_text(cell)) for row in sheet.to_python(nrows=HEAD) for cell in row)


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
    return Grid(cells, typed=typed)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell).strip()


def _check_unpacked(content: bytes) -> None:
    """Refuse what would not fit in memory: a sheet is loaded as one full rectangle."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"The workbook unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, which is "
                "the limit. Save the sheet that is needed as CSV."
            )
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            with archive.open(name) as part:
                declared = re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
            try:
                check_size(*_extent(declared))
            except InputError:
                # The declared extent also counts cells that are only formatted.
                filled = rb'<c r="([A-Z]+)(\d+)"[^>/]*><[vfi]'
                check_size(*_extent(re.findall(filled, archive.read(name))))


def _extent(references: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    """The rows and columns that reach to references such as `(b"AB", b"12")`."""
    last = max((letters for letters, _ in references), key=lambda x: (len(x), x), default=b"")
    columns = sum((letter - ord("@")) * 26**place for place, letter in enumerate(last[::-1]))
    return max((int(row) for _, row in references), default=0), columns

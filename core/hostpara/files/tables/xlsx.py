"""What must be looked up or mended in the parts of a zipped workbook before a sheet is loaded."""

from __future__ import annotations

import html
import io
import re
import zipfile
from collections.abc import Callable

from hostpara.errors import InputError
from hostpara.files.tables import hidden_cells
from hostpara.files.tables.grid import check_size

MAX_UNPACKED_BYTES = 500_000_000

# A formatted number of a thousand million or more, which no date or duration can be.
_EXTREME = re.compile(rb' s="\d+"([^<>]*>(?:<f[^<]*(?:</f>)?)?<v>-?(?:\d{10}|[\d.]+[eE]\+?\d))')
_XLSB_SHEET = re.compile(r"xl/worksheets/[^/]+\.bin")


def loadable(content: bytes, sheet: str) -> bytes:
    """The workbook, once a sheet is known to fit in memory, where it becomes one full rectangle.

    Extreme numbers lose their format, since the reader crashes on making dates of them. Errors and
    formulas without a value become text.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        part = _part(archive, sheet)
        kept = [n for n in archive.namelist() if n == part or not (part and "/worksheets/" in n)]
        check_unpacked(archive, kept)
        mends: dict[str, Callable[[bytes], bytes]]
        mends = {name: hidden_cells.in_xlsb for name in kept if _XLSB_SHEET.fullmatch(name)}
        mends |= {name: hidden_cells.in_ods for name in kept if name == "content.xml"}
        if part is not None:
            pending = bool(hidden_cells.TO_BE_CALCULATED.search(archive.read("xl/workbook.xml")))
            mends[part] = lambda cells: _mended_sheet(cells, to_be_calculated=pending)
        changed = {}
        for name, mend in mends.items():
            if (mended := mend(saved := archive.read(name))) != saved:
                changed[name] = mended
        if not changed:
            return content
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as written:
            for name in kept:
                written.writestr(name, changed.get(name) or archive.read(name))
        return copy.getvalue()


def _mended_sheet(cells: bytes, *, to_be_calculated: bool) -> bytes:
    try:
        check_size(*_extent(re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', cells[:4096])))
    except InputError:
        # The declared extent also counts cells that are only formatted.
        check_size(*_extent(re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*><[vfi]', cells)))
    return hidden_cells.in_xlsx(_EXTREME.sub(rb"\1", cells), to_be_calculated=to_be_calculated)


def check_unpacked(archive: zipfile.ZipFile, parts: list[str]) -> None:
    if sum(archive.getinfo(name).file_size for name in parts) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The workbook unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, which is the "
            "limit. Save the sheet that is needed as CSV."
        )


def _part(archive: zipfile.ZipFile, sheet: str) -> str | None:
    """The part that holds a sheet's cells, or None in a workbook of another format."""
    links = _tags(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for entry in _tags(archive, "xl/workbook.xml", "sheet"):
        part = "xl/" + targets.get(entry.get("id"), "").lstrip("/").removeprefix("xl/")
        if entry.get("name") == sheet and part in archive.namelist():
            return part
    return None


def _tags(archive: zipfile.ZipFile, part: str, tag: str) -> list[dict[str, str]]:
    """The attributes of each tag of one name."""
    text = archive.read(part).decode(errors="replace") if part in archive.namelist() else ""
    return [
        {key: html.unescape(value) for key, value in re.findall(r'(\w+)="([^"]*)"', found)}
        for found in re.findall(rf'<(?:\w+:)?{tag}\s((?:[^>"]|"[^"]*")*)>', text)
    ]


def _extent(references: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    """The rows and columns that reach to references such as `(b"AB", b"12")`."""
    last = max((letters for letters, _ in references), key=lambda x: (len(x), x), default=b"")
    columns = sum((letter - ord("@")) * 26**place for place, letter in enumerate(last[::-1]))
    return max((int(row) for _, row in references), default=0), columns

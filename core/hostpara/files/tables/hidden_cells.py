"""Cells that the workbook reader would give as blank, or as 0, although they are neither.

They hold an error such as #N/A, or a formula whose value was never saved. Before a sheet is read,
each is rewritten as text that says so. The binary formats always save a formula's value.
"""

from __future__ import annotations

import re

from hostpara.files.tables.cells import ERROR, UNSAVED

# An xlsx cell with an error or a formula: the prefix of its tags, its attributes and its content.
_XLSX_CELL = re.compile(
    rb"""<((?:\w+:)?)c\b(?=[^<>]*(?:t=["']e["']|>\s*<\1f[\s>/]))([^<>]*)(?<!/)>(.*?)</\1c>""",
    re.DOTALL,
)
_XLSX_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_XLSX_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_XLSX_VALUE = re.compile(rb"<(?:\w+:)?(?:v|t)(?:\s[^<>]*)?(?<!/)>([^<]*)")
#: Libraries that write formulas without computing them leave this request in the workbook.
TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")

_ODS_FORMULA_CELL = re.compile(
    rb"<table:table-cell\b([^<>]*\stable:formula=(?:\"[^\"]*\"|'[^']*')[^<>]*?)"
    rb"(?:/>|>(.*?)</table:table-cell>)",
    re.DOTALL,
)
_ODS_ERROR = re.compile(rb"""value-type=["']error|<text:p>(?:#N/A|#[A-Z/0]+[!?]|Err:\d)""")
_ODS_VALUE = re.compile(rb"office:(?:\w+-)?value=|<text:p")
_ODS_EXTENT = re.compile(rb"""\stable:number-[\w-]+=["']\d+["']""")

_XLSB_ERRORS, _XLSB_TEXT = (b"\x03", b"\x0b"), b"\x06"  # kinds of record
_XLSB_RECORD = re.compile(rb"([\x80-\xff]?[\x00-\x7f])([\x80-\xff]{0,3}[\x00-\x7f])")
_XLSB_PLACE = 8  # the bytes of a cell's column and style

# In xls, the record of an error or a truth value, and the saved result of a formula.
_XLS_ERROR = re.compile(rb"(\x05\x02\x08\x00.{6})[\x00\x07\x0f\x17\x1d\x24\x2a\x2b]\x01", re.DOTALL)
_XLS_RESULT = re.compile(rb"(\x06\x00.[\x00-\x20].{6})\x02\x00.\x00..\xff\xff", re.DOTALL)


def in_xlsx(sheet: bytes, *, to_be_calculated: bool) -> bytes:
    """A sheet's XML. If it is `to_be_calculated` and every formula has 0, those are stand-ins."""
    formulas = (cell[3] for cell in _XLSX_CELL.finditer(sheet) if _XLSX_FORMULA.search(cell[3]))
    stand_ins = to_be_calculated and all(_saved(body) in (b"", b"0") for body in formulas)

    def revealed(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, body = cell.groups()
        kind = b"".join(_XLSX_TYPE.findall(attributes))
        if kind == b"e":
            text = ERROR
        elif stand_ins or not (_saved(body) or kind == b"str"):
            text = UNSAVED
        else:
            return cell[0]
        opening = b'<%sc%s t="str">' % (prefix, _XLSX_TYPE.sub(b"", attributes))
        return opening + b"<%sv>%s</%sv></%sc>" % (prefix, text.encode(), prefix, prefix)

    return _XLSX_CELL.sub(revealed, sheet)


def _saved(body: bytes) -> bytes:
    return b"".join(_XLSX_VALUE.findall(body)).strip()


def in_ods(content: bytes) -> bytes:
    """The XML of all the sheets."""

    def revealed(cell: re.Match[bytes]) -> bytes:
        is_error = _ODS_ERROR.search(cell[0])
        if not is_error and _ODS_VALUE.search(cell[0]):
            return cell[0]
        return (
            b'<table:table-cell%s office:value-type="string"><text:p>%s</text:p></table:table-cell>'
            % (b"".join(_ODS_EXTENT.findall(cell[1])), (ERROR if is_error else UNSAVED).encode())
        )

    return _ODS_FORMULA_CELL.sub(revealed, content)


def in_xlsb(sheet: bytes) -> bytes:
    """A sheet's records, each of which has a kind and a length in groups of seven bits."""
    text = len(ERROR).to_bytes(4, "little") + ERROR.encode("utf-16-le")
    pieces, copied, at = [], 0, 0
    while record := _XLSB_RECORD.match(sheet, at):
        at = record.end() + sum((byte & 0x7F) << 7 * k for k, byte in enumerate(record[2]))
        if record[1] in _XLSB_ERRORS:
            body = sheet[record.end() : record.end() + _XLSB_PLACE] + text
            pieces += [sheet[copied : record.start()], _XLSB_TEXT, bytes([len(body)]), body]
            copied = at
    return b"".join([*pieces, sheet[copied:]])


def as_true_in_xls(workbook: bytes) -> bytes:
    """The whole file with TRUE for each error, since its records have no room for text."""
    constants = _XLS_ERROR.sub(lambda record: record[1] + b"\x01\x00", workbook)
    return _XLS_RESULT.sub(
        lambda record: record[1] + b"\x01\x00\x01\x00\x00\x00\xff\xff", constants
    )

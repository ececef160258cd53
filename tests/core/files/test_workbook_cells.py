"""Errors and formulas in workbooks of each format. None of them is a blank cell."""

import struct
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import hostpara as hp

EXPECTED = [4, np.nan, np.nan, 0, 7]  # two errors, then a blank


def zipped(path, parts):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def xlsx(folder, cells, changes=()):
    book = openpyxl.Workbook()
    for row in [("day", "n"), *enumerate(cells)]:
        book.active.append(row)
    book.save(path := folder / "counts.xlsx")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in changes:
        parts = {
            name: text.replace("<v/>", "<v />").replace(old, new) for name, text in parts.items()
        }
    return zipped(path, parts)


def ods(folder, cells):
    def cell(given):
        if isinstance(given, int):
            given = f'office:value-type="float" office:value="{given}">'
        return f"<table:table-cell {given}</table:table-cell>"

    names = [f'office:value-type="string"><text:p>{name}</text:p>' for name in ("day", "n")]
    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in [names, *enumerate(cells)]
    )
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<table:table table:name="a">{rows}</table:table>',
    }
    return zipped(folder / "counts.ods", parts)


def xlsb(folder, cells):
    def record(kind, body=b""):
        return (
            bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7])
            + bytes([len(body)])
            + body
        )

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell(column, given):
        if isinstance(given, int | str):
            given = (6, text(given)) if isinstance(given, str) else (5, struct.pack("<d", given))
        return record(given[0], struct.pack("<II", column, 0) + given[1])

    rows = b"".join(
        record(0, struct.pack("<I", at) + bytes(21)) + cell(0, day) + cell(1, count)
        for at, (day, count) in enumerate([("day", "n"), *enumerate(cells)])
    )
    extent = record(148, struct.pack("<4I", 0, len(cells), 0, 1))
    sheets = record(156, struct.pack("<II", 0, 1) + text("r") + text("a")) + record(144)
    link = '<Relationship Id="r" Type="{}/worksheet" Target="worksheets/sheet1.bin"/>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    parts = {
        "xl/workbook.bin": sheets + record(132),
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link.format(kinds)}</Relationships>",
        "xl/worksheets/sheet1.bin": extent + record(145) + rows + record(146),
    }
    return zipped(folder / "counts.xlsb", parts)


FAILED = 'table:formula="of:=1/0" office:value-type='
WITH_ERRORS = {
    "xlsx": lambda folder: xlsx(folder, [4, "#N/A", "#DIV/0!", None, 7]),
    "xlsx formulas": lambda folder: xlsx(
        folder,
        [4, "=1/0", "#REF!", '=""', "=3+4"],
        [
            ("><f>1/0</f><v />", ' t="e"><f>1/0</f><v>#SPILL!</v>'),
            ('><f>""</f><v />', ' t="str"><f>""</f><v></v>'),
            ("3+4</f><v />", "3+4</f><v>7</v>"),
        ],
    ),
    "ods": lambda folder: ods(
        folder,
        [
            4,
            FAILED + '"string" office:string-value="" calcext:value-type="error">',
            FAILED + '"float" office:value="0"><text:p>Err:502</text:p>',
            ">",
            'table:formula="of:=3+4" office:value-type="float" office:value="7">',
        ],
    ),
    "xlsb": lambda folder: xlsb(folder, [4, (3, b"\x2a"), (11, b"\x07" + bytes(10)), (1, b""), 7]),
    "xls": lambda folder: Path(__file__).with_name("errors.xls"),
}


@pytest.mark.parametrize("kind", WITH_ERRORS)
def test_an_error_is_missing_and_only_a_blank_is_filled(kind, tmp_path):
    table = hp.read_table(WITH_ERRORS[kind](tmp_path), blank=0)
    np.testing.assert_array_equal(table.numbers("n"), EXPECTED)


@pytest.mark.parametrize(
    "saved",
    [
        lambda folder: xlsx(folder, [4, "=A3+1", 7]),
        lambda folder: xlsx(folder, [4, "=A3+1", 7], [("<v />", "<v>0</v>")]),
        lambda folder: ods(folder, [4, 'table:formula="of:=1+1">', 7]),
    ],
)
def test_a_formula_that_was_never_calculated_is_refused_in_its_column_alone(saved, tmp_path):
    table = hp.read_table(path := saved(tmp_path), blank=0)
    assert table.numbers("day").tolist() == [0, 1, 2]
    readers = (table.numbers, table.values, table.text, table.groups, table.times)
    for read in (*readers, lambda name: hp.read_driver(path, time="day", value=name)):
        with pytest.raises(hp.InputError, match=r"row 3, column 'n': .* save it again"):
            read("n")


def test_a_zero_that_a_spreadsheet_program_saved_is_a_value(tmp_path):
    changes = [("<v />", "<v>0</v>"), (' fullCalcOnLoad="1"', "")]
    assert hp.read_table(xlsx(tmp_path, [4, "=A2"], changes)).numbers("n").tolist() == [4, 0]

"""A table that has been read, whose columns are interpreted when they are asked for."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from hostpara.errors import InputError, located
from hostpara.files.tables import dates
from hostpara.files.tables.cells import MISSING, TEXT, CellError, Cells, folded, left_out, matches
from hostpara.files.tables.numbers import Notation, readings

Origin = str | float | datetime.date | None

_DATE_NAME = re.compile(r"date|datum|fecha|^data$|日")


@attrs.frozen(eq=False)
class Contents:
    """All the rows of data in a file. A selection still reads its cells in the light of all."""

    source: str
    names: tuple[str, ...]
    cells: Cells
    typed: NDArray[np.float64] | None
    rows: NDArray[np.intp]
    notation: Notation
    dates: str | None
    #: The first rows of the file by number, to point to one that has a name that was asked for.
    head: Mapping[int, list[str]]


@attrs.frozen(eq=False, repr=False)
class DataTable:
    """Rows of data under named columns. `notes` count the rows that were left out.

    A column can be named in any case, and with other spaces or punctuation.
    """

    _contents: Contents
    _chosen: NDArray[np.intp]
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self._chosen)

    def __repr__(self) -> str:
        return f"<DataTable {self.source}: {len(self)} rows of {', '.join(self.columns)}>"

    @property
    def source(self) -> str:
        """The file, and the sheet if it has sheets."""
        return self._contents.source

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for name in self._contents.names if name)

    @property
    def rows(self) -> NDArray[np.intp]:
        """The number of each row in the file, counted from 1."""
        return self._contents.rows[self._chosen]

    def find(self, column: str) -> str | None:
        """The column's name as the file has it, or None if it has no such column."""
        found = matches(column, self._contents.names)
        return self._contents.names[self._position(column)] if found else None

    def text(self, column: str) -> list[str]:
        """The cells as written, with an empty one for each that is missing."""
        cells = self._cells(column)[self._chosen].tolist()
        absent = {cell for cell in set(cells) if cell.casefold() in MISSING}
        return ["" if cell in absent else cell for cell in cells]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """The cells as numbers, with NaN for each that is missing. Other text is refused."""
        numbers = self._numbers(column)
        with self._reading(column):
            self._contents.notation.parse(self._cells(column)[self._chosen[~np.isfinite(numbers)]])
        return numbers

    def values(self, column: str) -> list[float | str | None]:
        """Each cell as a number if it is one, as None if it is missing, and otherwise as text."""
        pairs = zip(self._numbers(column).tolist(), self.text(column), strict=True)
        return [(text or None) if math.isnan(number) else number for number, text in pairs]

    def times(
        self, column: str, origin: Origin = None
    ) -> tuple[NDArray[np.float64], datetime.datetime | None]:
        """Times since `origin`, with NaN for each that is missing, and the date of time 0.

        Dates become days, by default from the earliest. Numbers stay as they are, with no date.
        """
        instants = self._instants(column, origin)
        if instants is None:
            zero = 0.0 if origin is None else readings(str(origin)).get(".")
            if zero is None:
                raise InputError(
                    f"{self.source}: Column '{column}' holds numbers, so the option 'origin' "
                    f"must be a number, not '{origin}'."
                )
            return self.numbers(column) - zero, None
        if np.isnat(instants).all():
            return np.full(len(self), np.nan), None
        first = instants[~np.isnat(instants)].min() if origin is None else self._date(origin)
        return (instants - first) / dates.DAY, first.astype(datetime.datetime)

    def where(self, conditions: Mapping[str, Any]) -> DataTable:
        """The rows with the given value in each given column; 26 matches 26.0, and F matches f."""
        table = self
        for column, wanted in conditions.items():
            groups = table._groups(column)
            text = str(wanted).strip()
            keys = [folded(text), *readings(text).values()]
            key = next((key for key in keys if key in groups), None)
            if key is None:
                with located(self.source):
                    labels = [label for label, _ in groups.values()]
                    raise InputError.unknown(f"value of {column}", text, labels)
            table = attrs.evolve(table, chosen=table._chosen[groups[key][1]])
        return table

    def groups(self, column: str) -> dict[str, DataTable]:
        """The rows for each value of a column, without notes. Rows with no value are in none."""
        return {
            label: attrs.evolve(self, chosen=self._chosen[members], notes=())
            for label, members in self._groups(column).values()
        }

    def complete(self, *columns: str) -> DataTable:
        """The rows that have something in each of the columns. The others are counted in notes."""
        table = self
        for column in columns:
            absent = np.array([not cell for cell in table.text(column)], dtype=bool)
            if absent.any():
                note = f"{self.source}: {left_out(table.rows[absent], f'with no {column}')}"
                table = attrs.evolve(
                    table, chosen=table._chosen[~absent], notes=(*table.notes, note)
                )
        return table

    def _groups(self, column: str) -> dict[float | str, tuple[str, list[int]]]:
        """The label and the members of each group: numbers in rising order, then the others."""
        groups: dict[float | str, tuple[str, list[int]]] = {}
        for at, value in enumerate(self.values(column)):
            if isinstance(value, str):
                groups.setdefault(folded(value), (value, []))[1].append(at)
            elif value is not None:
                groups.setdefault(value, (f"{value:.15g}", []))[1].append(at)
        return dict(sorted(groups.items(), key=lambda item: (isinstance(item[0], str), item[0])))

    def _position(self, column: str) -> int:
        names = self._contents.names
        found = matches(column, names)
        if len(found) == 1:
            return found[0]
        if found:
            twins = " and ".join(f"{at + 1} ('{names[at]}')" for at in found)
            raise InputError(f"{self.source}: '{column}' may be columns {twins}. Rename one.")
        message = f"{self.source}: {InputError.unknown('column', column, self.columns)}"
        for number, row in self._contents.head.items():
            if matches(column, row):
                message += (
                    f" If row {number} names the columns, set the option 'header' to {number}."
                )
                break
        raise InputError(message)

    def _cells(self, column: str) -> Cells:
        return self._contents.cells[:, self._position(column)]

    def _numbers(self, column: str) -> NDArray[np.float64]:
        """NaN for whatever is not a number."""
        contents, cells = self._contents, self._cells(column)
        with self._reading(column):
            if contents.typed is None:
                return contents.notation.parse(cells, strict=False)[self._chosen]
            numbers = contents.typed[:, self._position(column)].copy()
            written = np.isnan(numbers)
            numbers[written] = contents.notation.parse(cells[written], strict=False)
        return numbers[self._chosen]

    def _instants(self, column: str, origin: Origin) -> dates.Instants | None:
        """The dates in a column, or None if it holds plain numbers."""
        form, cells = self._contents.dates, self._cells(column)
        first = next((cell for cell in cells if cell.casefold() not in MISSING), "0")
        if form == "none":
            return None
        if form == "serial":
            return dates.serial_dates(self.numbers(column))
        if not readings(first):
            with self._reading(column):
                return dates.parse_dates(cells, form)[self._chosen]
        instants = dates.numbers_as_dates(self.numbers(column))
        dated = origin is not None and not readings(str(origin))
        if instants is None or form or dated or _DATE_NAME.search(folded(column)):
            return instants
        with self._reading(column):
            meant = "ymd" if len(first) == len("20210403") and first.isdigit() else "serial"
            raise CellError(
                first,
                f"may be a date or a plain number. Set the option 'dates' to {meant} for dates, "
                "or to none for numbers.",
            )

    def _date(self, origin: Origin) -> np.datetime64:
        order = self._contents.dates if self._contents.dates in dates.ORDERS else None
        try:
            date = dates.parse_dates(np.array([str(origin).strip()], dtype=TEXT), order)[0]
        except CellError:
            date = np.datetime64("NaT")
        if np.isnat(date):
            raise InputError(
                f"{self.source}: The times are dates, so write the option 'origin' like "
                f"2021-04-23, not '{origin}'."
            )
        return date

    @contextmanager
    def _reading(self, column: str) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            row = self._contents.rows[np.argmax(self._cells(column) == error.cell)]
            raise InputError(f"{self.source}, row {row}, column '{column}': {error}") from None

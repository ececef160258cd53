"""Dates in ISO, local and spreadsheet forms, as instants to the second."""

from __future__ import annotations

import datetime
import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from hostpara.files.tables.cells import MISSING, CellError, Cells, folded

Instants = NDArray[np.datetime64]

ORDERS = ("dmy", "mdy", "ymd")
DAY = np.timedelta64(86_400, "s")

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SERIAL_ZERO = np.datetime64("1899-12-30", "s")
_SERIALS = (18_264, 73_051)  # the years 1950 to 2100, as spreadsheets count days
_CENTURY_TURNS = 69  # as in POSIX: 68 is 2068 and 69 is 1969

# How the months begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip
_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|utc|gmt|([-+])(\d\d):?(\d\d)?)?"
)


def parse_dates(cells: Cells, order: str | None) -> Instants:
    """A column of dates, NaT where missing. Without an `order`, only one may fit them all."""
    if (iso := _iso(cells)) is not None:
        return iso
    # Apart, dates and times of day repeat, so that each needs to be read only once.
    colons = np.strings.find(cells, ":")
    cuts = np.where(colons > 2, colons - 2, np.strings.str_len(cells))
    dates: dict[str, int] = {}
    clocks: dict[str, int] = {}
    # For each row, the first row with its date, and the first with its time of day.
    same_date, same_clock = [], []
    for row, (cell, cut) in enumerate(zip(cells.tolist(), cuts.tolist(), strict=True)):
        same_date.append(dates.setdefault(cell[:cut], row))
        same_clock.append(clocks.setdefault(cell[cut:], row))
    given = {
        date: cells[row] for date, row in dates.items() if cells[row].casefold() not in MISSING
    }
    days = _days(given, order)
    midnights = np.full(len(cells), "NaT", dtype="datetime64[D]")
    midnights[[dates[date] for date in days]] = np.array(list(days.values()), dtype=int)
    seconds = np.zeros(len(cells), dtype="timedelta64[s]")
    for clock, row in clocks.items():
        if (found := _seconds(clock) if clock else 0) is None:
            raise CellError(
                cells[row], "has a time of day that cannot be read. Write it like 14:30."
            )
        seconds[row] = found
    return midnights[same_date] + seconds[same_clock]


def numbers_as_dates(numbers: NDArray[np.float64]) -> Instants | None:
    """The dates that numbers stand for, if all are like 20210403 or all are serial dates."""
    given = numbers[~np.isnan(numbers)]
    if not len(given):
        return None
    if given.min() >= _SERIALS[0] and given.max() <= _SERIALS[1]:
        return serial_dates(numbers)
    if given.min() >= 1800_00_00 and given.max() < 2200_00_00 and not (given % 1).any():
        written = ["" if np.isnan(number) else f"{number:.0f}" for number in numbers]
        try:
            return parse_dates(np.array(written), "ymd")
        except CellError:
            return None
    return None


def serial_dates(numbers: NDArray[np.float64]) -> Instants:
    return _SERIAL_ZERO + np.round(numbers * 86_400).astype("timedelta64[s]")


def _iso(cells: Cells) -> Instants | None:
    """The usual case at NumPy's speed: 2021-04-03, perhaps with a time but with no zone."""
    shaped = np.isin(np.strings.str_len(cells), (10, 16, 19)) & (np.strings.rfind(cells, "-") == 7)
    if not (shaped | (cells == "")).all() or (np.strings.find(cells, "+") >= 0).any():
        return None
    try:
        return cells.astype("S19").astype("datetime64[s]")
    except ValueError:
        return None


def _days(dates: dict[str, str], order: str | None) -> dict[str, int]:
    """The day number of each date, which is given with a cell that holds it."""
    fields = {date: _fields(date.removesuffix("T")) for date in dates}
    tried = {o: {d: _day(f, o) for d, f in fields.items()} for o in ([order] if order else ORDERS)}
    failed = {o: [date for date, day in days.items() if day is None] for o, days in tried.items()}
    fitting = [o for o in tried if not failed[o]]
    if not fitting:
        date = min(failed.values(), key=len)[0]
        how = f"in the order {order}" if order else "in the same order as the others"
        raise CellError(dates[date], f"is not a number, or a date {how}. Write it like 2021-04-23.")
    for date in fields:
        if len({tried[o][date] for o in fitting}) > 1:
            meanings = [f"{o} for {np.datetime64(tried[o][date] or 0, 'D')}" for o in fitting]
            raise CellError(
                dates[date],
                f"is an ambiguous date. Set the option 'dates' to {' or '.join(meanings)}.",
            )
    days = {date: day or 0 for date, day in tried[fitting[0]].items()}
    short = [date for date, parts in fields.items() if not any(map(_is_year, parts))]
    if short and max(days.values()) - min(days.values()) > 50 * 365:
        raise CellError(dates[short[0]], "leaves its century in doubt. Write years in full.")
    return days


def _fields(date: str) -> list[str]:
    plain = date.strip().lower()
    if not plain.isascii():
        plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", plain))  # accents
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", plain):
        return list(compact.groups())
    return re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bde\b", " ", plain))


def _is_year(field: str) -> bool:
    return len(field) == 4 and field.isdigit()


def _day(fields: list[str], order: str) -> int | None:
    """Days since 1970. A leading full year, or a month's name, settles the order by itself."""
    if len(fields) != 3:
        return None
    if _is_year(fields[0]):
        order = "ymd"
    elif fields[0].isalpha():
        order = "mdy"
    elif fields[1].isalpha():
        order = "dmy"
    year, month, day = fields[order.find("y")], fields[order.find("m")], fields[order.find("d")]
    if month.isalpha():
        month = next((str(at) for at, names in enumerate(_MONTHS, 1) if re.match(names, month)), "")
    try:
        century = {2: 1900 if int(year) >= _CENTURY_TURNS else 2000, 4: 0}[len(year)]
        date = datetime.date(century + int(year), int(month), int(day))
    except (ValueError, KeyError, OverflowError):
        return None
    return date.toordinal() - _EPOCH


def _seconds(clock: str) -> int | None:
    """Seconds from midnight, in universal time if the clock has an offset."""
    if (match := _CLOCK.fullmatch(folded(clock))) is None:
        return None
    hour, minute, second, ahead, minutes_ahead = (int(match[at] or 0) for at in (1, 2, 3, 6, 7))
    if hour > (12 if match[4] else 24) or minute > 59 or second > 60:
        return None
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "pm")
    offset = (60 * ahead + minutes_ahead) * (-1 if match[5] == "-" else 1)
    return 60 * (60 * hour + minute - offset) + second

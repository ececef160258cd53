"""The calendar of a model: the date of its time 0, which turns every other date into days.

In a formula a date is a name, such as `2025-05-16`, and so it is kept and printed as written.
A model replaces those names with numbers before it evaluates anything.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, TypeVar

import attrs
import numpy as np

from hostpara.describe.formula import Formula, number, substitute
from hostpara.errors import InputError

#: Whatever may be given where a date is expected.
DateLike: TypeAlias = str | datetime.date | np.datetime64

DAY = datetime.timedelta(days=1)
_YEAR = "(?:1[6-9]|2[0-2])[0-9]{2}"
_DAY = rf"({_YEAR})-([0-9]{{1,2}})-([0-9]{{1,2}})"
_CLOCK = r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:\.[0-9]+)?)?"
# An offset from universal time. After a space, -10 to -14 and +10 to +14 are numbers of days.
_OFFSET = r"(?! [-+]1[0-4](?![:0-9])) ?([-+])(0[0-9]|1[0-4])(?::?([0-5][05]))?(?!\s*[*/^])"
DATE = rf"{_DAY}(?:[Tt ]{_CLOCK}(?: ?(?:[Zz]|UTC|GMT)|{_OFFSET})?)?(?![\w.])"
#: Other spellings of a date, which would pass for arithmetic. A leading zero gives some away.
OTHER_DATE = re.compile(
    rf"(?:\d\d?([-/.])\d\d?\1{_YEAR}|{_YEAR}([/.])\d\d?\2\d\d?"
    rf"|(?:\d\d? [^\W\d]{{3,9}}|[^\W\d]{{3,9}} \d\d?),? {_YEAR}"
    r"|(?=(.*[-/])?0\d)(?!0-)\d\d?([-/])\d\d?(\4\d\d)?)(?:,? \d\d?:\d\d.*)?"
)

Record = TypeVar("Record")


def is_date(value: Any) -> bool:
    """Whether a value is a date, or the text of one."""
    if isinstance(value, str):
        return re.fullmatch(DATE, value.strip()) is not None
    return isinstance(value, datetime.date | np.datetime64)


def instant(date: DateLike) -> datetime.datetime:
    """A date to the second. One with a time zone becomes universal time, as in tables."""
    given = date.astype("datetime64[s]").item() if isinstance(date, np.datetime64) else date
    fields: Sequence[int | str] = ()
    ahead = datetime.timedelta()
    if isinstance(given, datetime.date) and given == given:  # pandas' missing date is unequal
        fields = (given.utctimetuple() if hasattr(given, "tzinfo") else given.timetuple())[:6]  # type: ignore[attr-defined]
    elif written := re.fullmatch(DATE, str(given).strip()):
        *fields, sign, hours, minutes = written.groups("0")
        ahead = datetime.timedelta(hours=int(sign + hours), minutes=int(sign + minutes))
    try:
        return datetime.datetime(*map(int, fields)) - ahead  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(
            f"'{date}' is not a date. Write the year, month and day, like 2025-05-16."
        ) from None


def optional_instant(date: DateLike | None) -> datetime.datetime | None:
    return None if date is None else instant(date)


def date_text(date: DateLike) -> str:
    """The shortest text that reads back to the same instant."""
    return instant(date).isoformat().removesuffix(":00").removesuffix("T00:00")


@attrs.frozen
class Calendar:
    """Converts between dates and a model's times, in days. `origin` is None if it has no dates."""

    origin: datetime.datetime | None = attrs.field(converter=optional_instant)

    def time(self, when: DateLike | float) -> float:
        """The days from the origin to a date. A number is a time already."""
        if isinstance(when, int | float | np.number):
            return float(when)
        return (instant(when) - self._zero(f"The date {date_text(when)} has no time")) / DAY

    def date(self, time: float) -> str:
        """The date at a time, to the minute."""
        zero = self._zero(f"Time {time:g} has no date")
        try:
            return date_text(zero + datetime.timedelta(minutes=round(time * 1440)))
        except (OverflowError, ValueError):
            return ""  # beyond the year 9999

    def _zero(self, problem: str) -> datetime.datetime:
        if self.origin is None:
            raise InputError(
                f"{problem}, since the model does not say which date is its time 0. Give it an "
                "origin, as in origin = 2025-01-01 at the top of its file, or a driver with dates."
            )
        return self.origin

    def _times(self, names: Iterable[str]) -> dict[str, Formula]:
        """The number for each of the names that is a date."""
        return {name: number(self.time(name)) for name in sorted(names) if name[0].isdigit()}

    def _in_days(self, formula: Formula) -> Formula:
        return substitute(formula, self._times(formula.names))

    def _placed(self, record: Record) -> Record:
        """A parameter, a release or the like, with days for the dates in each of its formulas."""
        changes = {
            field.alias: self._in_days(value)
            for field in attrs.fields(type(record))  # type: ignore[arg-type]
            if isinstance(value := getattr(record, field.name), Formula) and value.names
        }
        return attrs.evolve(record, **changes) if changes else record  # type: ignore[misc]

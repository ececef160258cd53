"""Typed options of analyses, from Python values or from the text of a command line."""

from __future__ import annotations

import functools
import math
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs

from hostpara.describe.calendar import Calendar, is_date
from hostpara.describe.features import ESSENTIAL, Feature
from hostpara.describe.parsing import normalised
from hostpara.describe.printing import number_text
from hostpara.errors import InputError, located
from hostpara.paths import user_path

Options = TypeVar("Options")


def option(help: str, default: Any = attrs.NOTHING, *, honours: Feature | None = None) -> Any:
    """A field of an options class, with the words that `hp show` prints for it.

    Where the option is true, the analysis takes into account the feature that it `honours`.
    """
    if honours in ESSENTIAL:
        raise InputError(f"A model's {honours} cannot be left out, so no option can add them.")
    if isinstance(default, dict):
        default = attrs.Factory(default.copy)
    return attrs.field(default=default, kw_only=True, metadata={"help": help, "honours": honours})


@attrs.frozen
class Span:
    """A parameter and the values it runs between, written `NAME:LOW:HIGH`."""

    name: str = attrs.field(converter=normalised)
    low: float
    high: float

    def __attrs_post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError(f"'{self}' must run from a lower to a higher finite value.")

    def __str__(self) -> str:
        return f"{self.name}:{number_text(self.low)}:{number_text(self.high)}"


@attrs.frozen
class Grid(Span):
    """Evenly spaced values of a parameter, ends included, written `NAME:LOW:HIGH:COUNT`."""

    count: int

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.count < 2:
            raise InputError(f"'{self}' needs a count of 2 or more.")

    def __str__(self) -> str:
        return f"{super().__str__()}:{self.count}"


def make_options(
    options: type[Options], given: Mapping[str, Any], calendar: Calendar | None = None
) -> Options:
    """Convert and check options. The key `a.b` sets the entry `b` of the mapping option `a`."""
    fields = {field.alias: field for field in attrs.fields(options)}  # type: ignore[arg-type]
    hints = option_types(typing.cast(Any, options))
    values: dict[str, Any] = {}
    for key, value in given.items():
        name, dotted, entry = key.partition(".")
        if name not in fields:
            raise InputError.unknown("option", name, fields)
        with located(f"option {key}"):
            typed = convert({entry: value} if dotted else value, hints[fields[name].name], calendar)
        values[name] = {**values.get(name, {}), **typed} if isinstance(typed, dict) else typed
    for name, field in fields.items():
        if field.default is attrs.NOTHING and name not in values:
            raise InputError(f"The option '{name}' is needed: {field.metadata.get('help', '')}")
    try:
        return options(**values)
    except InputError:
        raise
    except ValueError as error:  # from attrs' own validators
        raise InputError(str(error.args[0])) from None


@functools.cache
def option_types(options: type) -> dict[str, Any]:
    return typing.get_type_hints(options)


def convert(value: Any, kind: Any, calendar: Calendar | None = None) -> Any:
    """A value, or its text, as the annotated type. With a calendar, a date may give a float."""
    if kind is float and calendar and is_date(value):
        return calendar.time(value)
    if kind in (bool, int, float, str):
        return _scalar(value, kind)
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return _first_that_fits(value, parts, calendar)
    if origin is Literal:
        if value not in parts:
            raise InputError.unknown("choice", str(value), map(str, parts))
        return value
    if origin in (dict, Mapping):
        if not isinstance(value, Mapping):
            raise InputError("Give its entries by name, as in OPTION.NAME=VALUE.")
        return {normalised(key): convert(item, parts[1]) for key, item in value.items()}
    if origin is tuple and parts[-1] is Ellipsis:
        items = value.split(",") if isinstance(value, str) else value
        if not hasattr(items, "__iter__"):
            items = [items]
        return tuple(convert(item, parts[0], calendar) for item in items)
    if kind in (Span, Grid):
        return _span(value, kind, calendar)
    if kind is Path:
        return user_path(_scalar(value, str))
    if kind is Any or not isinstance(origin or kind, type) or isinstance(value, origin or kind):
        return value
    try:
        return kind(value)
    except (TypeError, ValueError):
        raise InputError(f"Cannot use {value!r} here.") from None


def _first_that_fits(value: Any, kinds: tuple[Any, ...], calendar: Calendar | None) -> Any:
    if value is None and types.NoneType in kinds:
        return None
    errors = []
    for kind in kinds:
        if kind is not types.NoneType:
            try:
                return convert(value, kind, calendar)
            except InputError as error:
                errors.append(error)
    raise errors[0]


def _span(value: Any, kind: type[Span], calendar: Calendar | None) -> Span:
    if isinstance(value, kind):
        return value
    fields = attrs.fields(kind)
    parts = value.split(":") if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or len(parts) != len(fields):
        raise InputError(f"Write it as {':'.join(f.name.upper() for f in fields)}, not '{value}'.")
    return kind(
        *map(functools.partial(convert, calendar=calendar), parts, (str, float, float, int))
    )


_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _scalar(value: Any, kind: type) -> Any:
    if kind is str:
        if not isinstance(value, str) and not hasattr(value, "__fspath__"):
            raise InputError(f"Expected text, not {value!r}.")
        return str(value).strip()
    if kind is bool:
        if (word := str(value).strip().lower()) not in _TRUTH:
            raise InputError(f"'{value}' is neither true nor false.")
        return _TRUTH[word]
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        hint = " Write decimals with a point." * (isinstance(value, str) and "," in value)
        raise InputError(f"'{value}' is not a finite number.{hint}")
    if kind is int and number % 1:
        raise InputError(f"'{value}' is not a whole number.")
    return kind(number)

"""A kernel inside a formula: its family, and a formula for each of its arguments."""

from __future__ import annotations

import functools
import inspect
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from hostpara.describe.formula import Formula, number
from hostpara.describe.kernel import DelayKernel
from hostpara.errors import InputError

KernelFamily = Callable[..., DelayKernel]


@attrs.frozen(cache_hash=True)
class KernelSignature:
    """Which family a kernel in a formula belongs to, and which of its arguments are given."""

    name: str
    family: KernelFamily
    arguments: tuple[str, ...]

    def build(self, values: tuple[Any, ...]) -> DelayKernel:
        return _build(self, values)


# A grid or a continuation asks for the same kernels again and again, and some are costly to make.
@functools.lru_cache(maxsize=4096)
def _build(signature: KernelSignature, values: tuple[Any, ...]) -> DelayKernel:
    try:
        return signature.family(**dict(zip(signature.arguments, values, strict=True)))
    except (ValueError, TypeError) as error:
        raise InputError(f"{signature.name}({', '.join(signature.arguments)}): {error}") from None


@functools.cache
def family_arguments(family: KernelFamily) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(family).parameters


def kernel_call(
    name: str, family: KernelFamily, positional: Sequence[Formula], named: Mapping[str, Formula]
) -> Formula:
    """Match the arguments as written to those that the family takes."""
    accepted = family_arguments(family)
    usage = f"{name}({', '.join(accepted)})"
    if len(positional) > len(accepted):
        raise InputError(
            f"Too many arguments for {usage}. If a comma is a decimal comma, write a point."
        )
    given = dict(zip(accepted, positional, strict=False))
    for key, value in named.items():
        if key == "scale" and key not in accepted and "rate" in accepted:
            raise InputError(f"{usage} takes no scale. Give rate = 1/scale, or the mean.")
        if key not in accepted:
            raise InputError.unknown(f"argument of {name}", key, accepted)
        if key in given:
            raise InputError(f"'{key}' is given twice in {usage}. Give it once.")
        given[key] = value
    for key, argument in accepted.items():
        if argument.default is inspect.Parameter.empty and key not in given:
            raise InputError(f"{usage} needs a value for '{key}'.")
    keys = tuple(key for key in accepted if key in given)
    return Formula("kernel", tuple(given[k] for k in keys), KernelSignature(name, family, keys))


def given_arguments(call: Formula) -> dict[str, Formula]:
    return dict(zip(call.value.arguments, call.args, strict=True))


def with_argument(call: Formula, key: str, value: Formula) -> Formula:
    """Set one argument. It displaces any that the family's `alternatives` say it stands for."""
    signature = call.value
    groups = getattr(signature.family, "alternatives", ())
    displaced = {other for group in groups if key in group for other in group}
    kept = {k: v for k, v in given_arguments(call).items() if k not in displaced}
    return kernel_call(signature.name, signature.family, (), {**kept, key: value})


def call_of(kernel: DelayKernel) -> Formula:
    """A kernel object as a formula, so that its arguments can be varied like any others."""
    family: Any = type(kernel)
    if not hasattr(family, "__attrs_attrs__"):
        return Formula("object", value=kernel)
    given = {
        field.alias: _argument(getattr(kernel, field.name))
        for field in attrs.fields(family)
        if field.init and getattr(kernel, field.name) not in (None, field.default)
    }
    return kernel_call(getattr(family, "family", family.__name__.lower()), family, (), given)


def _argument(value: object) -> Formula:
    if isinstance(value, numbers.Real):
        return number(float(value))
    if isinstance(value, tuple | list):
        return Formula("list", tuple(map(_argument, value)))
    return Formula("object", value=value)

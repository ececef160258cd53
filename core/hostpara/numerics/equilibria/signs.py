"""Splitting a formula into what it adds and what it takes away."""

from __future__ import annotations

from collections.abc import Collection
from typing import TypeAlias

from hostpara.describe.accuracy import accurate
from hostpara.describe.formula import ZERO, Formula, combine, number

Parts: TypeAlias = tuple[Formula, Formula]


def split(formula: Formula, negative: Collection[str], signed: Collection[str]) -> Parts:
    """Two formulas that are never negative and whose difference is `formula`.

    Names are taken to be non-negative, apart from the `negative` ones and the `signed` ones,
    whose sign is unknown.
    """
    op = formula.op
    if op == "number":
        return (formula, ZERO) if formula.value >= 0 else (ZERO, number(-formula.value))
    if op == "name" and formula.value not in signed:
        return (ZERO, -formula) if formula.value in negative else (formula, ZERO)
    if op == "near":
        return split(formula.args[2], negative, signed)
    parts = [split(arg, negative, signed) for arg in formula.args]
    if _never_negative(formula, parts):
        return formula, ZERO
    if op in ("-", "+", "log") and (exact := accurate(formula)).op in ("near", "log1p"):
        # Splitting 1 - exp(-x) would leave two parts that nearly cancel wherever x is small.
        up, down = split(exact, negative, signed)
        if ZERO in (up, down):
            return (formula, ZERO) if down == ZERO else (ZERO, -formula)
    if op in ("expm1", "log1p", "tanh") and parts[0][0] == ZERO:  # these keep the sign
        return ZERO, -formula
    if op == "neg":
        return parts[0][::-1]
    if op in ("+", "-"):
        (up, down), other = parts[0], parts[1][:: 1 if op == "+" else -1]
        return up + other[0], down + other[1]
    if op == "*":
        return _product(*parts)
    if op == "/":
        below = formula.args[1]
        if parts[1][1] == ZERO:
            return parts[0][0] / below, parts[0][1] / below
        if parts[1][0] == ZERO:
            return parts[0][1] / parts[1][1], parts[0][0] / parts[1][1]
        # One part of the divisor is always zero, so gain and loss do not come level at its pole.
        size = combine("abs", below)
        up, down = _product(parts[0], (size + below, size - below))
        return up / (2 * below**2), down / (2 * below**2)
    # Any other value x is (r + x)/2 - (r - x)/2 with r = sqrt(x^2 + 1), which is smooth.
    radius = combine("sqrt", formula**2 + 1)
    return (radius + formula) / 2, (radius - formula) / 2


def can_vanish(formula: Formula, negative: Collection[str], signed: Collection[str]) -> bool:
    """Whether a formula may be zero or less at positive densities, as `(N - 1)^2` may."""
    if formula.op in ("step", "mod") or split(formula, negative, signed)[1] != ZERO:
        return True
    passed_on = formula.op in ("+", "*", "/", "^", "sqrt", "abs", "min", "max", "tanh")
    args = formula.args[:1] if formula.op in ("/", "^") else formula.args
    found = (can_vanish(arg, negative, signed) or arg == ZERO for arg in args)
    return passed_on and (all if formula.op in ("+", "max") else any)(found)


def _product(first: Parts, second: Parts) -> Parts:
    return first[0] * second[0] + first[1] * second[1], first[0] * second[1] + first[1] * second[0]


def _never_negative(formula: Formula, parts: list[Parts]) -> bool:
    op, args = formula.op, formula.args
    positive = [down == ZERO for _, down in parts]
    if op in ("exp", "sqrt", "abs", "step", "exprel", "logrel", "tanhrel"):
        return True
    if op in ("+", "*", "/", "min", "tanh", "expm1", "log1p"):
        return all(positive)
    if op == "mod":
        return positive[1]
    if op == "max":
        return any(positive)
    return op == "^" and (positive[0] or (args[1].op == "number" and args[1].value % 2 != 1))

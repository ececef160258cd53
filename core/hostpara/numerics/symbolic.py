"""Exact derivatives and machine code for formulas. The only module that uses SymEngine."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import symengine as se
from numpy.typing import NDArray

from hostpara.describe.formula import Formula, evaluate

Floats = NDArray[np.float64]


# SymEngine cannot differentiate its own abs, min and max, but can a piecewise expression.
def _choose(first: Any, second: Any, *, larger: bool) -> Any:
    condition = second <= first if larger else first <= second
    return se.Piecewise((first, condition), (second, True))


_OPERATIONS: Mapping[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
    "exp": se.exp,
    "log": se.log,
    "sqrt": se.sqrt,
    "sin": se.sin,
    "cos": se.cos,
    "tanh": se.tanh,
    "abs": lambda x: _choose(x, -x, larger=True),
    "min": lambda *args: functools.reduce(functools.partial(_choose, larger=False), args),
    "max": lambda *args: functools.reduce(functools.partial(_choose, larger=True), args),
}


class Compiled:
    """Machine code that maps the last axis of an array of inputs to one of outputs."""

    def __init__(self, symbols: Sequence[Any], expressions: Sequence[Any]) -> None:
        self.size = len(expressions)
        # SymEngine needs at least one output.
        outputs = list(expressions) or [se.Integer(0)]
        self._function = se.Lambdify(list(symbols), outputs, backend="llvm", cse=True, real=True)

    def __call__(self, inputs: Floats) -> Floats:
        shape = (*inputs.shape[:-1], self.size)
        if 0 in shape:
            return np.empty(shape)
        return self._function(np.ascontiguousarray(inputs)).reshape(shape)

    def as_ctypes(self) -> tuple[Any, Any]:
        """A C function `f(double *outputs, double *inputs, void *data)`, and its `data`.

        Both are valid for as long as this object lives.
        """
        return self._function.as_ctypes()


class Differentiated:
    """Formulas with their Jacobian. Entry `k` of the sparse form is at `rows[k], columns[k]`."""

    def __init__(self, symbols: Sequence[Any], expressions: Sequence[Any], count: int) -> None:
        entries = [
            (row, column, expression.diff(symbols[column]))
            for row, expression in enumerate(expressions)
            for free in [expression.free_symbols]
            for column in range(count)
            if symbols[column] in free
        ]
        self.shape = (len(expressions), count)
        self.rows = np.array([row for row, _, _ in entries], dtype=np.intp)
        self.columns = np.array([column for _, column, _ in entries], dtype=np.intp)
        self._compiled = Compiled(symbols, [*expressions, *(entry for _, _, entry in entries)])

    def sparse(self, inputs: Floats) -> tuple[Floats, Floats]:
        outputs = self._compiled(inputs)
        return outputs[..., : self.shape[0]], outputs[..., self.shape[0] :]

    def __call__(self, inputs: Floats) -> tuple[Floats, Floats]:
        values, entries = self.sparse(inputs)
        jacobian = np.zeros((*inputs.shape[:-1], *self.shape))
        jacobian[..., self.rows, self.columns] = entries
        return values, jacobian


@functools.lru_cache(maxsize=256)
def compile_formulas(formulas: tuple[Formula, ...], inputs: tuple[str, ...]) -> Compiled:
    """Compile formulas as one function of the named inputs."""
    return Compiled(*_translate(formulas, inputs))


@functools.lru_cache(maxsize=256)
def compile_jacobian(
    formulas: tuple[Formula, ...], inputs: tuple[str, ...], count: int
) -> Differentiated:
    """Compile formulas with their derivatives by the first `count` inputs."""
    return Differentiated(*_translate(formulas, inputs), count)


def _translate(formulas: Sequence[Formula], inputs: Sequence[str]) -> tuple[list[Any], list[Any]]:
    # Numbered symbols keep users' names, such as E, I or gamma, away from SymEngine's own.
    symbols = {name: se.Symbol(f"v{position}") for position, name in enumerate(inputs)}

    @functools.cache
    def translate(formula: Formula) -> Any:
        if formula.op == "name":
            return symbols[formula.value]
        if not formula.names:
            return _number(evaluate(formula, {}))
        args = [translate(arg) for arg in formula.args]
        if all(arg.is_Number for arg in args):  # names that cancel, as in A/A
            numbers = tuple(Formula("number", value=float(arg)) for arg in args)
            return _number(evaluate(Formula(formula.op, numbers), {}))
        if formula.op == "/" and args[1].is_Number and float(args[1]) == 0:
            return args[0] * _number(math.inf)
        if formula.op == "^" and args[1].is_Number and float(args[1]) in range(-8, 9):
            args[1] = se.Integer(int(float(args[1])))  # compiled as multiplications
        return se.sympify(_OPERATIONS[formula.op](*args))

    return list(symbols.values()), [translate(formula) for formula in formulas]


def _number(value: float) -> Any:
    """Floats throughout, since exact integers can grow without bound in nested powers."""
    return se.Integer(int(value)) if value in (0, 1, -1) else se.RealDouble(value)

"""Putting parameters in order: which are constants, which kernels, which depend on densities."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Mapping
from typing import Any

import attrs

from hostpara.describe.formula import (
    KERNEL_FUNCTIONS,
    PASSAGE_FUNCTIONS,
    TIME,
    Formula,
    evaluate,
    has_lag,
    number,
    rebuild,
    substitute,
    symbol,
)
from hostpara.describe.kernel_call import family_arguments, given_arguments
from hostpara.describe.parameters import Parameter
from hostpara.errors import InputError, located


@attrs.frozen
class Resolved:
    """`constants` can be evaluated in their order; `varying` are written out in full.

    Each argument of a kernel parameter is a constant of its own, named like `w_E.shape`.
    """

    constants: Mapping[str, Formula]
    varying: Mapping[str, Formula]
    kernels: frozenset[str]


def resolve(parameters: Mapping[str, Parameter], changing: Collection[str]) -> Resolved:
    """Order the parameters. `changing` names the stages and drivers."""
    definitions: dict[str, Formula] = {}
    for name, parameter in parameters.items():
        definitions.update(_definitions(name, parameter.value))
    known = {*definitions, *changing, TIME}
    for name, definition in definitions.items():
        if not known.issuperset(definition.names):
            with located(f"parameter {name}"):
                check_names(definition, known)
    constants: dict[str, Formula] = {}
    varying: dict[str, Formula] = {}
    kernels: set[str] = set()
    for name in _in_order(definitions):
        definition = definitions[name]
        if definition.op == "number":
            constants[name] = definition
            continue
        with located(f"parameter {name}"):
            if is_kernel(definition, kernels):
                kernels.add(name)
            if "." not in name or definition.op not in ("list", "object"):
                check_kinds(definition, kernels, kernel=name in kernels)
            if all(other in constants for other in definition.names) and not has_lag(definition):
                constants[name] = definition
            elif name in kernels or "." in name:
                raise InputError(_VARYING_KERNEL)
            else:
                varying[name] = substitute(definition, varying)
    return Resolved(constants, varying, frozenset(kernels))


_VARYING_KERNEL = (
    "A kernel's arguments cannot depend on densities, drivers or time. Give the stage a pace "
    "instead."
)


def _definitions(name: str, value: Formula) -> dict[str, Formula]:
    if value.op != "kernel":
        return {name: value}
    given = {f"{name}.{key}": argument for key, argument in given_arguments(value).items()}
    defaults = {
        f"{name}.{key}": number(argument.default)
        for key, argument in family_arguments(value.value.family).items()
        if isinstance(argument.default, int | float)
    }
    return {**defaults, **given, name: rebuild(value, map(symbol, given))}


def _in_order(definitions: Mapping[str, Formula]) -> list[str]:
    plain = [name for name, definition in definitions.items() if not definition.names]
    needs = {name: sorted(value.names) for name, value in definitions.items() if value.names}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = " -> ".join(reversed(error.args[1]))
        raise InputError(f"The formulas are circular: {circle}. Give one a value.") from None
    return plain + [name for name in order if name in needs]


def check_names(formula: Formula, known: Collection[str]) -> None:
    for name in sorted(formula.names):
        if name.casefold() == "nan" and name not in known:
            raise InputError(f"'{name}' is not a number. Give a finite value.")
        if name == "e" and name not in known:
            raise InputError("Unknown symbol 'e'. For a power of Euler's number write exp(x).")
        if name not in known:
            raise InputError.unknown("symbol", name, sorted(n for n in known if "(" not in n))


def is_kernel(formula: Formula, kernels: Collection[str]) -> bool:
    if formula.op == "object":
        return hasattr(formula.value, "realisation")
    return formula.op == "kernel" or (formula.op == "name" and formula.value in kernels)


def check_kinds(formula: Formula, kernels: Collection[str], *, kernel: bool = False) -> None:
    """Refuse a kernel where a number belongs, and the reverse."""
    if kernel and not is_kernel(formula, kernels):
        remedy = f"For a fixed time write fixed({formula})"
        remedy += f" there, or set {formula} to one, such as fixed(2)" * (formula.op == "name")
        raise InputError(f"'{formula}' is not a kernel. {remedy}.")
    if not kernel and (is_kernel(formula, kernels) or formula.op in ("list", "object")):
        raise InputError(f"'{formula}' is a kernel or a list, and stands where a number belongs.")
    at = 1 if formula.op in PASSAGE_FUNCTIONS else 0 if formula.op in KERNEL_FUNCTIONS else None
    for position, argument in enumerate(formula.args):
        if formula.op == "kernel" and argument.op in ("list", "object"):
            for item in argument.args:
                check_kinds(item, kernels)
        else:
            check_kinds(argument, kernels, kernel=position == at)


def check_constant(formula: Formula, constants: Collection[str]) -> None:
    if not all(name in constants for name in formula.names) or has_lag(formula):
        raise InputError(_VARYING_KERNEL)


def evaluate_constants(
    formulas: Mapping[str, Formula], values: dict[str, Any], parameters: Mapping[str, Parameter]
) -> None:
    """Evaluate `formulas` in order into `values`, holding each parameter to its valid range."""
    for name, definition in formulas.items():
        try:
            value = values[name] = evaluate(definition, values)
        except InputError as error:
            raise InputError(f"parameter {name}: {error}") from None
        if name in parameters and isinstance(value, float):
            check_range(parameters[name], value)


def check_range(parameter: Parameter, value: float) -> None:
    if value not in parameter.valid:
        meaning = f" ({parameter.meaning})" if parameter.meaning else ""
        raise InputError(
            f"parameter {parameter.name}{meaning} is {value:g}. "
            f"It must be {parameter.valid.in_words()}."
        )

"""Eight numbers that compiled code treats as one, so that the processor works on them together.

The integrator's loops are too short for a compiler to vectorise with any gain. LLVM maps these
lanes to whatever vector instructions the machine has. They combine with each other and with plain
numbers through `+ - * /`.
"""

from __future__ import annotations

import math
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hostpara.numerics.simulation.compiling import inlined
from hostpara.numerics.simulation.engine import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_FUSED = ["contract"]  # a product and a sum may be rounded as one


class _Lanes(types.Type):
    pass


_LANES = _Lanes("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vectors(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments as vectors, with a plain number in every lane."""
    vectors, first = [], ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    for value, kind in zip(args, signature.args, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float64)
            value = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(value, value, first)
        vectors.append(value)
    return vectors


def _define(symbol: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = _vectors(context, builder, signature, args)
        return getattr(builder, instruction)(*operands, flags=_FUSED)

    type_callable(symbol)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(symbol, *kinds)(generate)


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_symbol, _instruction)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index = signature.args[:2]
    indices = cgutils.unpack_tuple(builder, args[1]) if kind.ndim > 1 else [args[1]]
    kinds = list(index) if kind.ndim > 1 else [index]
    return _element(context, builder, kind, args[0], _index(context, builder, indices, kinds))


def _index(context: Any, builder: Any, values: Any, kinds: Any) -> list[Any]:
    return [context.cast(builder, *pair, types.intp) for pair in zip(values, kinds, strict=True)]


def _element(context: Any, builder: Any, kind: Any, value: Any, indices: list[Any]) -> Any:
    array = context.make_array(kind)(context, builder, value)
    element = cgutils.get_item_pointer(context, builder, kind, array, indices)
    return builder.bitcast(element, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The numbers of an array from this index onward. The caller sees to it that they exist."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _LANES(array, index), generate


def weighing(weights: Any) -> Any:
    """The function `(choice, array, column)` that sums the array's rows by `weights[choice]`.

    Each sum is written out in full, without its zeros, which a loop could not match for speed.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice, column = _index(context, builder, [args[0], args[2]], signature.args[::2])
        done = builder.append_basic_block()
        switch, sums = builder.switch(choice, done), [(_VECTOR(None), builder.block)]
        for number, row in enumerate(weights.tolist()):
            builder.position_at_end(builder.append_basic_block())
            switch.add_case(number, builder.block)
            found = _VECTOR([-0.0] * LANES)
            for at, weight in enumerate(row):
                if weight:
                    place = _element(
                        context, builder, signature.args[1], args[1], [choice.type(at), column]
                    )
                    term = builder.fmul(
                        builder.load(place, align=8), _VECTOR([weight] * LANES), flags=_FUSED
                    )
                    found = builder.fadd(found, term, flags=_FUSED)
            sums.append((found, builder.block))
            builder.branch(done)
        builder.position_at_end(done)
        result = builder.phi(_VECTOR)
        for found, block in sums:
            result.add_incoming(found, block)
        return result

    @intrinsic
    def weighted(_: Any, choice: Any, array: Any, column: Any) -> Any:
        return _LANES(choice, array, column), generate

    return weighted


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.void(array, index, _LANES), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(number), lambda *given: _vectors(*given)[0]


@intrinsic
def where_below(_: Any, value: Any, limit: Any, below: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, *choices = _vectors(context, builder, signature, args)
        return builder.select(builder.fcmp_ordered("<", left, right), *choices)

    return _LANES(value, limit, below, otherwise), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, width = args[0], LANES
        while width > 1:
            width //= 2
            order = [(lane + width) % LANES for lane in range(LANES)]
            mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), order)
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, mask))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_LANES), generate


@intrinsic
def _two_to(_: Any, biased: Any) -> Any:
    """The power of two whose biased exponent stands in the lowest bits of each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        moved = builder.shl(builder.bitcast(args[0], _BITS), ir.Constant(_BITS, [52] * LANES))
        return builder.bitcast(moved, _VECTOR)

    return _LANES(_LANES), generate


@inlined
def at_least(value: Any, floor: Any) -> Any:
    """NaN stays NaN."""
    return where_below(value, floor, floor, value)


@inlined
def size(value: Any) -> Any:
    return at_least(value, 0.0 - value)


_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it rounds to a whole number, and adds the exponent's bias
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_LARGEST_POWER = 708.0
_TAYLOR = tuple(1 / math.factorial(n) for n in range(14))


@inlined
def exp(power: Any) -> Any:
    """To a few units in the last place, as a power of two times a Taylor series."""
    held = where_below(_LARGEST_POWER, power, _LARGEST_POWER, power)
    biased = held * (1 / math.log(2)) + _ROUNDER
    whole = biased - _ROUNDER
    x = (held - whole * _LOG2_HIGH) - whole * _LOG2_LOW
    square, c = x * x, _TAYLOR
    fourth = square * square
    low = (c[0] + c[1] * x) + square * (c[2] + c[3] * x)
    middle = (c[4] + c[5] * x) + square * (c[6] + c[7] * x)
    high = (c[8] + c[9] * x) + square * (c[10] + c[11] * x) + fourth * (c[12] + c[13] * x)
    series = low + fourth * (middle + fourth * high)
    return where_below(power, -_LARGEST_POWER, 0.0, series * _two_to(biased))

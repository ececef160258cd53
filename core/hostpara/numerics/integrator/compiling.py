"""How the loops are compiled, through Numba's documented interfaces alone."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable

from hostpara.numerics.integrator import shortcut
from hostpara.numerics.integrator.engine import Engine
from hostpara.numerics.machine_code import Function, compile_for

# Division by zero gives infinity, as in NumPy, and the fast-math flags leave NaN its meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def compiled(function: Function) -> Function:
    """For a function that compiled code calls. Called from Python, it stays plain Python."""
    return _subroutine(function, inline=False)


def inlined(function: Function) -> Function:
    """Likewise, for one that is so small, or so seldom mentioned, that it is written in place."""
    return _subroutine(function, inline=True)


def _subroutine(function: Function, *, inline: bool) -> Function:
    if shortcut.applies():
        shortcut.register(function, _OPTIONS, inline=inline)
    else:
        register_jitable(forceinline=inline, **_OPTIONS)(function)
    return function


def handle(engine):  # type: ignore[no-untyped-def]
    """The engine itself, in the form in which it is cheapest to hand from function to function."""
    return engine


def _uncounted(arrays: Any) -> Any:
    """For a tuple of arrays: views of them, whose references compiled code need not count."""


@overload(_uncounted)
def _compiled_uncounted(arrays):  # type: ignore[no-untyped-def]
    if not len(arrays):
        return lambda arrays: ()

    def views(arrays):  # type: ignore[no-untyped-def]
        first = numba.carray(_pointer(arrays[0].ctypes.data), arrays[0].shape, arrays[0].dtype)
        return (first,) + _uncounted(arrays[1:])  # noqa: RUF005

    return views


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], ir.IntType(8).as_pointer())

    return numba.types.voidptr(numba.uintp), generate


if shortcut.applies():
    shortcut.pass_by_pointer(handle)
else:
    overload(handle)(lambda engine: lambda engine: Engine(*_uncounted(engine[:])))


class EntryPoint:
    """A function that Python calls, always with arguments of the same types.

    It is compiled when first used. Later calls skip Numba's check of the types, which for an engine
    would take longer than a short run.
    """

    def __init__(self, function: Callable[..., int], what: str) -> None:
        self.plain, self._what = function, what
        self._machine_code: Callable[..., int] | None = None

    def __call__(self, *arguments: Any) -> int:
        if self._machine_code is None:
            self._machine_code = self._load(arguments)
        return self._machine_code(*arguments)

    def _load(self, arguments: tuple[Any, ...]) -> Callable[..., int]:
        if numba.config.DISABLE_JIT:
            return np.errstate(all="ignore")(self.plain)
        options = {**_OPTIONS, **shortcut.entry_options()}
        dispatcher = compile_for(self.plain, arguments, options, self._what)
        return dispatcher.get_overload(dispatcher.signatures[0])


_MODEL_CODE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


def call(function: int, data: int, inputs: int, outputs: int) -> None:
    """Call a model's machine code. All four are addresses."""
    _MODEL_CODE(int(function))(int(outputs), int(inputs), int(data))


@intrinsic
def _call_address(_: Any, function: Any, data: Any, inputs: Any, outputs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        code = builder.inttoptr(args[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        builder.call(code, [builder.inttoptr(address, pointer) for address in args[:0:-1]])

    return numba.void(*[numba.uintp] * 4), generate


@overload(call, jit_options={"forceinline": True})
def _compiled_call(function, data, inputs, outputs):  # type: ignore[no-untyped-def]
    return lambda function, data, inputs, outputs: _call_address(function, data, inputs, outputs)

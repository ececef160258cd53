"""How the loops are compiled, and how they call a model's machine code."""

from __future__ import annotations

import ctypes
import hashlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.core import event
from numba.extending import intrinsic

from hostpara.numerics.symbolic import Compiled
from hostpara.results.progress import progress

Function = TypeVar("Function", bound=Callable[..., Any])

# The loops allocate nothing, so they do without reference counting, which would cost more than
# the arithmetic. The fast-math flags leave NaN and infinity their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}

_MODULES = ("compiling", "engine", "history", "rates", "resting", "stepping", "tableau")

#: Numba's cache watches only an entry point's own file, so each one closes over this digest of all.
SOURCES = hashlib.sha256(
    b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _MODULES)
).hexdigest()


def compiled(function: Function) -> Function:
    """For a function that only other compiled functions call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Likewise, for one so small or so hot that the call would matter."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def entry_point(function: Callable[..., Any]) -> Any:
    """For a function that Python calls. It is kept on disk, if any place can be written."""
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        dispatcher = numba.njit(**_OPTIONS)(function)

    def call_it(*args: Any) -> Any:
        if dispatcher.signatures:
            # The types never vary, and working them out anew would take longer than a short run.
            return dispatcher.overloads[dispatcher.signatures[0]].entry_point(*args)
        with event.install_listener("numba:compile", _Announcer()):
            return dispatcher(*args)

    return call_it


class _Announcer(event.Listener):
    """Tells whoever watches that the wait is for the compiler."""

    def __init__(self) -> None:
        self._depth, self._showing = 0, ExitStack()

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self._showing.enter_context(progress("Compiling the integrator, once after installing"))
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self._showing.close()


def addresses(code: Compiled) -> tuple[int, int]:
    function, data = code.as_ctypes()
    return ctypes.cast(function, ctypes.c_void_p).value or 0, data.value


@intrinsic
def call(_: Any, function: Any, data: Any, inputs: Any, outputs: Any) -> Any:
    """Call the C function at an address as f(outputs, inputs, data)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, target = (
            context.make_array(signature.args[at])(context, builder, args[at]).data for at in (2, 3)
        )
        extra = builder.inttoptr(args[1], source.type)
        kind = ir.FunctionType(ir.VoidType(), [target.type, source.type, extra.type])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), [target, source, extra])
        return context.get_dummy_value()

    return types.void(function, data, inputs, outputs), generate

"""How the loops are compiled, and how they call a model's machine code."""

from __future__ import annotations

import ctypes
import functools
import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import (
    intrinsic,
    lower_builtin,
)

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

_MODULES = """compiling distant engine history lanes quadrature rates references reporting resting
stepping tableau"""

#: Numba's cache watches only an entry point's own file, so each one closes over this digest of all.
SOURCES = hashlib.sha256(
    b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _MODULES.split())
).hexdigest()


def compiled(function: Function) -> Function:
    """For a function that only other compiled functions call. Its short loops are not unrolled."""
    return _subroutine(function, "noinline", "optsize")


def unrolled(function: Function) -> Function:
    """Likewise, for one whose loops of fixed length are worth writing out."""
    return _subroutine(function, "noinline")


def inlined(function: Function) -> Function:
    """Likewise, for one so small or so hot that the call would matter."""
    return _subroutine(function, "alwaysinline")


class _Unfinished(JITCodeLibrary):
    """Code that waits to be optimised with the entry point that it ends up in.

    Numba's own way, to finish each function with all that it calls, takes eight times as long.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _subroutine(function: Function, *attributes: str) -> Function:
    @functools.cache
    def translate(kinds: tuple[Any, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(Flags(), {**_OPTIONS, "nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _Unfinished(contexts[1].codegen(), function.__name__)
        result = compile_extra(*contexts, function, kinds, None, flags, {}, library)
        for attribute in attributes:
            library.get_function(result.fndesc.llvm_func_name).add_function_attribute(attribute)
        return result

    class Typing(AbstractTemplate):
        key = function

        def generic(self, kinds: Any, _: Any) -> Any:
            return translate(tuple(map(types.unliteral, kinds))).signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = translate(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal_no_propagate(builder, result.fndesc, signature, args)[1]

    return function


def entry_point(function: Callable[..., Any], what: str) -> Any:
    """For a function that Python calls. It is kept on disk, if any place can be written."""
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        dispatcher = numba.njit(**_OPTIONS)(function)

    def call_it(*args: Any) -> Any:
        # The types never vary, and working them out anew would take longer than a short run.
        for overload in dispatcher.overloads.values():
            return overload.entry_point(*args)
        with event.install_listener("numba:compile", _Announcer(what)), _without_vectorising():
            return dispatcher(*args)

    return call_it


@contextmanager
def _without_vectorising() -> Iterator[None]:
    """Loops this short are slower vectorised, and take much longer to compile."""
    with global_compiler_lock:
        usual, numba.config.LOOP_VECTORIZE = numba.config.LOOP_VECTORIZE, 0
        try:
            yield
        finally:
            numba.config.LOOP_VECTORIZE = usual


class _Announcer(event.Listener):
    """Tells whoever watches that the wait is for the compiler."""

    def __init__(self, what: str) -> None:
        self._what, self._depth, self._showing = what, 0, ExitStack()

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self._showing.enter_context(progress(f"Compiling {self._what}, once after installing"))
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

"""Carrying a call to another process and its outcome back, whichever executor delivers it."""

from __future__ import annotations

import functools
import io
import pickle
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FunctionType
from typing import Any

from hostpara.errors import ComputationError, InputError

_inside: ContextVar[bool] = ContextVar("inside_worker", default=False)


class WorkerLost(ComputationError):
    """The process that was doing a piece of work ended before it answered."""


def inside_worker() -> bool:
    """Whether the cores are shared out already, by us or by a user's own Dask job."""
    if _inside.get():
        return True
    if (dask_worker := sys.modules.get("distributed.worker")) is None:
        return False
    return hasattr(dask_worker.thread_state, "execution_state")


@contextmanager
def as_worker() -> Iterator[None]:
    """Keep to one core. Sums in BLAS then have one order, whatever the number of workers."""
    token = _inside.set(True)
    try:
        with _thread_pools().limit(limits=1):
            yield
    finally:
        _inside.reset(token)


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, seen only once loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def pack(value: object) -> bytes:
    """Pickle a value together with the code of whatever another process could not import."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, obj: Any) -> Any:
            if isinstance(obj, type | FunctionType):
                module = sys.modules.get(obj.__module__)
                if module is not None and not _importable(module.__name__.partition(".")[0]):
                    cloudpickle.register_pickle_by_value(module)
            return super().reducer_override(obj)

    packed = io.BytesIO()
    try:
        Pickler(packed).dump(value)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"The work cannot be copied to another process: {error}. "
            "Open files, locks and the like inside the function that uses them."
        ) from error
    return packed.getvalue()


@functools.cache
def _importable(package: str) -> bool:
    """False for a module that was loaded from a path, as pytest loads a file of tests."""
    finders = [finder for finder in sys.meta_path if hasattr(finder, "find_spec")]
    return package == "__main__" or any(finder.find_spec(package, None) for finder in finders)


def call(function: bytes, item: bytes) -> bytes:
    """In a worker: apply a packed function to a packed item. `unpack` gives the outcome."""
    try:
        with as_worker():
            return pack((_function(function)(pickle.loads(item)), None))
    except Exception as error:
        trace = traceback.format_exc()
        error.add_note(f"In the worker:\n{trace}")
        try:
            packed = pack((None, error))
            pickle.loads(packed)
        except Exception:  # not every exception survives being copied
            return pack((None, ComputationError(f"A worker failed:\n{trace}")))
        return packed


@functools.lru_cache(maxsize=4)
def _function(packed: bytes) -> Any:
    """Loaded once in each worker, so that it keeps whatever it has compiled or cached."""
    return pickle.loads(packed)


def unpack(outcome: bytes) -> Any:
    """The value of a `call`, or the exception that it raised."""
    value, error = pickle.loads(outcome)
    if error is not None:
        raise error
    return value

"""Compiling a function with Numba, and keeping the machine code on disk where that is safe.

All cached code goes through `compile_for`. Numba's cache holds pickles and machine code, which it
runs unchecked, and it raises an error wherever it cannot write. So this module decides three things
for it:

- Where: in the first of `_cache_roots` that can be written, and that no other user could change.
  If there is none, the code is compiled for this process alone.
- Whether it is current: each function has a folder that is named by a digest of all that its code
  depends on, so code from other sources or for another processor is never opened.
- Whether it is intact: the folder is read only if it matches its checksum, and else is emptied.
"""

from __future__ import annotations

import functools
import gc
import hashlib
import inspect
import os
import shutil
import stat
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from llvmlite import binding

from hostpara.results.progress import progress

Function = TypeVar("Function", bound=Callable[..., Any])

_CHECKSUM = "checksum"
_NUMBA_SETTINGS = threading.RLock()  # they are global, and each compilation changes one
# The sources that decide how any function is compiled, beside those of its own package.
_COMPILERS = ("machine_code.py", "integrator/compiling.py", "integrator/shortcut.py")


def jit(**options: Any) -> Callable[[Function], Function]:
    """In place of `numba.njit(cache=True, ...)`, for a function that only Python calls."""

    def decorate(function: Function) -> Function:
        versions: list[Any] = []

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            for version in versions:
                try:
                    return version(*arguments)
                except TypeError:  # it was compiled for other types
                    continue
            versions.append(compile_for(function, arguments, options))
            return versions[-1](*arguments)

        return function if numba.config.DISABLE_JIT else cast(Function, call)

    return decorate


def compile_for(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    options: Mapping[str, Any],
    what: str | None = None,
) -> Any:
    """Numba's dispatcher of the function, for the types of these arguments and no others.

    If it must be compiled, whoever watches the progress is told `what` the wait is for.
    """
    signature = tuple(map(numba.typeof, arguments))
    source = Path(inspect.getfile(function)).resolve()
    identity = (source, function.__qualname__, signature, _ordered(options), _environment())
    digest = hashlib.sha256(_sources_digest(source.parent) + repr(identity).encode()).hexdigest()
    with _NUMBA_SETTINGS, _no_collection():
        folder = _writable_folder(source, f"{function.__name__}-{digest[:16]}")
        ready = folder is not None and _is_intact(folder)
        when = "once after installing" if folder else "as no folder can keep it (NUMBA_CACHE_DIR)"
        with progress(f"Compiling {what}, {when}") if what and not ready else nullcontext():
            if folder and not ready:
                shutil.rmtree(folder, ignore_errors=True)
            dispatcher = _cached(function, signature, options, folder) if folder else None
            if dispatcher is None:
                dispatcher = numba.njit(**options)(function)
                dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def _cached(
    function: Callable[..., Any],
    signature: tuple[Any, ...],
    options: Mapping[str, Any],
    folder: Path,
) -> Any:
    """The dispatcher, loaded from the folder or compiled into it; None if neither can be done."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Numba finds no source file, or can write nowhere
        return None
    finally:
        numba.config.CACHE_DIR = usual
    if not Path(dispatcher.stats.cache_path).is_relative_to(folder):  # Numba chose another place
        return None
    with suppress(OSError):  # as on a full disk, which shows only once the code is compiled
        dispatcher.compile(signature)
        if dispatcher.stats.cache_misses:
            (folder / _CHECKSUM).write_bytes(_checksum(folder))
    return dispatcher if dispatcher.signatures else None


def _is_intact(folder: Path) -> bool:
    try:
        return (folder / _CHECKSUM).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _checksum(folder: Path) -> bytes:
    """Of Numba's index and data files."""
    return _digest(sorted(folder.glob("*/*.nb[ic]")))


@functools.cache
def _sources_digest(package: Path) -> bytes:
    """Numba itself watches only a function's own file, and not those of what it calls."""
    compilers = (Path(__file__).parent / name for name in _COMPILERS)
    return _digest([*sorted(package.glob("*.py")), *filter(Path.exists, compilers)])


def _digest(paths: list[Path]) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def _environment() -> tuple[Any, ...]:
    """The tools and the processor."""
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    processor = (binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten())
    return versions, numba.config.BOUNDSCHECK, processor


def _ordered(options: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The options in a form that prints alike in every process, which a set does not."""
    return sorted((name, sorted(v) if isinstance(v, set) else v) for name, v in options.items())


def _writable_folder(source: Path, name: str) -> Path | None:
    for root, trusted in _cache_roots(source):
        with suppress(OSError):
            root.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            root.mkdir(mode=0o777 if trusted else 0o700, exist_ok=True)
            if trusted or _is_private(root):
                (root / name).mkdir(exist_ok=True)
                with tempfile.TemporaryFile(dir=root / name, buffering=0) as probe:
                    probe.write(b"A full disk refuses this.")
                return root / name
    return None


def _cache_roots(source: Path) -> Iterator[tuple[Path, bool]]:
    """The places to try, and whether each can be trusted without a check.

    The place beside the sources can, since whoever may write there could change the program itself.
    """
    own = f"hostpara-{os.getuid()}" if hasattr(os, "getuid") else "hostpara"
    if numba.config.CACHE_DIR:
        yield Path(os.path.realpath(numba.config.CACHE_DIR), own), False
    yield source.parent / "__pycache__", True
    named = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    with suppress(RuntimeError):  # there may be no home,
        yield Path(os.path.realpath(named or Path.home() / ".cache"), own), False
    with suppress(FileNotFoundError):  # and no temporary folder
        yield Path(os.path.realpath(tempfile.gettempdir()), own), False


def _is_private(folder: Path) -> bool:
    """Whether no other user can write in this folder, or put another folder in its place."""
    if not hasattr(os, "getuid"):  # on Windows, these places belong to one user
        return True
    own, writable = folder.lstat(), stat.S_IWGRP | stat.S_IWOTH
    if not stat.S_ISDIR(own.st_mode) or own.st_uid != os.getuid() or own.st_mode & writable:
        return False
    # In a container, the system's folders may belong to another number than 0.
    owners = {os.getuid(), 0, Path(folder.anchor).stat().st_uid}
    return all(
        above.st_uid in owners and (not above.st_mode & writable or above.st_mode & stat.S_ISVTX)
        for above in map(Path.lstat, folder.parents)
    )


@contextmanager
def _no_collection() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage takes a tenth of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()

"""The Typer app, and how each way of ending becomes a message and an exit code."""

from __future__ import annotations

import importlib
import io
import os
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import hostpara
from hostpara.errors import ComputationError, InputError
from hostpara.results.progress import watching
from hostpara_cli.terminal import complain, progress_line

_COMMANDS = ("run", "list", "show", "sweep", "reproduce", "fit-kernel", "new-plugin")

app = typer.Typer(
    name="hp",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in _COMMANDS:
    _module = f"hostpara_cli.commands.{_name.replace('-', '_')}"
    app.command(_name)(importlib.import_module(_module).command)


def _version(asked: bool) -> None:
    if asked:
        print(f"hostpara {hostpara.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Stage-structured host-parasitoid models. Try: hp run --model briggs --analysis equilibria"""


class _Messages(io.FileIO):
    """Standard error, which may fail without costing the results."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def _prepare_streams() -> None:
    # A stream that the caller has closed is None. Left so, its number would go to the next file.
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open(mode, encoding="utf-8"))  # noqa: SIM115
            os.set_inheritable(getattr(sys, name).fileno(), True)
    if (own := sys.__stderr__) is not None and own is sys.stderr and not own.isatty():
        messages = io.BufferedWriter(_Messages(own.fileno(), "w", closefd=False))
        sys.stderr = io.TextIOWrapper(messages, own.encoding, line_buffering=True)
    # With PYTHONUNBUFFERED, Python drops what a write leaves over. A buffer writes all, or raises.
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO):
        sys.stdout = open(  # noqa: SIM115
            sys.stdout.fileno(), "w", buffering=1, encoding=sys.stdout.encoding, closefd=False
        )
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _flush_output() -> None:
    """Fail here if output cannot be written, and not a second time while Python is ending."""
    try:
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` has seen enough
            raise
        raise SystemExit(1) from None


def run_app(arguments: Sequence[str] | None = None) -> int:
    """Exit 0: done. 1: a computation failed. 2: bad input. 130: interrupted."""
    _prepare_streams()
    try:
        try:
            with watching(progress_line().task):
                app(args=arguments, prog_name="hp")
        finally:
            _flush_output()
    except SystemExit as ending:
        return int(ending.code or 0)
    except InputError as error:
        complain("Error", str(error))
        return 2
    except ComputationError as error:
        complain("Failed", str(error))
    except KeyboardInterrupt:
        return 130
    except MemoryError:
        complain("Failed", "There is not enough memory. Ask for fewer points or a shorter run.")
    except OSError as error:
        complain("Failed", f"{error}. Check the disk's free space and the folder's permissions.")
    except Exception as error:
        if os.environ.get("HP_TRACEBACK"):
            raise
        frame = traceback.extract_tb(error.__traceback__)[-1]
        complain(
            "Failed",
            f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno}). This is a "
            "fault in that code. Set HP_TRACEBACK=1 for the details to report.",
        )
    return 1

"""What a worker does: run the analysis at some points, and keep what stands for each result."""

from __future__ import annotations

import errno
import json
import time
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import attrs

from hostpara.analysis.protocol import Analysis, objection, perform
from hostpara.describe.model import Model
from hostpara.errors import ComputationError, InputError
from hostpara.numerics.effort import in_bulk
from hostpara.results.result import Result
from hostpara.results.tables import Cell
from hostpara.sweeps.settings import at_point

Status: TypeAlias = Literal["ok", "no rows", "partial", "failed"]
Values: TypeAlias = Mapping[str, Cell]

#: The longest that a worker keeps finished points to itself, in seconds.
HOLD_LIMIT = 0.5
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@attrs.frozen
class Record:
    """All that is kept of one point. Points are numbered from 1."""

    point: int
    values: Values
    status: Status
    reason: str | None = None
    notes: Sequence[str] = ()
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[Cell]] = ()

    def line(self) -> bytes:
        fields = attrs.asdict(self, recurse=False)
        return json.dumps(fields, separators=(",", ":"), default=str).encode() + b"\n"

    @classmethod
    def read(cls, line: bytes) -> Record:
        return cls(**json.loads(line))


@attrs.frozen
class Runner:
    """The work of a sweep, in a form that can be sent to another process.

    `witnesses` are a few points from all over the sweep; see `_refuse_if_never_valid`.
    """

    model: Model
    analysis: Analysis[Any, Any]
    options: Any
    parameters: tuple[str, ...]
    witnesses: tuple[Values, ...]

    def __call__(self, batch: Sequence[tuple[int, Values]]) -> tuple[list[bytes], float]:
        """The records of the first points, as many as fit in `HOLD_LIMIT`, and the time taken."""
        lines, start = [], time.perf_counter()
        for point, values in batch:
            lines.append(self._record(point, values).line())
            if time.perf_counter() - start > HOLD_LIMIT:
                break
        return lines, time.perf_counter() - start

    def _record(self, point: int, values: Values) -> Record:
        try:
            result = self._run(values)
            table, failure, notes = result.record(), result.failure(), list(result.notes())
        except Exception as error:
            if isinstance(error, OSError) and error.errno in _DISK_FULL:  # not the point's fault
                raise ComputationError(f"A worker's disk is full: {error}.") from None
            if isinstance(error, InputError) and point == 1:
                self._refuse_if_never_valid()
            expected = isinstance(error, InputError | ComputationError)
            reason = str(error) if expected else f"{type(error).__name__}: {error}"
            return Record(point, values, "failed", reason)
        if failure is None:
            status: Status = "ok" if table.rows else "no rows"
        else:
            status = "partial" if table.rows else "failed"
        return Record(point, values, status, failure, notes, table.columns, table.rows)

    def _run(self, values: Values) -> Result:
        changes: dict[str, Any] = {name: values[name] for name in self.parameters if name in values}
        if missing := [name for name, value in changes.items() if value is None]:
            raise InputError(f"The point has no value for {', '.join(missing)}.")
        model = at_point(self.model, changes)
        if (reason := objection(model, self.analysis)) is not None:
            raise InputError(reason)
        in_sweep = getattr(self.analysis, "in_sweep", None)
        options = in_sweep(self.options) if in_sweep else self.options
        with in_bulk():
            return perform(model, self.analysis, options)

    def _refuse_if_never_valid(self) -> None:
        """Stop the sweep at a mistake that only running the analysis reveals, such as a stage's
        name in an option: input refused at the model's own values and at every witness.
        """
        refusals = []
        for values in ({}, *self.witnesses):
            try:
                self._run(values)
            except InputError as error:
                refusals.append(error)
            except Exception:
                return
            else:
                return
        raise InputError(
            f"{refusals[0]} No point tried was accepted either. If some are valid, set the "
            "model's own parameters to one of them."
        )

"""`fit_kernel`: from durations, in a file or in arrays, to ranked kernels."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from hostpara.errors import ComputationError, InputError
from hostpara.files.tables import DataTable, read_table
from hostpara.kernel_fitting.families import FAMILIES
from hostpara.kernel_fitting.likelihood import LEVEL, Likelihood
from hostpara.kernel_fitting.records import Records, first_fault, from_arrays, from_table
from hostpara.kernel_fitting.result import KernelFit, KernelFits
from hostpara.results.progress import progress

_FEWEST = 3  # finished individuals: with two, any family of two arguments passes through both
_FEW = 15  # below this, AIC and likelihood intervals, which are large-sample results, are rough
_SAME_TIME = 1e-9  # relative; d + r/2 and (d + r) - r/2 differ by round-off


def fit_kernel(
    data: str | os.PathLike[str] | DataTable | ArrayLike,
    column: str | None = None,
    *,
    resolution: float | None = None,
    censored: str | ArrayLike | None = None,
    by: str | None = None,
    where: Mapping[str, Any] | None = None,
    families: Iterable[str] | None = None,
    **table_options: Any,
) -> KernelFits:
    """Fit kernel families to durations: an array, or a `column` of a file or of a table.

    With a `resolution` r, a record d means a duration within d ± r/2. `censored`, a column or an
    array, is true for individuals still in the stage, whose duration exceeds their record. `where`
    selects rows, and `by` names a column whose groups are fitted apart. `table_options` are those
    of `read_table`.
    """
    step = 0.0 if resolution is None else resolution
    if not (isinstance(step, numbers.Real) and 0 <= step < math.inf):
        raise InputError(f"The resolution is {resolution!r}. It must be a time, 0 or more.")
    names = _family_names(families)
    if isinstance(data, str | os.PathLike):
        data, table_options = read_table(data, **table_options), {}
    if table_options:
        raise InputError(f"The option '{next(iter(table_options))}' is not one for these data.")
    if isinstance(data, DataTable):
        groups, notes = _table_groups(data.where(where or {}), column, censored, by, float(step))
    elif column is not None or by is not None or where:
        raise InputError("'column', 'by' and 'where' apply to a file. Give the durations alone.")
    else:
        groups, notes = _array_group(data, censored, float(step))
    fits = _fit_groups(groups, names, by, notes)
    fitted = {group: groups[group] for group in dict.fromkeys(fit.group for fit in fits)}
    return KernelFits(tuple(fits), column or "duration", by, fitted, tuple(notes))


def _family_names(families: Iterable[str] | None) -> list[str]:
    given = families.split(",") if isinstance(families, str) else families
    names = list(dict.fromkeys(name.strip().lower() for name in given or FAMILIES))
    for name in names:
        if name not in FAMILIES:
            raise InputError.unknown("family that can be fitted", name, FAMILIES)
    return names


def _table_groups(
    table: DataTable, column: str | None, censored: Any, by: str | None, resolution: float
) -> tuple[dict[str | None, Records], list[str]]:
    if column is None and len(table.columns) > 1:
        raise InputError(
            f"Name the durations with the option 'column', one of: {', '.join(table.columns)}."
        )
    if not isinstance(censored, str | None):
        raise InputError("With a table, 'censored' is the name of a column.")
    column = column or table.columns[0]
    table = table.complete(column, *([] if by is None else [by]))
    parts: Mapping[Any, DataTable] = {None: table} if by is None else table.groups(by)
    groups = {}
    for label, part in parts.items():
        durations, unfinished = from_table(part, column, censored)
        if fault := first_fault(durations, unfinished, resolution):
            raise InputError(f"{table.source}, row {part.rows[fault[0]]}: {fault[1]}")
        groups[label] = Records.of(durations, unfinished, resolution)
    return groups, list(table.notes)


def _array_group(
    data: Any, censored: Any, resolution: float
) -> tuple[dict[str | None, Records], list[str]]:
    durations, unfinished = from_arrays(data, censored)
    if fault := first_fault(durations, unfinished, resolution):
        raise InputError(f"Duration {fault[0] + 1}: {fault[1]}")
    given = ~np.isnan(durations)
    notes = [] if given.all() else [f"Left out {(~given).sum()} of the durations, which are NaN."]
    return {None: Records.of(durations[given], unfinished[given], resolution)}, notes


def _fit_groups(
    groups: Mapping[str | None, Records], names: Sequence[str], by: str | None, notes: list[str]
) -> list[KernelFit]:
    """The fits of each group that has enough records. What needs saying is added to `notes`."""
    fits: list[KernelFit] = []
    remarks: dict[str, list[str]] = {}
    with progress("Fitting kernels", len(groups)) as advance, np.errstate(all="ignore"):
        for label, records in groups.items():
            found, said = _fit_group(records, names, label)
            fits += sorted(found, key=lambda fit: fit.aic)
            for remark in said:
                remarks.setdefault(remark, []).append(label or "")
            advance(1)
    placed = [f"{by} {', '.join(at)}: {text}" if by else text for text, at in remarks.items()]
    if not fits:
        enough = any(records.counts.sum() >= _FEWEST for records in groups.values())
        error = ComputationError if enough else InputError
        raise error(" ".join(["No kernel was fitted.", *placed, *notes]))
    notes += placed
    return fits


def _fit_group(
    records: Records, names: Sequence[str], group: str | None
) -> tuple[list[KernelFit], list[str]]:
    finished = int(records.counts.sum())
    if finished < _FEWEST:
        return [], [f"A fit needs {_FEWEST} or more who finished the stage; there are {finished}."]
    fits, notes = [], []
    if finished < _FEW:
        notes.append(f"Fewer than {_FEW} finished the stage, so ranks and intervals are rough.")
    if not records.resolution and 2 * len(records.finished) <= finished:
        notes.append(
            "Many records are equal, as if rounded, but were taken as exact. Give the interval "
            "between inspections as the option 'resolution'."
        )
    if records.longest <= records.shortest * (1 + _SAME_TIME):
        fits.append(_without_spread(records, group))
        notes.append(
            "The records show no spread beyond their rounding, so no family with a spread of its "
            "own has a best fit. The kernel given repeats the records; inspect more often for more."
        )
        names = [name for name in names if name == "exponential" and records.lower[-1] > 0]
    for name in names:
        found = _fit_family(name, records, group)
        if isinstance(found, KernelFit):
            fits.append(found)
        else:
            notes.append(found)
    return fits, notes


def _fit_family(name: str, records: Records, group: str | None) -> KernelFit | str:
    """The fit, or why there is none."""
    family = FAMILIES[name]
    likelihood = Likelihood(family, records)
    arguments = [argument.name for argument in likelihood.arguments]
    if records.counts.sum() <= len(arguments):
        return f"{name} is left out: it has as many arguments as there are records."
    best, settled = likelihood.maximum()
    if (lost := likelihood.runs_off(best)) is not None:
        return f"{name} is left out: its likelihood has no maximum at a finite {lost} above 0."
    if not settled:
        return f"{name} is left out: the search for its maximum did not settle."
    values = dict(zip(arguments, likelihood.values(best).tolist(), strict=True))
    intervals = {key: likelihood.interval(best, at) for at, key in enumerate(arguments)}
    if family.whole_shape:
        low, high = intervals["shape"]
        values["shape"], intervals["shape"] = round(values["shape"]), (np.ceil(low), np.floor(high))
    mean = float(family.mean(**values))
    return KernelFit(name, values, intervals, -likelihood.cost(best), mean, group)


def _without_spread(records: Records, group: str | None) -> KernelFit:
    """The records themselves as a kernel, when one duration lies in or borders on every record."""
    low, high = records.longest, records.shortest
    if not records.resolution or low < high * (1 - _SAME_TIME):
        recorded = float(np.average(records.finished, weights=records.counts))
        time = recorded if low <= recorded <= high else (low + high) / 2
        certainty = 0.0 if records.resolution else math.inf
        return KernelFit("fixed", {"T": time}, {"T": (low, high)}, certainty, time, group)
    early = int(records.counts[records.finished < high].sum())
    outlasted = records.unfinished_counts[records.unfinished >= high * (1 - _SAME_TIME)]
    late = int(records.counts.sum() - early + outlasted.sum())
    share, half = early / (early + late), records.resolution / 2
    return KernelFit(
        "two_point",
        {"T1": high - half, "T2": high + half, "r": share},
        {
            "T1": (max(high - 2 * half, 0), high),
            "T2": (high, high + 2 * half),
            "r": _share_interval(early, late),
        },
        early * math.log(share) + late * math.log1p(-share),
        high + half * (1 - 2 * share),
        group,
    )


def _share_interval(early: int, late: int) -> tuple[float, float]:
    low, high = stats.binomtest(early, early + late).proportion_ci(LEVEL)
    return float(low), float(high)

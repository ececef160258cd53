"""Fitted kernels as a result: ranked tables, and the fits drawn over the data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np
from scipy import stats

from hostpara.kernel_fitting.families import FAMILIES
from hostpara.kernel_fitting.likelihood import LEVEL
from hostpara.kernel_fitting.records import Floats, Records
from hostpara.results.figures import Figure, Layer, Line, Panel, Region
from hostpara.results.result import Result
from hostpara.results.tables import Table

_STYLES: tuple[Literal["solid", "dashed", "dotted"], ...] = ("solid", "dashed", "dotted")
_DRAWN = len(_STYLES)  # of the best fits, whose curves often lie on one another
_CLOSE = 2  # fits within this much AIC of the best have about as much support
_MOST_BARS = 40


@attrs.frozen
class KernelFit:
    """One family's best fit. `parameters` and `intervals` use the kernel's own argument names."""

    family: str
    parameters: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    log_likelihood: float
    mean: float
    group: str | None

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    @property
    def kernel(self) -> str:
        """Text for `--set`, `with_parameters` or a model file."""
        name = FAMILIES[self.family].kernel if self.family in FAMILIES else self.family
        written = {
            key: str(value) if isinstance(value, int) else f"{value:.6g}"
            for key, value in self.parameters.items()
        }
        return f"{name}({', '.join(f'{key}={text}' for key, text in written.items())})"

    def _finished_by(self, times: Floats) -> Floats:
        given = self.parameters
        if self.family == "fixed":
            return np.where(times >= given["T"], 1.0, 0.0)
        if self.family == "two_point":
            return np.where(times >= given["T2"], 1, given["r"] * (times >= given["T1"]))
        with np.errstate(divide="ignore", over="ignore"):
            return FAMILIES[self.family].tails(times, *given.values())[0]


@attrs.frozen(eq=False)
class KernelFits(Result):
    """`fits`, best first by AIC. With `by`, one group's fits follow another's."""

    fits: tuple[KernelFit, ...]
    column: str
    by: str | None
    _records: Mapping[str | None, Records]
    _notes: tuple[str, ...]

    def data(self) -> Mapping[str, Any]:
        fits = [
            {
                **({} if self.by is None else {"group": fit.group}),
                "family": fit.family,
                "parameters": fit.parameters,
                "intervals": fit.intervals,
                "log_likelihood": fit.log_likelihood,
                "aic": fit.aic,
                "delta_aic": self._behind(fit),
                "mean": fit.mean,
                "individuals": self._records[fit.group].size,
                "censored": self._records[fit.group].unfinished_counts.sum(),
                "kernel": fit.kernel,
            }
            for fit in self.fits
        ]
        resolution = next(iter(self._records.values())).resolution or None
        asked = {"column": self.column, "by": self.by, "resolution": resolution, "level": LEVEL}
        return {**asked, "fits": fits}

    def notes(self) -> tuple[str, ...]:
        return self._notes

    def summary(self) -> list[str]:
        lines = []
        for group, records in self._records.items():
            best, *others = self._of(group)
            still = records.unfinished_counts.sum()
            who = f"{records.size} individuals" + f", {still} still in the stage" * bool(still)
            lines.append(f"{self._title(group)} ({who}): {best.kernel}")
            close = [fit.family for fit in others if self._behind(fit) <= _CLOSE]
            if close and self.by is None:
                lines.append(f"About as good, within {_CLOSE} of its AIC: {', '.join(close)}.")
        return lines

    def tables(self) -> list[Table]:
        lead = [] if self.by is None else [self.by]
        whole, ranks, estimates = [], [], []
        for fit in self.fits:
            start = [fit.group] * len(lead) + [fit.family]
            scores = [fit.log_likelihood, fit.aic, self._behind(fit), fit.mean]
            whole.append([*start, *scores, fit.kernel])
            ranks.append([*start, self._behind(fit), *([fit.mean] if lead else [fit.kernel])])
            estimates += [[*start, k, v, *fit.intervals[k]] for k, v in fit.parameters.items()]
        lead.append("family")
        scored = [*lead, "log_likelihood", "aic", "delta_aic", "mean", "kernel"]
        bounded = [*lead, "argument", "estimate", "low", "high"]
        ranked = [*lead, "ΔAIC", "kernel" if self.by is None else "mean"]
        return [
            Table("fits", "Fitted kernels", scored, whole, bulk=True),
            Table("ranking", "Families, best first", ranked, ranks),
            Table(
                "intervals",
                f"Arguments, with {LEVEL:.0%} intervals",
                bounded,
                estimates,
                bulk=self.by is not None,
            ),
        ]

    def figures(self) -> list[Figure]:
        panels = [panel for group in self._records for panel in self._panels(group)]
        columns = 2 if len(self._records) < 3 else 4
        return [Figure("fits", f"Kernels fitted to {self.column}", panels, columns=columns)]

    def _of(self, group: str | None) -> list[KernelFit]:
        return [fit for fit in self.fits if fit.group == group]

    def _behind(self, fit: KernelFit) -> float:
        best = self._of(fit.group)[0]
        return 0.0 if fit is best else fit.aic - best.aic

    def _title(self, group: str | None) -> str:
        return self.column if group is None else f"{self.column}, {self.by} {group}"

    def _panels(self, group: str | None) -> list[Panel]:
        """A histogram and a cumulative curve, both by Kaplan–Meier, under the best fits."""
        records = self._records[group]
        seen = stats.CensoredData(
            np.repeat(records.finished, records.counts),
            right=np.repeat(records.unfinished, records.unfinished_counts),
        )
        finished_by = stats.ecdf(seen).cdf.evaluate
        edges = _bar_edges(records)
        heights = np.diff(finished_by(edges)) / np.diff(edges)
        outline = (np.repeat(np.maximum(edges, 0), 2), np.pad(np.repeat(heights, 2), 1))
        margin = 0.15 * (edges[-1] - edges[0])
        end = max(edges[-1], records.longest) + margin
        times = np.linspace(max(edges[0] - margin, 0), end, 401)
        known = times[times <= max(edges[-1], records.longest)]
        bars: list[Layer] = [Region(*outline, "records", "grey")]
        curves: list[Layer] = [Line(known, finished_by(known), "records", "black", thin=True)]
        # A family keeps its colour from group to group.
        drawn = list(dict.fromkeys(f.family for g in self._records for f in self._of(g)[:_DRAWN]))
        for fit, style in zip(self._of(group), _STYLES, strict=False):
            colour, shares = drawn.index(fit.family), fit._finished_by(times)
            curves.append(Line(times, shares, fit.family, colour, style))
            if fit.family in FAMILIES:
                middles = (times[1:] + times[:-1]) / 2
                density = np.diff(shares) / np.diff(times)
                bars.append(Line(middles, density, fit.family, colour, style))
        title = self._title(group)
        return [
            Panel("duration", "probability density", bars, title=title),
            Panel("duration", "share that has finished", curves, title=title),
        ]


def _bar_edges(records: Records) -> Floats:
    """Bars of a whole number of inspection intervals, so that rounding makes no false gaps."""
    first, last = records.finished[[0, -1]]
    step = records.resolution or (np.diff(records.finished).min() if last > first else first / 10)
    bars = min(_MOST_BARS, 2 * np.sqrt(records.counts.sum()))
    width = step * np.ceil((last - first + step) / step / bars)
    return first - step / 2 + width * np.arange(np.floor((last - first + step / 2) / width) + 2)

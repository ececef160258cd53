"""The result of `simulate`."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses.simulate.behaviour import Behaviour, behaviour_of, fate_of

if TYPE_CHECKING:
    from hostpara.numerics import Occurrence, Simulation

_FATES = {
    "persists": "Present at the end",
    "dying": "Dying out",
    "lost": "Lost",
    "absent": "Absent",
}
_MOST_PLANES = 6
_MOST_SPECIES, _MOST_LINES = 10, 14  # in a figure, and in a panel: one for each colour
_MOST_EVENTS = 20  # in a table that is printed


@attrs.frozen(eq=False)
class SimulateResult(hp.Result):
    """`series[stage]` at each `time`. Give it as the `start` of another run to go on from its end.

    Each stage's `peak`, `peak_time` and `integral` come from the solution, not from the samples.
    """

    time: NDArray[np.float64]
    series: Mapping[str, NDArray[np.float64]]
    peak: Mapping[str, float]
    peak_time: Mapping[str, float]
    integral: Mapping[str, float]
    events: Sequence[Occurrence]
    _model: hp.Model
    _simulation: Simulation
    _failure: str | None
    _notes: tuple[str, ...]

    @functools.cached_property
    def _stages(self) -> dict[str, list[str]]:
        owner = self._model.system.owner
        return {name: [s for s in self.series if owner[s] == name] for name in self._model.species}

    @functools.cached_property
    def _groups(self) -> tuple[tuple[str, ...], ...]:
        return numerics.species_groups(self._model)

    @functools.cached_property
    def _firings(self) -> dict[int, int]:
        numbers = [event.event for event in self.events]
        return {number: numbers.count(number) for number in range(1, len(self._model.events) + 1)}

    @functools.cached_property
    def fate(self) -> dict[str, str]:
        """Each species that appears shares the fate of its group, as a cohort may be elsewhere."""
        totals = {
            name: np.sum([self.series[stage] for stage in stages], axis=0)
            for name, stages in self._stages.items()
        }
        fates = dict.fromkeys(totals, "absent")
        for group in self._groups:
            shared = fate_of(np.sum([totals[name] for name in group], axis=0))
            fates |= {name: shared for name in group if totals[name].any()}
        return fates

    @functools.cached_property
    def _behaviour(self) -> Behaviour:
        living = [
            s for name, fate in self.fate.items() if fate == "persists" for s in self._stages[name]
        ]
        if self._failure or not living:
            return Behaviour("unknown")
        rows = np.array([self.series[stage] for stage in living])
        return behaviour_of(self.time, rows, discrete=self._model.system.discrete)

    @property
    def behaviour(self) -> str:
        return self._behaviour.kind

    @property
    def period(self) -> float | None:
        return self._behaviour.period

    @property
    def origin(self) -> str | None:
        """The date of time 0, if the model has one. `date` and `peak_date` need it."""
        calendar = self._model.calendar
        return calendar.date(0) if calendar.origin else None

    @functools.cached_property
    def date(self) -> list[str]:
        return [self._model.calendar.date(time) for time in self.time.tolist()]

    @property
    def peak_date(self) -> dict[str, str]:
        return {stage: self._model.calendar.date(time) for stage, time in self.peak_time.items()}

    def data(self) -> Mapping[str, Any]:
        keys = ("time", "series", "peak", "peak_time", "integral", "fate", "behaviour", "period")
        dated = ("origin", "date", "peak_date") if self.origin else ()
        events = [attrs.asdict(event) for event in self.events]
        for event in events if self.origin else ():
            event["date"] = self._model.calendar.date(event["time"])
        return {**{key: getattr(self, key) for key in (*keys, *dated)}, "events": events}

    def summary(self) -> list[str]:
        if not len(self.time):
            return []
        groups = {
            words: [n for n, fate in self.fate.items() if fate == key]
            for key, words in _FATES.items()
        }
        lines = [
            " ".join(f"{words}: {', '.join(names)}." for words, names in groups.items() if names)
        ]
        words = {
            "settled": "the densities have settled",
            "cycling": f"the densities cycle with period {self._behaviour.period or 0:.4g}",
            "changing": "the densities are still changing, or vary irregularly",
        }.get(self._behaviour.kind)
        lines += [
            f"Event {number} happened {'once' if count == 1 else f'{count:,} times'}."
            for number, count in self._firings.items()
        ]
        if self.origin:
            lines.append(f"Time 0 is {self.origin}, and the run ends on {self.date[-1]}.")
        return lines + [f"By t = {self.time[-1]:.6g} {words}."] * bool(words)

    def notes(self) -> tuple[str, ...]:
        return self._notes

    def failure(self) -> str | None:
        return self._failure

    def tables(self) -> list[hp.Table]:
        samples: Any = np.column_stack([self.time, *self.series.values()])
        totals = [
            [s, *values[[0, -1]], self.peak[s], self.peak_time[s], self.integral[s]]
            for s, values in self.series.items()
            if len(values)
        ]
        columns = ["stage", "start", "end", "peak", "peak time", "integral"]
        names = ["time", *self.series]
        if self.origin:
            samples = [[*row, date] for row, date in zip(samples.tolist(), self.date, strict=True)]
            totals = [[*row, self.peak_date[row[0]]] for row in totals]
            names, columns = [*names, "date"], [*columns, "peak date"]
        return [
            hp.Table("series", "Time series", names, samples, bulk=True),
            hp.Table("stages", "Stages", columns, totals),
            *([self._event_table()] if self.events else []),
        ]

    def _event_table(self) -> hp.Table:
        changed = [
            (verb, stage)
            for verb in ("killed", "added")
            for stage in self.series
            if any(stage in getattr(event, verb) for event in self.events)
        ]
        rows: list[list[Any]] = [
            [event.time, event.event, *(getattr(event, verb).get(stage) for verb, stage in changed)]
            for event in self.events
        ]
        columns = ["time", "event", *(f"{stage} {verb}" for verb, stage in changed)]
        if self.origin:
            rows = [
                [*row, self._model.calendar.date(e.time)]
                for row, e in zip(rows, self.events, strict=True)
            ]
            columns.append("date")
        return hp.Table("events", "Events", columns, rows, bulk=len(rows) > _MOST_EVENTS)

    def record(self) -> hp.Table:
        final = {
            stage: values[-1] if len(values) else None for stage, values in self.series.items()
        }
        measures: dict[str, Mapping[str, Any]] = {
            "final": final,
            "peak": self.peak,
            "integral": self.integral,
        }
        cells = {f"{kind}.{s}": values[s] for kind, values in measures.items() for s in self.series}
        cells |= {f"events.{number}": count for number, count in self._firings.items()}
        ending = {"behaviour": self._behaviour.kind, "period": self._behaviour.period}
        return hp.Table("run", "The run", [*cells, *ending], [[*cells.values(), *ending.values()]])

    def figures(self) -> list[hp.Figure]:
        shown = [name for name, fate in self.fate.items() if fate != "absent"] or list(self.fate)
        colour = {stage: at for at, stage in enumerate(self.series)}
        unit = "generation" if self._model.system.discrete else "time"
        unit = f"days from {self.origin}" if self.origin else unit
        groups = [(name,) for name in shown] if len(shown) <= _MOST_SPECIES else self._groups
        stages = {
            numerics.community_label(group): [s for name in group for s in self._stages[name]]
            for group in groups
            if {*group} & {*shown}
        }
        panels = [
            hp.Panel(
                unit,
                f"density of {name}",
                [hp.Line(self.time, self.series[s], s, colour[s]) for s in own[:_MOST_LINES]],
            )
            for name, own in list(stages.items())[:_MOST_SPECIES]
        ]
        drawn = sum(len(panel.layers) for panel in panels)
        whole = drawn == sum(len(self._stages[name]) for name in shown)
        title = "Time series" + f" of {drawn} of the stages" * (not whole)
        figures = [hp.Figure("series", title, panels, columns=1 + (len(panels) > 4), preview=True)]
        adults = [s for s in self._model.system.adults if self._model.system.owner[s] in shown]
        if planes := [self._plane(adults[0], other) for other in adults[1 : _MOST_PLANES + 1]]:
            figures.append(hp.Figure("phase", "Phase planes of the adults", planes))
        return figures

    def _plane(self, across: str, up: str) -> hp.Panel:
        x, y = self.series[across], self.series[up]
        path = (
            hp.Points(x, y, marker="dot")
            if self._model.system.discrete
            else hp.Line(x, y, thin=True)
        )
        ends = [
            hp.Points(x[:1], y[:1], "start", "black", filled=False),
            hp.Points(x[-1:], y[-1:], "end", "black"),
        ]
        return hp.Panel(across, up, [path, *ends])

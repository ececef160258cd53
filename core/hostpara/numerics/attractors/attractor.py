"""An attractor, with its densities and the growth of rare species on it."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

import attrs
import numpy as np

from hostpara.describe.system import BoundSystem
from hostpara.numerics.attractors.stretches import Stretch
from hostpara.numerics.equilibria import Equilibrium, spectrum
from hostpara.numerics.invasion import Growth, Invader, growth_when_rare
from hostpara.numerics.orbits import Cycle, multipliers
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import watching

if TYPE_CHECKING:
    from hostpara.numerics.seasons import SeasonalCycle
    from hostpara.numerics.simulation import Trajectory

_SAMPLES = 2000  # of one period
# A long-run mean takes so many stretches, until its relative standard error is below so much.
_PATIENCE = ((0.25, 0.003), (1.0, 0.2), (4.0, 0.0))


@attrs.frozen(eq=False)
class Attractor:
    """Where the species `present` end up: an `equilibrium`, a `cycle`, or the end of a `run`.

    A run that repeats itself has a `period`. Under forcing that is a multiple of the `season`.
    Unforced, one that events at thresholds keep going has a `threshold_cycle`.
    """

    bound: BoundSystem = attrs.field(repr=False)
    present: tuple[str, ...]
    equilibrium: Equilibrium | None = None
    cycle: Cycle | None = None
    run: Stretch | None = attrs.field(default=None, repr=False)
    period: float | None = None
    season: float | None = None
    threshold_cycle: SeasonalCycle | None = attrs.field(default=None, repr=False)

    @property
    def kind(self) -> Literal["equilibrium", "cycle", "irregular"]:
        """What the search can tell without a Lyapunov exponent."""
        return "equilibrium" if self.equilibrium else "cycle" if self.period else "irregular"

    @property
    def name(self) -> str:
        if self.equilibrium is not None:
            return self.equilibrium.label
        return f"a cycle of period {self.period:.4g}" if self.period else "an irregular attractor"

    @functools.cached_property
    def seasonal_cycle(self) -> SeasonalCycle | None:
        """The fixed point of the return map that the run has reached, if Newton confirms it."""
        from hostpara.numerics.seasons import seasonal_cycle_near

        if not (self.run and self.period and self.season and self.present):
            return self.threshold_cycle
        turns = round(self.period / self.season)
        return seasonal_cycle_near(self.run.simulation, self.season, turns)

    @property
    def mean(self) -> Mapping[str, float]:
        """Each stage's mean density."""
        if self.run is None:
            return self.cycle.mean if self.cycle else self._state
        path, duration = self._survey
        if self.bound.system.discrete:
            return {stage: float(row.mean()) for stage, row in path.series.items()}
        return {stage: total / duration for stage, total in path.integral.items()}

    @property
    def maximum(self) -> Mapping[str, float]:
        if self.run is None:
            return self.cycle.maximum if self.cycle else self._state
        return self._survey[0].peak

    @property
    def minimum(self) -> Mapping[str, float]:
        if self.run is None:
            return self.cycle.minimum if self.cycle else self._state
        if self.seasonal_cycle is not None:
            return self.seasonal_cycle.minimum
        return {stage: max(float(row.min()), 0.0) for stage, row in self._survey[0].series.items()}

    def series(self) -> tuple[Floats, Mapping[str, Floats]]:
        """Times, and each stage's density at them: for one period, or a long run."""
        if self.run is not None:
            path = self._survey[0]
            return path.time - self.run.simulation.time, path.series
        if self.cycle is None:
            return np.zeros(1), {stage: np.array([size]) for stage, size in self._state.items()}
        period = self.cycle.period
        whole = self.cycle.kind == "points"
        times = np.arange(period) if whole else np.linspace(0, period, _SAMPLES)
        return times, self.cycle.profile(times)

    @functools.cached_property
    @np.errstate(all="ignore")
    def invasion(self) -> Mapping[str, Growth]:
        """Each absent species' growth rate when rare."""
        absent = [name for name in self.bound.system.species if name not in self.present]
        if not absent:
            return {}
        if self.equilibrium is not None:
            found = spectrum(self.bound, self.equilibrium, 1)
            unknown = "its root lies beyond the reach of a kernel's transform."
            return {
                name: Growth(rate, found.tolerance, unknown * math.isnan(rate))
                for name, rate in found.invasion.items()
            }
        if self.cycle is not None:
            floquet = multipliers(self.cycle)
            error = max(floquet.error / self.cycle.period, 1e-9)
            doubt = "its Floquet exponent did not settle as the mesh was refined." * (error > 1e-4)
            return {n: Growth(floquet.invasion.get(n, math.nan), error, doubt) for n in absent}
        return {name: self._along_run(name) for name in absent}

    def _along_run(self, invader: str | Invader, variant: BoundSystem | None = None) -> Growth:
        assert self.run is not None
        # A period read from a run is too rough to rewind by, but makes the blocks alike.
        exact = self.season or self.threshold_cycle or self.bound.system.discrete
        unit = self.period or self.season
        for patience, enough in _PATIENCE:
            duration = patience * self.run.duration
            duration = 20 * unit * math.ceil(duration / (20 * unit)) if unit else duration
            growth = growth_when_rare(
                self.run.simulation,
                invader,
                self.period if exact else None,
                duration=duration,
                present=self.present,
                variant=variant,
            )
            if not growth.uncertainty > enough * abs(growth.rate) or (exact and self.period):
                break
        return growth

    @property
    def _state(self) -> Mapping[str, float]:
        assert self.equilibrium is not None
        return self.equilibrium.state

    @functools.cached_property
    def _survey(self) -> tuple[Trajectory, float]:
        """The run continued for one period or stretch, and that duration."""
        assert self.run is not None
        simulation, duration = self.run.simulation.continued(), self.period or self.run.duration
        if self.bound.system.discrete:
            times = np.arange(1.0, duration + 1)
        else:
            times = np.linspace(0, duration, _SAMPLES if self.period else len(self.run.path.time))
        with watching(None):
            return simulation.advance(simulation.time + times), duration


@attrs.define(eq=False)
class Findings:
    """All that was learnt of a sub-community.

    `unstable` are those of its `equilibria` that do not attract within it. `cycles` has all that
    collocation resolved, stable or not, and `tried` the roots whose cycles were sought. `unbounded`
    says that some run grew without bound. It is not `closed` if other species arise in it.
    """

    present: tuple[str, ...]
    attractors: list[Attractor] = attrs.Factory(list)
    equilibria: list[Equilibrium] = attrs.Factory(list)
    unstable: list[Equilibrium] = attrs.Factory(list)
    cycles: list[Cycle] = attrs.Factory(list)
    tried: list[complex] = attrs.Factory(list)
    unbounded: bool = False
    closed: bool = True
    notes: list[str] = attrs.Factory(list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

"""A simulation that can be advanced, copied and continued."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Mapping
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hostpara.describe.system import BoundSystem
from hostpara.errors import ComputationError, InputError
from hostpara.numerics.simulation import loops, pulses, schedule
from hostpara.numerics.simulation.assembling import (
    Signal,
    assemble,
    copied,
    density_names,
    set_parameters,
    signal_arrays,
    signals_of,
    with_more_room,
)
from hostpara.numerics.simulation.engine import LANES, RELEASED, Status
from hostpara.numerics.simulation.generations import iterate
from hostpara.numerics.simulation.model_code import first_variable, model_code
from hostpara.numerics.simulation.past import Past, densities_at, sample_past, stand
from hostpara.numerics.simulation.realising import realise_all
from hostpara.numerics.simulation.trajectory import Trajectory, doubts_about, reason_for
from hostpara.results.progress import Advance, progress

Floats = NDArray[np.float64]

DEFAULT_RTOL = 1e-7

_WORK_PER_CALL = 400_000  # steps times their cost; Python sees Ctrl-C between calls
_PATIENCE = 3_000_000  # steps, after which a run that would need 300 times as many is given up
_NEVER = np.full(LANES, np.inf)  # the times of the spare places after the samples
_MEMORIES = 3  # a history function is followed for this many times the length of the life cycles


class Simulation:
    """A system in motion, from time 0.

    `adults` gives the densities of the stages without a delay, and of adults with a lifespan; one
    that is left out is absent. `horizon` is roughly how long it will run, which only decides the
    cheapest way to treat each kernel.
    """

    def __init__(
        self,
        bound: BoundSystem,
        adults: Mapping[str, float],
        *,
        history: Literal["constant", "empty"] | Past = "constant",
        rtol: float = DEFAULT_RTOL,
        horizon: float = 1000.0,
    ) -> None:
        system = bound.system
        self.bound = bound
        self.failure: str | None = None
        self._paced = tuple(
            passage.pace is not None and kernel.moment(1) > 0
            for passage, kernel in zip(system.passages, bound.kernels, strict=True)
        )
        self._kernels = realise_all(bound.kernels, self._paced, rtol, horizon)
        self._spread_out = sum(k.has_density for k in self._kernels)
        self._code = model_code(system, self._paced)
        self._engine = assemble(bound, self._kernels, self._paced, rtol)
        steady = (k for k, paced in zip(self._kernels, self._paced, strict=True) if not paced)
        self._echoes = schedule.echoes(frozenset(age for k in steady for age in k.corners))
        self._ahead, self._started = np.empty(0), False
        if callable(history):
            self._follow(history, rtol)
            self._place(adults)
        elif history == "constant":
            stand(self._engine, system, adults)
        else:
            self._place(adults)
        self._jolt()

    @property
    def time(self) -> float:
        return float(self._engine.control[0]["time"])

    def continued(
        self, bound: BoundSystem | None = None, adults: Mapping[str, float] | None = None
    ) -> Simulation:
        """A copy to go on with, under other parameters or with some adults set anew."""
        bound = bound or self.bound
        mine, theirs = ([_signature(k) for k in b.kernels] for b in (self.bound, bound))
        if bound.system != self.bound.system:
            raise InputError(
                "A run can go on under other numbers, but not with other species or formulas. To "
                "add an invader, start with it at 0 and set it when you go on."
            )
        if mine != theirs:
            raise InputError(
                "A run cannot go on with another duration or constant pace, since those who are "
                "under way have the old one. Give the stage a pace that depends on t or a driver."
            )
        if self.failure is not None:
            raise InputError(f"That run cannot go on: {self.failure}")
        other = copy.copy(self)
        other.bound = bound
        other._engine = copied(self._engine)._replace(**signal_arrays(signals_of(bound)))
        set_parameters(other._engine, bound)
        if not np.array_equal(bound.values, self.bound.values):
            other._engine.control["changed"] = self.time
        other._place(adults or {})
        for stage, amount in schedule.added_releases(self.bound, bound, self.time) * self._started:
            other._engine = pulses.add(other._engine, bound.system, stage, amount)
        other._jolt()
        return other

    def rescale(self, names: Collection[str], factor: float) -> None:
        """Multiply these states and passages, and their whole past, as for a species kept rare."""
        engine, system = self._engine, self.bound.system
        chosen = np.array([name in names for name in density_names(system)] + [False])
        engine.y[chosen[engine.counted]] *= factor
        engine.sizes[:, np.unique(engine.groups[chosen[engine.counted]])] *= factor
        passages = chosen[len(system.states) : -1]
        engine.history["inflow"][:, passages] *= factor
        engine.history["alive"][:, passages] *= factor
        engine.summaries["terms"][passages] *= factor
        engine.passages["drift"][passages] *= factor
        engine.pulses["amount"][passages[engine.pulses["passage"]]] *= factor
        engine.control["fresh"] = 1

    def advance(
        self, times: ArrayLike, *, outflows: bool = False, most_steps: int | None = None
    ) -> Trajectory:
        """Run to the last of `times`, which must not fall, and sample there.

        With `outflows` the series include every passage's occupancy and outflow. A run that cannot
        go on, or needs over `most_steps`, ends early and gives the reason as its `failure`.
        """
        system, wanted = self.bound.system, np.array(times, dtype=float, ndmin=1)
        start, end = self.time, float(wanted[-1])
        if wanted[0] < start - schedule.slack(start) or (wanted[1:] < wanted[:-1]).any():
            raise InputError(f"The times must rise, from t = {start:g} or later.")
        schedule.check_drivers(self.bound, start, max(end - system.discrete, start))
        names = [*density_names(system), *(p.outflow for p in system.passages if outflows)]
        series = np.empty((len(names), len(wanted) + LANES))
        releases = schedule.releases_within(
            self.bound.releases, start, end, from_start=not self._started
        )
        self._started = True
        self._engine.tallies.fill((0.0, start, 0.0))
        self._engine.passages["worst_gap"] = 0
        before = int(self._engine.control[0]["accepted"])
        with progress("Simulating", end - start) as advance:
            if system.discrete:
                status, count = iterate(self._engine, names, wanted, series, releases, advance)
            else:
                status, count = self._integrate(wanted, series, releases, most_steps, advance)
        control = self._engine.control[0]
        self.failure = self._failure(status)
        shown = {name: series[at, :count] for at, name in enumerate(names)}
        tallies = dict(zip(density_names(system), self._engine.tallies.tolist(), strict=True))
        peak, peak_time, integral = ({s: tallies[s][at] for s in system.stages} for at in range(3))
        return Trajectory(
            wanted[:count],
            shown if outflows else {name: shown[name] for name in system.stages},
            peak,
            peak_time,
            integral,
            steps=int(control["accepted"]) - before,
            failure=self.failure,
            unbounded=status is Status.UNBOUNDED,
            doubts=doubts_about(system, self._engine),
        )

    def _densities(self) -> Floats:
        engine = self._engine
        sums = np.bincount(engine.counted + 1, engine.y, len(engine.densities) + 1)
        return np.asarray(sums[1:], dtype=float)

    def _failure(self, status: Status) -> str | None:
        if status is Status.ARRIVED:
            return None
        return reason_for(status, self.bound.system, self._densities(), self._engine.control[0])

    def _place(self, adults: Mapping[str, float]) -> None:
        """Set adults' densities now. Those with a lifespan are added as newly emerged."""
        system = self.bound.system
        current = dict(zip(density_names(system), self._densities().tolist(), strict=True))
        states = [state.name for state in system.states]
        for name, density in adults.items():
            if name in states:
                self._engine.y[states.index(name)] = density
                self._engine.emerging[states.index(name)] = False
            elif density > current[name]:
                self._engine = pulses.add(self._engine, system, name, density - current[name])
            elif density < current[name]:
                self.rescale([name], density / current[name])

    def _follow(self, past: Past, rtol: float) -> None:
        """Run the juveniles up to time 0 under adults that do as the history says."""
        system, names = self.bound.system, [state.name for state in self.bound.system.states]
        if any(passage.adult and passage.name in system.used for passage in system.passages):
            raise InputError(
                "A history function cannot give adults with a lifespan, whose ages it leaves open. "
                "Start earlier with a constant history instead."
            )
        reach = sum(k.moment(1) + 10 * math.sqrt(k.variance) for k in self.bound.kernels)
        start = -_MEMORIES * max([reach, *(kernel.span for kernel in self._kernels)])
        if start < 0:
            times, values = sample_past(past, names, start, rtol)
            columns = enumerate(values.T, start=first_variable(system))
            signals = [Signal(slot, times, column, until=0.0) for slot, column in columns]
            forcing = signals_of(self.bound)
            self._engine = self._engine._replace(**signal_arrays([*forcing, *signals]))
            self._engine.control["time"] = start
            stand(self._engine, system, dict(zip(names, values[0], strict=True)))
            self._jolt()
            series = np.empty((len(self._engine.densities), LANES))
            status = self._step_to(0.0, _NEVER, series, math.inf, lambda amount: None)
            if failure := self._failure(status):
                raise ComputationError(f"The history could not be followed. {failure}")
            self._engine = self._engine._replace(**signal_arrays(forcing))
        self._engine.y[: len(names)] = densities_at(past, names, 0.0)

    def _jolt(self) -> None:
        """Something has just jumped: begin with a short step, and expect its echoes."""
        control, time = self._engine.control[0], self.time
        control["fresh"] = 1
        control["step"] = min(
            control["step"], 1e-3 * control["shortest_lag"] + 1e-4 * control["step"], 1e-2
        )
        self._ahead = np.concatenate([self._ahead[self._ahead > time], time + self._echoes])

    def _integrate(
        self,
        times: Floats,
        series: Floats,
        releases: list[tuple[float, str, float]],
        most_steps: int | None,
        advance: Advance,
    ) -> tuple[Status, int]:
        system, end = self.bound.system, float(times[-1])
        self._engine.control["next_output"] = 0
        limit = self._engine.control[0]["accepted"] + (most_steps or math.inf)
        waiting, padded = releases[::-1], np.concatenate([times, _NEVER])
        while True:
            now = self.time + schedule.slack(self.time)
            if (waiting and waiting[-1][0] <= now) or pulses.next_exit(self._engine) <= now:
                while waiting and waiting[-1][0] <= now:
                    self._engine = pulses.add(self._engine, system, *waiting.pop()[1:])
                self._engine = pulses.hand_on_due(self._engine, system)
                self._jolt()
            if end <= now:
                break
            stop = min(waiting[-1][0] if waiting else end, pulses.next_exit(self._engine))
            stop = end if stop > end - schedule.slack(end) else stop
            status = self._step_to(stop, padded, series, limit, advance)
            if status is not Status.ARRIVED:
                return status, int(self._engine.control[0]["next_output"])
        rest = series[:, self._engine.control[0]["next_output"] :]
        densities, tallies = self._densities(), self._engine.tallies
        floors = self._engine.floors[: len(densities)]
        rest[: len(densities)] = np.maximum(densities, floors)[:, None]
        if (higher := densities > tallies["peak"]).any():  # as after a release at the very end
            tallies["peak"][higher], tallies["peak_time"][higher] = densities[higher], self.time
        flows = slice(len(self._engine.densities), len(series))
        if len(series) > flows.start:
            loops.evaluate(self._engine)
            count = len(system.passages)
            rest[flows] = self._engine.outputs[0, RELEASED * count : (RELEASED + 1) * count, None]
        return Status.ARRIVED, len(times)

    def _step_to(
        self, stop: float, times: Floats, series: Floats, limit: float, advance: Advance
    ) -> Status:
        start, control = self.time, self._engine.control[0]
        corners = np.concatenate([self._ahead, schedule.kinks(self.bound, start, stop)])
        breaks = schedule.stops(corners, start, stop)
        control["next_break"], first = 0, int(control["accepted"])
        while True:
            engine, before = self._engine, self.time
            kept = int(control["head"] - control["tail"]) * self._spread_out
            cost = len(engine.y) + 10 * (1 + kept + len(engine.panels) * (1 + len(engine.pulses)))
            batch = int(min(_WORK_PER_CALL * 5 // cost + 1, limit - control["accepted"]))
            status = Status(loops.integrate(engine, breaks, times, series, batch))
            advance(self.time - before)
            taken = control["accepted"] - first
            hopeless = (
                taken > _PATIENCE
                and stop - self.time > 300 * (self.time - before) * _PATIENCE / batch
            )
            if status is Status.FULL:
                self._engine = with_more_room(engine)
            elif status is not Status.RUNNING or control["accepted"] >= limit or hopeless:
                return status

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_code": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._code = model_code(self.bound.system, self._paced)
        self._engine.control["function"], self._engine.control["data"] = self._code[1:]


def _signature(kernel: Any) -> list[Any]:
    return [np.asarray(value).tolist() for value in attrs.astuple(kernel, recurse=False)]

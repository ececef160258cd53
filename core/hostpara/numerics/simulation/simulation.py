"""A simulation that can be advanced, copied and continued."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Mapping
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from hostpara.describe.system import BoundSystem
from hostpara.errors import ComputationError, InputError
from hostpara.numerics.emptying import check_contents_are_finite
from hostpara.numerics.forcing.drivers import check_drivers, driver_levels, slack
from hostpara.numerics.simulation import changes, events, schedule
from hostpara.numerics.simulation.assembling import assemble, connect, copied
from hostpara.numerics.simulation.initial_history import (
    HistoryFunction,
    densities_at,
    polynomial_pieces,
    stand,
)
from hostpara.numerics.simulation.legs import Leg
from hostpara.numerics.simulation.model_code import model_code
from hostpara.numerics.simulation.starts import memory
from hostpara.numerics.simulation.trajectory import Trajectory, reason_for, trajectory_of
from hostpara.results.progress import progress

DEFAULT_RTOL = 1e-7


class Simulation:
    """A system in motion, from time 0.

    `start` gives the densities of stages. An adult that is left out is absent, and a juvenile
    follows from the `history`.
    """

    def __init__(
        self,
        bound: BoundSystem,
        start: Mapping[str, float],
        *,
        history: Literal["constant", "empty"] | HistoryFunction = "constant",
        rtol: float = DEFAULT_RTOL,
    ) -> None:
        self._set_up(bound, rtol)
        if bound.system.discrete:
            self._place({**self._given(history, 0.0), **start} if callable(history) else start)
        elif callable(history):
            self._follow(history, rtol)
            self._place(start)
        else:
            self._stand(0.0, start if history == "constant" else None)
            self._place({} if history == "constant" else start)

    def _set_up(self, bound: BoundSystem, rtol: float) -> None:
        self.bound = bound
        self.failure: str | None = None
        self._code = model_code(bound.system)  # which must outlive the engine's addresses
        self._engine = assemble(bound, rtol)
        self._started = False
        self._firings = [0] * len(bound.events)
        self._overdue: list[schedule.Due] = []

    @classmethod
    def blank(cls, bound: BoundSystem, time: float, like: Simulation) -> Simulation:
        """With nobody in it and no past, just after whatever happens at this time."""
        made, theirs = cls.__new__(cls), like._engine.run[0]
        made._set_up(bound, float(theirs["rtol"]))
        made._set_time(time)
        made._started, made._engine.run[0]["wanted"] = True, theirs["wanted"]
        return made

    @property
    def time(self) -> float:
        return float(self._engine.run[0]["time"])

    @property
    def rtol(self) -> float:
        return float(self._engine.run[0]["rtol"])

    @property
    def steps(self) -> int:
        return int(self._engine.run[0]["accepted"])

    def tightened(self, factor: float) -> Simulation:
        """This run, with steps held to a smaller tolerance. Its kernels keep their form."""
        self._engine.run[0]["rtol"] *= factor
        return self

    def continued(
        self, bound: BoundSystem | None = None, densities: Mapping[str, float] | None = None
    ) -> Simulation:
        """A copy to go on with, under other parameters or with some stages set anew."""
        bound = bound or self.bound
        if bound.system != self.bound.system:
            raise InputError(
                "A run can go on under other numbers, but not with other species or formulas. To "
                "add an invader, start with it at 0 and set it when you go on."
            )
        if list(map(_signature, bound.kernels)) != list(map(_signature, self.bound.kernels)):
            raise InputError(
                "A run cannot go on with another duration or constant pace, since those who are "
                "under way have the old one. Give the stage a pace that depends on t or a driver."
            )
        if self.failure is not None:
            raise InputError(f"That run cannot go on: {self.failure}")
        other = copy.copy(self)
        other.bound, other._engine = bound, copied(self._engine)
        connect(other._engine, bound)
        other._firings = self._firings.copy()
        changes.place(other._engine, bound.system, densities or {})
        if self._started and bound is not self.bound:
            other._overdue = [*self._overdue, *schedule.added_at(self.bound, bound, self.time)]
        return other

    def rescale(self, names: Collection[str], factor: float) -> None:
        """Multiply these states and passages, and their whole past, as for a species kept rare."""
        changes.rescale(self._engine, self.bound.system, names, factor)

    def advance(
        self,
        times: ArrayLike,
        *,
        outflows: bool = False,
        most_steps: int | None = None,
        until: int | None = None,
    ) -> Trajectory:
        """Run to the last of `times`, which must not fall, and sample there.

        With `outflows` the series include every passage's occupancy and outflow. A run that cannot
        go on, or needs over `most_steps`, ends early and gives the reason as its `failure`. With
        `until`, the place of an event among the model's, it ends just after that has next happened.
        """
        system, wanted = self.bound.system, np.array(times, dtype=float, ndmin=1)
        start, end = self.time, float(wanted[-1])
        if wanted[0] < start - slack(start) or (wanted[1:] < wanted[:-1]).any():
            raise InputError(f"The times must rise, from t = {start:g} or later.")
        check_drivers(self.bound, start, max(end - system.discrete, start))
        from_start = not self._started
        due = schedule.due_within(self.bound, start, end, from_start=from_start)
        if system.discrete:
            schedule.check_whole(np.append(wanted, [item.time for item in due]))
        due, self._overdue, self._started = due + self._overdue, [], True
        run, tracks = self._engine.run[0], self._engine.tracks
        tracks["peak"], tracks["peak_time"], tracks["integral"] = 0.0, start, 0.0
        self._engine.passages["worst_missed"], before = 0, int(run["accepted"])
        count = len(system.states) + (1 + outflows) * len(system.passages)
        limit = before + (most_steps or math.inf)
        with progress("Simulating", end - start) as advance:
            leg = Leg(self._engine, self.bound, wanted, count, self._firings, limit, advance, until)
            leg.doubts += events.doubts_on_dates(self.bound, end) if from_start else ()
            try:
                status = leg.run(due, from_start=from_start)
            finally:
                self._engine = leg.engine
        found = trajectory_of(leg, status, int(run["accepted"]) - before, outflows=outflows)
        self.failure = found.failure
        return found

    def _place(self, densities: Mapping[str, float]) -> None:
        changes.place(self._engine, self.bound.system, densities)

    def _stand(self, time: float, densities: Mapping[str, float] | None) -> None:
        if densities is not None:
            check_contents_are_finite(self.bound)
        self._set_time(time)
        stand(self._engine, self.bound.system, densities)

    def _set_time(self, time: float) -> None:
        engine = self._engine
        engine.run[0]["time"] = engine.inputs[:, len(engine.tracks)] = time
        drivers = slice(len(engine.tracks) + 1, len(engine.tracks) + 1 + len(self.bound.drivers))
        engine.inputs[:, drivers] = driver_levels(self.bound, np.array([time]))

    def _given(self, history: HistoryFunction, time: float) -> dict[str, float]:
        names = [state.name for state in self.bound.system.states]
        return dict(zip(names, densities_at(history, names, np.array(time)).tolist(), strict=True))

    def _follow(self, history: HistoryFunction, rtol: float) -> None:
        """Run the passages up to time 0 under states that do as the history says."""
        bound, system, now = self.bound, self.bound.system, self._given(history, 0.0)
        if any(passage.adult and passage.name in system.used for passage in system.passages):
            raise InputError(
                "A history function cannot give adults with a lifespan, whose ages it leaves open. "
                "Start earlier with a constant history instead."
            )
        start = -memory(bound, now, self._engine.passages["span"].tolist())
        try:
            self._stand(start, self._given(history, start))
        except ComputationError:  # as in a winter without deaths, which does not last for ever
            self._stand(start, None)
        if start < 0:
            leg = Leg(self._engine, bound, np.empty(0), 0, self._firings)
            stops, pieces = polynomial_pieces(history, list(now), leg.stops(start, 0.0), rtol)
            lines = schedule.driver_lines(bound, stops)
            lines = np.pad(lines, ((0, 0), (0, 0), (0, pieces.shape[2] - 2)))
            self._engine.run[0]["prescribed"] = True
            status = leg.step_through(stops, np.hstack([lines, pieces]))
            if failure := reason_for(leg, status):
                raise ComputationError(f"The history could not be followed. {failure}")
            self._engine = leg.engine
            self._engine.guards["known"] = self._engine.guards["due"] = False
            self._engine.run[0]["prescribed"] = self._engine.iteration[0]["stiff"] = False
        self._place(now)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_code": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._code = model_code(self.bound.system)
        connect(self._engine, self.bound)


def _signature(kernel: Any) -> list[Any]:
    return [np.asarray(value).tolist() for value in attrs.astuple(kernel, recurse=False)]

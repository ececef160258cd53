"""One leg of a run: the calls to the compiled loops, and the releases and events between them."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.forcing import breakpoints, window
from hostpara.numerics.forcing.drivers import driver_levels, slack
from hostpara.numerics.integrator.engine import SIMULTANEOUS, Engine, Floats, Status
from hostpara.numerics.integrator.entry_points import JUDGE, flow
from hostpara.numerics.integrator.radau import LAST, NODES
from hostpara.numerics.simulation import changes, events, schedule
from hostpara.numerics.simulation.assembling import with_more_room
from hostpara.numerics.simulation.generations import iterate
from hostpara.numerics.simulation.model_code import conditions_of
from hostpara.results.progress import Advance

_WORK_PER_CALL = 200_000  # attempts times their cost; Python sees Ctrl-C between calls
_MOST_WINDOWS = 3000  # of breakpoints; so many take some minutes
_PATIENCE = 1_000_000  # steps, after which a run that would need a thousand times as many stops
_FIRST_STEP = 1e-6  # of the run: short enough that no instability is stepped over
_SPARE_TIMES = np.full(NODES, np.inf)
_NO_SIGNALS = np.empty((0, 0, 0))


@attrs.define(eq=False)
class Leg:
    """Takes an `engine` to the last of `times`, and fills `series` with its first tracks there.

    `firings` counts each event's occurrences since the run began. The leg gives up once the engine
    has taken `limit` steps in all. It ends early once the event at the place `until` has happened.
    """

    engine: Engine
    bound: BoundSystem
    times: Floats
    tracks: int
    firings: list[int]
    limit: float = math.inf
    advance: Advance = lambda amount: None
    until: int | None = None
    #: Why the leg stopped, if an event would fire without end.
    endless: str | None = attrs.field(init=False, default=None)
    series: Floats = attrs.field(init=False)
    occurrences: list[events.Occurrence] = attrs.field(init=False, factory=list)
    doubts: list[str] = attrs.field(init=False, factory=list)
    _run: Any = attrs.field(init=False)
    _clock: Floats = attrs.field(init=False)  # a view of the run's time, which is quick to read
    _conditions: tuple[int, ...] = attrs.field(init=False)
    _padded: Floats = attrs.field(init=False)
    _known: Floats = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self._run, self._conditions = self.engine.run[0], tuple(conditions_of(self.bound.system))
        self._clock = self.engine.run["time"]
        self.series = np.empty((self.tracks, len(self.times) + NODES))
        self._padded, self._known = (
            np.concatenate([self.times, _SPARE_TIMES]),
            np.array([self.time]),
        )
        self._run["next_sample"] = 0

    @property
    def time(self) -> float:
        return self._clock.item()

    def run(self, waiting: list[schedule.Due], *, from_start: bool) -> Status:
        """Go from one thing that is due to the next. `waiting` has them, the latest first."""
        end, status, discrete = float(self.times[-1]), Status.RUNNING, self.bound.system.discrete
        if self._conditions and (from_start or self._run["jumped"]):
            self._judge(starting=from_start)
        while True:
            now, earlier = self.time + 1e-9 * discrete, len(self.occurrences)
            due, at_end = schedule.take_due(waiting, now), end <= now + slack(end)
            if self._conditions:
                self._fire(due, at_end=at_end)
                if self.endless:
                    return Status.EVENT
                if from_start and status is Status.RUNNING:
                    self.engine.guards["began_on"] &= self.engine.guards["on"]
            else:
                self._carry_out(due)
            if self.until is not None and self._has_fired(self.until, earlier):
                status = Status.ARRIVED
                break
            if at_end and status is Status.ARRIVED:
                break
            stop = waiting[-1].time if waiting and waiting[-1].time < end - slack(end) else end
            status = self._go_towards(stop)
            if status not in (Status.ARRIVED, Status.EVENT):
                break
        if status is Status.ARRIVED or discrete:
            self._sample_now()
        return status

    def _has_fired(self, event: int, since: int) -> bool:
        return any(found.event == event + 1 for found in self.occurrences[since:])

    def _fire(self, due: list[schedule.Due], *, at_end: bool) -> None:
        """Carry out what is `due` with the events whose conditions have come true, in one order.

        Then the events follow that those have set off, and so on. A map judges its conditions
        before and after each generation, so it needs more only where the leg may end.
        """
        guards, is_flow = self.engine.guards, not self.bound.system.discrete
        if is_flow and (due or at_end):
            self._judge()
        while (due := schedule.in_order(due + self._triggered())) and not self.endless:
            margins, first = guards["margin"].tolist(), len(self.occurrences)
            self._carry_out(due)
            if is_flow or at_end or self.until is not None:
                self._judge()
            self.endless = events.endless(self.occurrences, self.bound, self.times[-1])
            for fired in self.occurrences[first:] if is_flow else ():
                self.endless = self.endless or events.accumulating(
                    fired, self.bound, margins, guards
                )
            due = []

    def _triggered(self) -> list[schedule.Due]:
        """Take the events whose conditions have become true, if they may still happen."""
        flags = self.engine.guards["due"]
        if not any(due := flags.tolist()):
            return []
        flags[:] = False
        return [
            schedule.Due(self.time, at)
            for at, is_due in zip(self._conditions, due, strict=False)
            if is_due and self.firings[at] < self.bound.events[at].count
        ]

    def _judge(self, *, starting: bool = False) -> None:
        """Judge the conditions just after this instant, so that nothing is left for a later leg.

        A run that was made from coordinates takes their truth from its first step.
        """
        if self.bound.system.discrete:
            self._go_towards(self.time)
        elif starting or self.engine.guards["known"][0]:
            moment = np.array([(now := self.time) + SIMULTANEOUS * abs(now)])
            if self.bound.drivers:
                first, levels = self._run["first_signal"], driver_levels(self.bound, moment)[0]
                self.engine.inputs[LAST, first : first + len(levels)] = levels
            while (
                flow(self.engine, moment, _NO_SIGNALS, self._padded, self.series, JUDGE)
                == Status.FULL
            ):
                self.engine = with_more_room(self.engine)

    def _carry_out(self, due: list[schedule.Due]) -> None:
        system = self.bound.system
        for item in due:
            if item.event is None:
                changes.add(self.engine, system, item.stage, item.amount)
                continue
            tracks = self._current()
            spared, occurrence = events.effect(self.bound, item.event, self.time, tracks)
            for stage, share in spared.items():
                changes.spare(self.engine, system, stage, share)
            for stage, amount in occurrence.added.items():
                changes.add(self.engine, system, stage, amount)
            self.occurrences.append(occurrence)
            self.firings[item.event] += 1

    def stops(self, start: float, end: float) -> Floats:
        found = breakpoints(self.bound, start, end)
        self.doubts += [found.doubt] if found.doubt else []
        return np.concatenate([[start], found.times, [end]])

    def step_through(self, stops: Floats, signals: Floats) -> Status:
        """Call the compiled loop until it reaches the last stop, or something is due."""
        run = self._run
        run["next_stop"], run["abrupt"], first = 1, True, int(run["accepted"])
        run["wanted"] = run["wanted"] or _FIRST_STEP * (stops[-1] - stops[0])
        while True:
            engine, before, taken = self.engine, self.time, int(run["accepted"])
            cost = len(engine.compartments) + 5 * len(engine.panels) + len(engine.pivots) ** 2 // 50
            attempts = int(max(min(_WORK_PER_CALL // cost, self.limit - taken), 0)) + 1
            status = Status(flow(engine, stops, signals, self._padded, self.series, attempts))
            self.advance(self.time - before)
            hopeless = taken - first > _PATIENCE and (
                stops[-1] - self.time > 1000 * _PATIENCE * (self.time - before) / attempts
            )
            if status is Status.FULL:
                self.engine = with_more_room(engine)
            elif status is not Status.RUNNING or run["accepted"] > self.limit or hopeless:
                return status

    def _go_towards(self, stop: float) -> Status:
        """No further than one window of breakpoints, so that memory stays flat."""
        start, end = self.time, float(self.times[-1])
        if self.bound.system.discrete:
            return iterate(self.engine, self.bound, stop, self.times, self.series, self.advance)
        if stop <= start + slack(start):
            return self.step_through(np.array([start]), _NO_SIGNALS)
        if self._known[-1] <= start + slack(start):
            length = window(self.bound)
            if end - start > _MOST_WINDOWS * length:
                raise InputError(
                    f"The forcing changes too often for a run to t = {end:g}, which would take "
                    f"hours or more. End it by about {start + _MOST_WINDOWS * length:.0e}."
                )
            self._known = self.stops(start, end if end < start + 2 * length else start + length)
        stop = stop if stop < self._known[-1] - slack(stop) else self._known[-1]
        first = self._known.searchsorted(start + slack(start), side="right")
        stops = self._known[
            first - 1 : max(self._known.searchsorted(stop - slack(stop)), first) + 1
        ].copy()
        stops[0], stops[-1] = start, stop
        return self.step_through(stops, schedule.driver_lines(self.bound, stops))

    def _current(self) -> Floats:
        """The tracks now, after whatever has just been done to them."""
        if self.bound.system.discrete:
            return self.engine.compartments["start"]
        if self._run["jumped"]:
            self._go_towards(self.time)
        return self.engine.tracks["trend"][:, 0]

    def _sample_now(self) -> None:
        """The samples at the very end show what has just happened there."""
        run, tracks = self._run, self.engine.tracks[: self.tracks]
        reach = slack(self.time) + 1e-9 * self.bound.system.discrete
        last = self.times.searchsorted(self.time + reach, side="right")
        now = self._current()[: self.tracks]
        self.series[:, run["next_sample"] : last], run["next_sample"] = now[:, None], last
        if (higher := now > tracks["peak"]).any():
            tracks["peak"][higher], tracks["peak_time"][higher] = now[higher], self.time

"""Runs, one after another: their starts, and the releases and events between calls of the loop."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hostpara.describe.events import check_change
from hostpara.numerics.forcing.drivers import driver_levels
from hostpara.numerics.individuals import failures
from hostpara.numerics.individuals.assembling import Plan
from hostpara.numerics.individuals.direct_method import advance
from hostpara.numerics.individuals.durations import Stock, durations, remainders
from hostpara.numerics.individuals.starts import Founders
from hostpara.numerics.individuals.state import NONE, State, Status
from hostpara.numerics.simulation import schedule
from hostpara.numerics.symbolic import compile_formulas

_MOST_AT_ONCE = 1000  # returns from the loop, without time moving, before a run is given up
_MOST_BUSY = 3  # of those, the ones in which it used up its share of work


class Runner:
    """Makes runs that draw on one stream of random numbers."""

    def __init__(self, plan: Plan, founders: Founders, seed: np.random.SeedSequence) -> None:
        self._plan, self._founders = plan, founders
        self._generator = generator = np.random.default_rng(seed)
        self._state = state = State._make(array.copy() for array in plan.blank)
        self._run, system = state.run[0], plan.bound.system
        self._places = {stage: at for at, stage in enumerate(system.stages)}
        self._fresh = plan.blank.run.copy()
        # The code must outlive its addresses.
        self._codes = {key: compile_formulas(f, plan.inputs) for key, f in plan.formulas.items()}
        for key, code in self._codes.items():
            function, data = code.as_ctypes()
            self._fresh[key] = ctypes.cast(function, ctypes.c_void_p).value, data.value
        state.values[:] = self._codes["values"](state.inputs)
        self._durations, self._remainders = {}, {}
        for passage, kernel in zip(system.passages, plan.bound.kernels, strict=True):
            at, losses = self._places[passage.name], founders.losses
            if state.stages[at]["heap"] != NONE:
                sampler = remainders(kernel, losses[passage.name], losses.get(passage.source or ""))
                self._remainders[at] = Stock(sampler, generator)
                self._durations[at] = Stock(durations(kernel), generator)
        self._conditional = [at for at, event in enumerate(plan.events) if event.when]
        self._changes = [
            compile_formulas(tuple(f for _, f in e.kill + e.add), plan.inputs) for e in plan.events
        ]

    def run(
        self, counts: NDArray[np.int32], firings: NDArray[np.int64], report: Callable[[float], None]
    ) -> int:
        """Fill in one run's samples and its count of each event, and give its number of reactions.

        `report` is told each share of the run that is done.
        """
        self._begin()
        self._firings, self._reported = firings, 0.0
        waiting, end = self._plan.due.copy(), float(self._state.times[-2])
        stop = 0.0
        if self._conditional:  # so that what is due at once can make a condition true
            self._go_to(stop, end, report)
        while True:
            for due in schedule.take_due(waiting, stop):
                if due.event is None:
                    self._add(self._places[due.stage], due.amount)
                else:
                    self._carry_out(due.event)
            last, stop = stop >= end, min(waiting[-1].time, end) if waiting else end
            self._go_to(stop, end, report)
            if last:
                break
        taken = self._run["sample"]
        counts[:taken], counts[taken:] = (
            self._state.counts[:taken],
            self._state.stages["count"][:-1],
        )
        report(1 - self._reported)
        return int(self._run["happened"])

    def _begin(self) -> None:
        state, blank = self._state, self._plan.blank
        state.run[:], state.clocks[:], state.conditions[:] = (
            self._fresh,
            blank.clocks,
            blank.conditions,
        )
        state.stages["count"][:-1] = state.stages["waiting"] = 0
        self._run["random"] = self._generator.bit_generator.random_raw(4)
        self._run["hazard"] = self._generator.standard_exponential()
        for at, density in enumerate(self._founders.densities.values()):
            count = self._add(at, density)
            if count and at in self._remainders:
                self._make_room()
                row = self._state.stages[at]
                self._state.heaps[row["heap"], :count] = np.sort(self._remainders[at].take(count))
                row["waiting"] = 0

    def _go_to(self, stop: float, end: float, report: Callable[[float], None]) -> None:
        run, since, returns, busy = self._run, -1.0, 0, 0
        while (status := advance(self._state, stop)) != Status.ARRIVED:
            if run["time"] > since:
                since, returns, busy = float(run["time"]), 0, 0
            returns, busy = returns + 1, busy + (status == Status.RUNNING)
            if returns > _MOST_AT_ONCE + run["alive"] or busy > _MOST_BUSY:
                raise failures.endless(since)
            report(since / end - self._reported)
            self._reported = since / end
            if status == Status.NEEDS_DURATIONS:
                stage, table = self._state.stages[run["culprit"]], self._state.durations
                table[stage["heap"]] = self._durations[run["culprit"]].take(table.shape[1])
                stage["used"] = 0
            elif status == Status.NEEDS_ROOM:
                self._make_room()
            elif status == Status.CONDITION:
                for event, condition in zip(self._conditional, self._state.conditions, strict=True):
                    if condition["due"]:
                        condition["left"] -= 1
                        self._carry_out(event)
            elif status != Status.RUNNING:
                raise failures.failure(self._plan, self._state, Status(status))

    def _make_room(self) -> None:
        state = self._state
        needed = int(state.stages["count"][state.aged].max())
        if needed >= state.heaps.shape[1]:
            self._state = state._replace(heaps=np.zeros((len(state.heaps), 2 * needed)))
            self._state.heaps[:, : state.heaps.shape[1]] = state.heaps

    def _carry_out(self, number: int) -> None:
        event, state, time = self._plan.events[number], self._state, float(self._run["time"])
        drivers = driver_levels(self._plan.bound, np.array([time]))[0]
        state.inputs[len(state.stages) :][: 1 + len(drivers)] = time, *drivers
        found = iter(self._changes[number](state.inputs).tolist())
        for key, changes, act in (("kill", event.kill, self._kill), ("add", event.add, self._add)):
            for (stage, _), value in zip(changes, found, strict=False):
                place = f"event {number + 1}, {key}.{stage}, at t = {time:.6g}"
                check_change(place, value, share=key == "kill")
                act(self._places[stage], value)
        self._firings[number] += 1

    def _add(self, at: int, density: float) -> int:
        """Add newcomers, their number rounded at random so that its mean is right."""
        expected, stage = density * self._run["size"], self._state.stages[at]
        if self._run["alive"] + expected > self._run["limit"]:
            raise failures.crowded(self._run, self._plan.inputs[at])
        count = math.floor(expected + self._generator.random())
        stage["waiting"] += count * (stage["heap"] != NONE)
        self._change(at, count)
        return count

    def _kill(self, at: int, share: float) -> None:
        """Each member dies with this chance, whatever its age."""
        stage = self._state.stages[at]
        if stage["heap"] == NONE:
            self._change(at, -self._generator.binomial(stage["count"], share))
            return
        heap = self._state.heaps[stage["heap"], : stage["count"] - stage["waiting"]]
        spared = np.sort(heap[self._generator.random(len(heap)) >= share])
        heap[: len(spared)] = spared
        stage["waiting"] = self._generator.binomial(stage["waiting"], 1 - share)
        self._change(at, len(spared) + stage["waiting"] - stage["count"])

    def _change(self, at: int, by: int) -> None:
        run, stage = self._run, self._state.stages[at]
        stage["count"] += by
        run["alive"] += by
        self._state.inputs[at], run["waiting"] = stage["count"] / run["size"], True
        if run["paces_see_densities"]:
            run["fit_end"] = run["time"]

"""Runs, one after another: their starts, and whatever the compiled loop needs on the way."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hostpara.numerics.individuals import failures
from hostpara.numerics.individuals.assembling import Plan
from hostpara.numerics.individuals.direct_method import advance
from hostpara.numerics.individuals.durations import Stock, durations, remainders
from hostpara.numerics.individuals.starts import Founders
from hostpara.numerics.individuals.state import NONE, State, Status
from hostpara.numerics.symbolic import compile_formulas

_MOST_AT_ONCE = 1000  # returns from the loop, without time moving, before a run is given up
_MOST_BUSY = 3  # of those, the ones in which it used up its share of work
# After so many reactions, which take seconds, a run that needs so many times as long is given up.
_PATIENCE, _HOPELESS = 100_000_000, 1e6


class Runner:
    """Makes runs that draw on one stream of random numbers."""

    def __init__(self, plan: Plan, founders: Founders, seed: np.random.SeedSequence) -> None:
        self._plan, self._founders = plan, founders
        self._generator = generator = np.random.default_rng(seed)
        self._state = state = State._make(array.copy() for array in plan.blank)
        self._run, system = state.run[0], plan.bound.system
        self._fresh = plan.blank.run.copy()
        # The code must outlive its addresses.
        self._codes = {key: compile_formulas(f, plan.inputs) for key, f in plan.formulas.items()}
        for key, code in self._codes.items():
            function, data = code.as_ctypes()
            self._fresh[key] = ctypes.cast(function, ctypes.c_void_p).value, data.value
        state.values[:] = self._codes["values"](state.inputs)
        self._durations, self._remainders = {}, {}
        for passage, kernel in zip(system.passages, plan.bound.kernels, strict=True):
            at, losses = system.stages.index(passage.name), founders.losses
            if state.stages[at]["heap"] != NONE:
                sampler = remainders(kernel, losses[passage.name], losses.get(passage.source or ""))
                self._remainders[at] = Stock(sampler, generator)
                self._durations[at] = Stock(durations(kernel), generator)

    def run(
        self, counts: NDArray[np.int32], firings: NDArray[np.int64], report: Callable[[float], None]
    ) -> int:
        """Fill in one run's samples and its count of each event, and give its number of reactions.

        `report` is told each share of the run that is done.
        """
        self._begin()
        self._reported = 0.0
        self._go_to(float(self._state.times[-2]), report)
        firings[:] = self._state.actions["firings"][: len(firings)]
        taken = self._run["sample"]
        counts[:taken], counts[taken:] = (
            self._state.counts[:taken],
            self._state.stages["count"][:-1],
        )
        report(1 - self._reported)
        return int(self._run["happened"])

    def _begin(self) -> None:
        state, blank = self._state, self._plan.blank
        state.run[:], state.clocks[:] = self._fresh, blank.clocks
        state.actions[:], state.held[:] = blank.actions, blank.held
        state.stages["count"][:-1] = state.stages["waiting"] = 0
        self._run["random"] = self._generator.bit_generator.random_raw(4)
        self._run["hazard"] = self._generator.standard_exponential()
        for at, density in enumerate(self._founders.densities.values()):
            count = self._found(at, density)
            if count and at in self._remainders:
                self._make_room()
                row = self._state.stages[at]
                self._state.heaps[row["heap"], :count] = np.sort(self._remainders[at].take(count))
                row["waiting"] = 0

    def _go_to(self, end: float, report: Callable[[float], None]) -> None:
        run, since, returns, busy = self._run, -1.0, 0, 0
        while (status := advance(self._state, end)) != Status.ARRIVED:
            if run["time"] > since:
                since, returns, busy = float(run["time"]), 0, 0
            returns, busy = returns + 1, busy + (status == Status.RUNNING)
            if returns > _MOST_AT_ONCE + run["alive"] or busy > _MOST_BUSY:
                raise failures.endless(since)
            if run["happened"] > _PATIENCE and since * _HOPELESS < end:
                raise failures.too_long(run, end)
            report(since / end - self._reported)
            self._reported = since / end
            if status == Status.NEEDS_DURATIONS:
                stage, table = self._state.stages[run["culprit"]], self._state.durations
                table[stage["heap"]] = self._durations[run["culprit"]].take(table.shape[1])
                stage["used"] = 0
            elif status == Status.NEEDS_ROOM:
                self._make_room()
            elif status != Status.RUNNING:
                raise failures.failure(self._plan, self._state, Status(status))

    def _make_room(self) -> None:
        state = self._state
        needed = int(state.stages["count"][state.aged].max())
        if needed >= state.heaps.shape[1]:
            self._state = state._replace(heaps=np.zeros((len(state.heaps), 2 * needed)))
            self._state.heaps[:, : state.heaps.shape[1]] = state.heaps

    def _found(self, at: int, density: float) -> int:
        """Fill an empty stage, with a number rounded at random so that its mean is right."""
        expected, stage = density * self._run["size"], self._state.stages[at]
        if self._run["alive"] + expected > self._run["limit"]:
            raise failures.crowded(self._run, self._plan.inputs[at])
        count = math.floor(expected + self._generator.random())
        stage["waiting"] = count * (stage["heap"] != NONE)
        stage["count"] = count
        self._run["alive"] += count
        self._state.inputs[at] = count / self._run["size"]
        return count

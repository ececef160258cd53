"""Following runs of one sub-community until each is seen to end somewhere."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from hostpara.describe.labels import community_label
from hostpara.describe.system import BoundSystem
from hostpara.numerics.attractors.attractor import Attractor, Findings
from hostpara.numerics.attractors.firings import Returns, returns_in, returns_of
from hostpara.numerics.attractors.recurrence import drift_of, guesses, turns_of
from hostpara.numerics.attractors.stretches import Stretch, distances, levels_of, stretches
from hostpara.numerics.equilibria import Equilibrium, spectrum
from hostpara.numerics.equilibria.nearby import polished
from hostpara.numerics.orbits import Cycle, multipliers
from hostpara.numerics.orbits.newton import resolve, shortest
from hostpara.numerics.thresholds import holds, on_threshold, triggers
from hostpara.numerics.transforms import Floats

if TYPE_CHECKING:
    from hostpara.numerics.seasons import SeasonalCycle

# Distances in log density.
_SAME = 1e-4  # a run that stays this near to a known attractor has reached it
_NEAR = 0.03  # as has one that is this near and closing in; and Newton's method may start here
_RARE = math.log(1e-5)  # below its typical density and its peak, a species affects nobody
_RUNAWAY = math.log(1e15)  # above its typical density, a population is growing without bound

# Shares of the swing by which a run's loops miss. Below the first it is on a cycle even if Newton's
# method fails; above the second it only passes near one.
_CLOSED, _PASSING = 1e-3, 0.5
_GLIMPSE = 0.2  # the weight of a stretch that can be matched to an irregular attractor
# Newton's method is quicker than waiting if so many seasons leave over this share of the miss.
_SLOW, _WORTH_WAITING = 100, 0.1


@attrs.define(eq=False)
class LimitSets:
    """The attractors of one sub-community so far, to which each run is matched or added.

    If an equilibrium is `neutral`, runs end wherever they start, and only those count in which
    events at thresholds go on firing.
    """

    bound: BoundSystem
    season: float | None
    findings: Findings
    neutral: bool = False
    #: Equilibria at which runs have settled, although the findings lack them.
    unlisted: list[Equilibrium] = attrs.Factory(list)
    _laps: list[Floats] = attrs.Factory(list)  # of equilibria and seasonal cycles
    _orbits: list[Cycle] = attrs.Factory(list)  # attracting cycles, or sketches of them
    _irregular: list[Stretch] = attrs.Factory(list)
    _returns: list[Returns] = attrs.Factory(list)  # one period of each cycle of threshold events

    def add_equilibrium(self, equilibrium: Equilibrium) -> None:
        """Record an equilibrium that the rates make stable, unless it lies on a threshold."""
        label = equilibrium.label
        if on_threshold(self.bound, equilibrium.values):
            self.findings.note(
                f"The equilibrium {label} lies on the threshold of an event, which the least "
                "disturbance can set off. It is not counted as an attractor."
            )
            return
        for at, condition in triggers(self.bound).items() if equilibrium.present else ():
            if holds(self.bound, condition, equilibrium.values):
                self.findings.note(
                    f"At the equilibrium {label} the condition of event {at + 1} stays true, so "
                    "the event does not happen again. A run ends there only if it starts beyond "
                    "the threshold, or if the event is too weak to bring it back."
                )
        state = {stage: np.array([[size]]) for stage, size in equilibrium.state.items()}
        self._laps.append(levels_of(self.bound, self.findings.present, state))
        self._add(equilibrium=equilibrium)

    def add_cycle(self, cycle: Cycle) -> bool:
        """Record a cycle, and say whether it attracts."""
        cycle, known = shortest(cycle), self.findings.cycles
        if cycle.sets_off_events:
            return False
        if same := next((other for other in known if cycle.matches(other)), None):
            return same in self._orbits
        known.append(cycle)
        # Beside its Hopf point a cycle's leading multiplier is too near 1 to be told from it.
        if multipliers(cycle, invaders=False, confirm=False).within not in ("stable", "neutral"):
            return False
        self._orbits.append(cycle)
        self._add(cycle=cycle, period=cycle.period)
        return True

    def add_threshold_cycle(self, cycle: SeasonalCycle) -> None:
        """Record an attracting cycle of events at thresholds, unless it is known."""
        lap, present = cycle.lap, self.findings.present
        known = filter(None, (found.threshold_cycle for found in self.findings.attractors))
        if cycle.present != present or any(map(cycle.matches, known)):
            return
        assert lap.trigger is not None
        if own := returns_of(cycle.simulation(), present, lap.trigger, lap.turns, cycle.period):
            self._returns.append(own)
        # Whole periods keep the run in a pause between firings, where invaders can be rewound to.
        run = next(stretches(cycle.simulation(), present, None, cycle.period))
        self._add(run=run, period=cycle.period, threshold_cycle=cycle)

    def follow(self, run: Iterable[Stretch], typical: Floats) -> Stretch:
        """Go on until the run ends somewhere or is given up, and return its last stretch."""
        highest, before = np.full(len(typical), -np.inf), None
        label = community_label(self.findings.present)
        for stretch in run:
            peaks = levels_of(self.bound, stretch.present, stretch.path.peak)
            highest = np.maximum(highest, peaks)
            if stretch.newcomers:
                self.findings.closed = False
                return stretch
            if stretch.path.unbounded or (peaks - typical > _RUNAWAY).any():
                self.findings.unbounded = True
                return stretch
            rare = np.minimum(highest, typical) + _RARE
            if stretch.path.failure or stretch.loses_a_species(rare):
                return stretch
            if self._closes_in(stretch, _NEAR) or self._repeats(stretch):
                return stretch
            if self.season is None and not self.neutral and _is_at_rest(stretch):
                rest = self._equilibrium_at(stretch)
                if rest is None:  # it moves very slowly, or rests where Newton's method fails
                    continue
                if rest not in self.findings.unstable and before and _is_at_rest(before):
                    self.unlisted += [] if rest in self.findings.equilibria else [rest]
                    self.add_equilibrium(rest)
                    return stretch
            returns = returns_in(stretch) if self.season is None else None
            if returns and self._fires_in_a_cycle(stretch, returns):
                return stretch
            if before and stretch.present and self._recurs(stretch, before, returns):
                return stretch
            before = stretch
        if self.season is None and _is_at_rest(stretch):
            ends = (f"{stage} = {size:.6g}" for stage, size in _end_of(stretch).items())
            self.findings.note(
                f"A run with {label} present settles at {', '.join(ends)}, which could not be "
                "confirmed as a stable equilibrium. It is not listed."
            )
        elif not self._closes_in(stretch, 10 * _NEAR):
            self.findings.note(
                f"A run with {label} present had not reached a known end after "
                f"{stretch.simulation.time:.3g} units of time, so an attractor may be missing."
            )
        return stretch

    def _equilibrium_at(self, stretch: Stretch) -> Equilibrium | None:
        """The equilibrium at which a run rests: a known one, or else one by Newton's method."""
        there = functools.partial(_ends_at, stretch)
        if known := next(filter(there, self.findings.equilibria), None):
            return known
        return next(filter(there, polished(self.bound, stretch.present, _end_of(stretch))), None)

    def _add(self, **how: Any) -> None:
        found = Attractor(self.bound, self.findings.present, season=self.season, **how)
        self.findings.attractors.append(found)

    def _add_laps(self, stretch: Stretch, turns: int) -> None:
        assert self.season is not None
        self._laps.append(stretch.laps[-turns:])
        self._add(run=stretch, period=turns * self.season)

    def _closes_in(self, stretch: Stretch, near: float) -> bool:
        """Whether the run is coming to a known equilibrium or seasonal cycle."""
        return any(_approaches(stretch.laps, laps, near) for laps in self._laps)

    def _fires_in_a_cycle(self, stretch: Stretch, timing: Returns) -> bool:
        """Whether a run nears a cycle of threshold events. Newton's method finds new ones."""
        from hostpara.numerics.seasons import seasonal_cycle_near

        if not timing.turns(_NEAR) or (returns := timing.followed(stretch.present)) is None:
            return False

        def arrives() -> bool:
            known = (own.laps for own in self._returns if own.trigger == returns.trigger)
            return any(_approaches(returns.laps, laps, _NEAR) for laps in known)

        repeat, drifting = returns.turns(_SAME), drift_of(returns.laps)[0]
        for turns in filter(None, dict.fromkeys([repeat, returns.turns(_NEAR), drifting])):
            if arrives():
                break
            season = returns.duration(turns) / turns
            cycle = seasonal_cycle_near(returns.simulation, season, turns, returns.trigger)
            if cycle is not None:
                if cycle.within == "stable" or (turns == repeat and cycle.within != "unstable"):
                    self.add_threshold_cycle(cycle)
            elif turns == repeat and stretch.weight >= _GLIMPSE and not drifting:
                self._returns.append(attrs.evolve(returns, laps=returns.laps[-turns:]))
                self._add(run=stretch, period=returns.duration(turns))
        return arrives()

    def _repeats(self, stretch: Stretch) -> bool:
        """Whether a seasonal run has come to a cycle, by itself or with Newton's help."""
        if self.season is None:
            return False
        laps = stretch.laps
        drifting, factor = drift_of(laps)
        # A miss that has stopped shrinking is the noise of the run.
        allowed = 10 * stretch.simulation.rtol if drifting or len(laps) < _SLOW / 4 else _SAME
        if (turns := turns_of(laps, _SAME)) and distances(laps, laps[-turns:])[0] < allowed:
            self._add_laps(stretch, turns)
            return True
        slow = len(laps) >= _SLOW and _WORTH_WAITING < factor < 1
        return slow and self._extrapolate(stretch, drifting)

    def _extrapolate(self, stretch: Stretch, turns: int) -> bool:
        """Seek the seasonal cycle that a slow run is coming to."""
        from hostpara.numerics.seasons import seasonal_cycle_near

        assert self.season is not None
        cycle = seasonal_cycle_near(stretch.simulation, self.season, turns)
        if cycle is None or cycle.multipliers.within != "stable":
            return False
        turns = round(cycle.period / self.season)
        end = next(stretches(cycle.simulation(), stretch.present, self.season, 4 * cycle.period))
        if not self._closes_in(end, 0):
            self._add_laps(end, turns)
        return self._closes_in(stretch, 10 * _NEAR)

    def _recurs(self, stretch: Stretch, before: Stretch, returns: Returns | None) -> bool:
        """Whether the run is on a cycle of its own rhythm, or on an irregular attractor."""
        steady, weight = stretch.steady.all(), stretch.weight
        smooth = self.season is None and not stretch.path.events
        if smooth and self.neutral:
            return bool(steady)
        for guess, miss in guesses(stretch, _NEAR) if steady and smooth else ():
            if (solved := self._is_on(stretch, guess, miss)) is not None:
                if solved:
                    return True
            elif miss < _CLOSED and guess.kind != "circle" and weight >= _GLIMPSE:
                return self._spirals(guess.period) or self._settles_on(guess, stretch, before)
        if weight >= _GLIMPSE and any(map(stretch.could_be_part_of, self._irregular)):
            return True
        # Steady statistics may hide a slow approach to a cycle of the return map, or a departure.
        laps = returns.laps if returns else stretch.laps
        drifting = (self.season or returns) and drift_of(laps)[0]
        if steady and weight >= 1 and not drifting and before.could_be_part_of(stretch):
            self._irregular.append(stretch)
            self._add(run=stretch)
            return True
        return False

    def _is_on(self, stretch: Stretch, guess: Cycle, miss: float) -> bool | None:
        """Whether the run is on an attracting cycle like the guess; None if it cannot be solved."""
        near = 0.1 * guess.amplitude
        if any(guess.matches(other, near) for other in self._orbits):
            return True
        if miss > _PASSING or any(
            guess.matches(other, near / 10) for other in self.findings.cycles
        ):
            return False
        if (found := resolve(guess)) and guess.matches(found.cycle, near):
            return self.add_cycle(found.cycle)
        return None

    def _settles_on(self, guess: Cycle, stretch: Stretch, before: Stretch) -> bool:
        """Record a cycle that only a run shows, as one that slides along a threshold does.

        Loops that nearly close may still be drifting, so the peaks must be as they were before.
        The cycle's flows may jump or vanish, so it is known by its period and its statistics.
        """
        for stage, peak in stretch.path.peak.items():
            allowed = _CLOSED * np.ptp(stretch.path.series[stage]) + _SAME * peak
            if abs(peak - before.path.peak[stage]) > allowed:
                return False
        self._orbits.append(guess)
        for known in self.findings.attractors:
            same_period = math.isclose(known.period or 0, guess.period, rel_tol=_NEAR)
            if known.run and same_period and stretch.could_be_part_of(known.run):
                return True
        self._add(run=stretch, period=guess.period)
        self.findings.note(
            f"With {community_label(stretch.present)} present, the cycle of period "
            f"{guess.period:.3g} could not be solved for, so its numbers are read from a run. "
            "They are right only to about three digits."
        )
        return True

    def _spirals(self, period: float) -> bool:
        """Whether loops all but close only because an equilibrium is beside its Hopf point."""
        roots = (spectrum(self.bound, rest, 1).leading_within for rest in self.findings.equilibria)
        return not self.bound.system.discrete and any(
            abs(root.real) * period < 10 * _CLOSED
            and abs(root.imag * period / math.tau - 1) < _NEAR
            for root in filter(None, roots)
        )


def _approaches(laps: Floats, cycle: Floats, near: float) -> bool:
    """Whether a run's laps have reached those of a cycle, or are `near` them and closing in."""
    third, last = distances(laps, cycle)
    return last < _SAME or last < min(near, 0.99 * third)


def _end_of(stretch: Stretch) -> dict[str, float]:
    return {stage: float(row[-1]) for stage, row in stretch.path.series.items()}


def _is_at_rest(stretch: Stretch) -> bool:
    """Whether no event has fired and no stage has changed."""
    swings = {stage: np.ptp(row) for stage, row in stretch.path.series.items()}
    return bool(stretch.present) and not stretch.path.events and _is_small(stretch, swings)


def _ends_at(stretch: Stretch, rest: Equilibrium) -> bool:
    gaps = {stage: abs(size - rest.state[stage]) for stage, size in _end_of(stretch).items()}
    return _is_small(stretch, gaps)


def _is_small(stretch: Stretch, changes: Mapping[str, float]) -> bool:
    """Whether changes in the stages are negligible beside their species' totals at the end."""
    bound, present = stretch.simulation.bound, stretch.present
    change, total = (levels_of(bound, present, sizes) for sizes in (changes, _end_of(stretch)))
    return bool((change < total + math.log(_SAME)).all())

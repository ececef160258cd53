"""A fixed point of the return map as a cycle, and what can be read from it."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Hashable, Mapping
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from hostpara.describe.system import BoundSystem
from hostpara.numerics.equilibria.spectra import Stability
from hostpara.numerics.invasion import growth_when_rare
from hostpara.numerics.orbits.floquet import Multipliers, listed
from hostpara.numerics.seasons.calendar import clearance, jumps_within
from hostpara.numerics.seasons.krylov import Derivative
from hostpara.numerics.seasons.newton import fixed_point, recentred
from hostpara.numerics.seasons.season_map import Chart, Lap, advanced, run_to, to_firing
from hostpara.numerics.simulation import Occurrence, Simulation, Trajectory
from hostpara.numerics.thresholds import triggers
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import watching

_SAMPLES = 24  # of a season, to choose where laps start and to compare cycles
_SCANNED = 1000  # samples of a season, among which the least densities are sought
_SAME = 1e-4  # cycles whose densities differ by a smaller share are one
_SHOWN = 1e-5  # a multiplier is listed only if two sizes of nudge agree on it to this
_SMALLEST = 1e-6  # and if it stands above the noise of the runs
_SAFETY = 10  # between a one-sided difference's step, its error, and a margin that can be trusted
_DAMPED_LAPS = 20  # enough to tame multipliers down to about -30
_CLEAR = 0.5  # of the greatest distance from a jump, at which a lap may start


@attrs.frozen(eq=False)
class SeasonalCycle:
    """A solution that repeats after a whole number of seasons: a fixed point of the return map.

    Its times are the model's own, so `profile([100])` is day 100 of the first of its seasons. Where
    an event at a threshold marks the seasons, it fires at time 0.
    """

    chart: Chart = attrs.field(repr=False)
    state: Floats = attrs.field(repr=False)
    lap: Lap = attrs.field(repr=False)

    @property
    def bound(self) -> BoundSystem:
        return self.lap.bound

    @property
    def kind(self) -> Literal["seasonal", "threshold"]:
        return "seasonal" if self.lap.trigger is None else "threshold"

    @property
    def period(self) -> float:
        return self.lap.period if self.lap.trigger is None else float(self._seasons[-1])

    @functools.cached_property
    def firings(self) -> list[Occurrence]:
        """The events that conditions set off in one period from the lap's start."""
        return firings_in(self.lap, self.simulation())

    @property
    def pattern(self) -> Hashable:
        """Which events fire in a period, and in a map how many generations pass after each."""
        events = [found.event for found in self.firings]
        if not self.bound.system.discrete:
            return tuple(sorted(events))
        times = np.array([found.time for found in self.firings])
        waits = np.diff(times, append=times[:1] + self.period)
        return tuple(sorted(zip(events, waits.tolist(), strict=True)))

    @property
    def jumps(self) -> Floats:
        """The times within the first period at which densities jump, in order."""
        return jumps_within(self.bound, self.period, self.firings)

    @functools.cached_property
    def present(self) -> tuple[str, ...]:
        system = self.bound.system
        living = {system.owner[stage] for stage, peak in self.maximum.items() if peak > 0}
        return tuple(name for name in system.species if name in living)

    def simulation(self) -> Simulation:
        """A new simulation that stands on the cycle."""
        return self.chart.simulation(self.state, self.lap)

    def profile(self, times: ArrayLike) -> dict[str, Floats]:
        """Each stage's density at any times. At a release it is the density just afterwards."""
        start, wanted = self.lap.start, np.asarray(times, dtype=float)
        if self.bound.system.discrete:
            wanted = np.rint(wanted)
        elif self.lap.trigger is not None:  # the firing at time 0 is only as exact as the run
            wanted = wanted + self.chart.rtol * self.period
        distinct, places = np.unique((wanted - start) % self.period, return_inverse=True)
        series = self._run(start + distinct).series
        return {stage: values[places].reshape(wanted.shape) for stage, values in series.items()}

    @property
    def mean(self) -> Mapping[str, float]:
        integral = self._survey.integral
        if self.bound.system.discrete:
            integral = {stage: float(row.sum()) for stage, row in self._survey.series.items()}
        return {stage: total / self.period for stage, total in integral.items()}

    @property
    def maximum(self) -> Mapping[str, float]:
        return self._survey.peak

    @functools.cached_property
    def minimum(self) -> Mapping[str, float]:
        """The least of a fine sample, and then of ever finer ones around it."""
        times, series = self._survey.time, self._survey.series
        least = {stage: float(row.min()) for stage, row in series.items()}
        best = np.array([times[np.argmin(row)] for row in series.values()])
        reach = self.period / self.lap.turns / _SCANNED
        for _ in range(0 if self.bound.system.discrete else 2):
            trials = best[:, None] + reach * np.linspace(-1, 1, 201)
            for at, (stage, rows) in enumerate(self.profile(trials).items()):
                best[at] = trials[at, np.argmin(rows[at])]
                least[stage] = min(least[stage], float(rows[at].min()))
            reach /= 100
        return {stage: max(value, 0.0) for stage, value in least.items()}

    @functools.cached_property
    def error(self) -> float:
        """An estimate of the profile's relative error: Newton's next step, in a new chart."""
        try:
            here = recentred(self.chart, self.state, self.lap)
            step = float(np.linalg.norm(here.solve(here.image - here.state)))
        except FloatingPointError:
            return math.inf
        return max(step, self.chart.rtol)

    @functools.cached_property
    @np.errstate(all="ignore")
    def multipliers(self) -> Multipliers:
        """The multipliers among the species present, by central differences. None is trivial."""
        try:
            derivative = Derivative(self.chart, self.state, self.lap, central=True)
            rough, residual = derivative.multipliers(100 * self.chart.rtol)
            values = derivative.extrapolated()
        except FloatingPointError:
            nothing = np.empty(0, dtype=complex)
            return Multipliers(nothing, nothing, {}, 0.0, math.inf)
        sizes = np.abs(values)
        errors = np.array([np.abs(rough - value).min() for value in values]) / np.maximum(sizes, 1)
        error = max(residual, float(errors[:1].max(initial=0)))
        own = listed(values[(errors <= max(_SHOWN, error)) & (sizes > _SMALLEST + 30 * errors)])
        return Multipliers(own, own, {}, 0.0, error)

    @functools.cached_property
    @np.errstate(all="ignore")
    def within(self) -> Stability:
        """Its stability among the species present. One-sided differences decide a clear case."""
        with contextlib.suppress(FloatingPointError):
            rough = Derivative(self.chart, self.state, self.lap)
            values, residual = rough.multipliers(accuracy := _SAFETY * rough.nudge)
            largest = np.abs(values).max(initial=0)
            if abs(largest - 1) > _SAFETY * max(residual, accuracy):
                return "stable" if largest < 1 else "unstable"
        return self.multipliers.within

    @property
    def shape(self) -> Hashable:
        """What stays the same along a branch of cycles."""
        return self.present, self.lap.turns, self.lap.trigger, self.pattern

    def matches(self, other: SeasonalCycle, tolerance: float = _SAME) -> bool:
        """Whether two cycles are the same, whichever of their seasons comes first."""
        if self.shape != other.shape:
            return False
        shifted = (np.roll(other._samples, turn, axis=0) for turn in range(self.lap.turns))
        return min(_gap(self._samples, samples) for samples in shifted) < tolerance

    def change_after(self, turns: int) -> float:
        """The largest relative difference between the densities now and so many seasons later."""
        return _gap(self._samples, np.roll(self._samples, turns, axis=0))

    @functools.cached_property
    def _samples(self) -> Floats:
        """Densities by season, time within it, and stage.

        Where firings move, a sample might fall on either side of one, so each season has a total.
        """
        if not triggers(self.bound):
            times = self._seasons[:-1, None] + _spread(self.bound, self.lap.season)
            return np.stack(list(self.profile(times).values()), axis=-1)
        run = run_to(self.simulation(), self._seasons[1])
        ends = [*self._seasons[2:], self._seasons[1] + self.period]
        return np.array([[list(advanced(run, end).integral.values())] for end in ends])

    @property
    def _seasons(self) -> Floats:
        """The time at which each season begins, and then that at which the last one ends."""
        lap = self.lap
        if lap.trigger is None:
            return lap.season * np.arange(lap.turns + 1)
        return np.array([0.0, *(f.time for f in self.firings if f.event == lap.trigger + 1)])

    @functools.cached_property
    def _survey(self) -> Trajectory:
        """A run through one period, sampled finely and on both sides of each jump."""
        start, period = self.lap.start, self.period
        if self.bound.system.discrete:
            return self._run(start + np.arange(period))
        sides = np.append(self.jumps - 1e-10 * period, self.jumps + 1e-10 * period) - start
        even = np.linspace(0, period, _SCANNED * self.lap.turns + 1)
        return self._run(start + np.union1d(even, sides % period))

    def _run(self, times: Floats) -> Trajectory:
        with watching(None):
            run = self.simulation().advance(times)
        if run.failure:
            raise FloatingPointError(run.failure)
        return run


@np.errstate(all="ignore")
def seasonal_cycle_near(
    simulation: Simulation, season: float, turns: int = 1, trigger: int | None = None
) -> SeasonalCycle | None:
    """The cycle of so many seasons, stable or not, to which Newton's method leads from a run.

    The run's system must be `repeating`. The cycle has the run's species and its shortest period,
    and is as accurate as the run's tolerance allows, which should be `SEASONAL_RTOL`. With a
    `trigger`, that event ends each season, and `season` is about the time between its firings.
    """
    try:
        start, lap = first_lap(simulation, season, turns, trigger)
        found = fixed_point(start, lap, 10 * simulation.rtol)
        cycle = SeasonalCycle(found.chart, found.state, lap)
        # A species that is released can have died out again when each lap starts.
        arisen = set(cycle.present).difference(found.chart.species)
        if arisen and arisen.intersection(Chart(found.chart.after(found.state, lap)).species):
            return None  # it outlasts the lap, and the chart has no place for it
        for fewer in range(1, turns):
            if turns % fewer == 0 and cycle.change_after(fewer) < _SAME:
                return seasonal_cycle_near(cycle.simulation(), season, fewer, trigger)
    except FloatingPointError:
        return None
    return cycle


@np.errstate(all="ignore")
def centre_of(
    simulation: Simulation, season: float, turns: int, trigger: int | None = None
) -> Simulation | None:
    """A guess at the cycle of so many seasons that a run goes round, by Mann's iteration.

    Going only part of the way to each image, in logarithms, damps every overshoot.
    """
    try:
        run, lap = first_lap(simulation, season, turns, trigger)
        chart = Chart(run)
        state = np.zeros(len(chart))
        for number in range(2, _DAMPED_LAPS):
            state += (chart.image(state, lap) - state) / number
        return chart.simulation(state, lap)
    except FloatingPointError:
        return None


def with_invaders(cycle: SeasonalCycle, own: Multipliers) -> tuple[Multipliers, list[str]]:
    """A cycle's multipliers with each absent species' growth rate and dominant one; and doubts."""
    absent = [name for name in cycle.bound.system.species if name not in cycle.present]
    growth = {
        name: growth_when_rare(cycle.simulation(), name, cycle.period, present=cycle.present)
        for name in absent
    }
    factors = np.exp(np.minimum([found.rate * cycle.period for found in growth.values()], 700))
    error = math.inf if np.isnan(factors).any() else own.error
    values = listed(np.append(own.own, factors[factors > 0]))
    rates = {name: found.rate for name, found in growth.items()}
    doubts = [f"the growth of {n} is in doubt: {g.doubt}" for n, g in growth.items() if g.doubt]
    return attrs.evolve(own, values=values, invasion=rates, error=error), doubts


def firings_in(lap: Lap, simulation: Simulation) -> list[Occurrence]:
    """The events that conditions set off as a simulation goes on through a lap."""
    if not (conditional := triggers(lap.bound)):
        return []
    return [found for found in lap.run(simulation.continued()) if found.event - 1 in conditional]


def first_lap(
    simulation: Simulation, season: float, turns: int, trigger: int | None
) -> tuple[Simulation, Lap]:
    """A copy of a run, taken on to a good place at which to start laps, and the lap from there."""
    run, bound = simulation.continued(), simulation.bound
    if trigger is None:
        run_to(run, best_start(run, season))
        return run, Lap(bound, run.time % season, season, turns)
    time, _, lap = longest_pause(run, Lap(bound, 0.0, season, turns, trigger))
    return run_to(run, time), lap


def longest_pause(simulation: Simulation, lap: Lap) -> tuple[float, int, Lap]:
    """The middle of the longest wait between firings, in the lap after a trigger next fires.

    It gives the time, how often the trigger has fired by then, and the lap that starts there.
    """
    assert lap.trigger is not None
    to_firing(run := simulation.continued(), lap.trigger, lap.period)
    firings = firings_in(lap._replace(start=0.0), run)
    times = np.array([run.time, *(found.time for found in firings)])
    at = int(np.argmax(np.diff(times)))
    middle = float(times[at : at + 2].mean())
    middle = math.floor(middle) if lap.bound.system.discrete else middle
    passed = [run.time, *(found.time for found in firings[:at] if found.event == lap.trigger + 1)]
    season = (times[-1] - times[0]) / lap.turns
    return middle, len(passed), lap._replace(start=middle - passed[-1], season=season)


def best_start(simulation: Simulation, season: float) -> float:
    """The time in a run's next season, away from any jump, at which it is most abundant.

    A lap from there starts with no stage empty, if any lap does.
    """
    bound, now = simulation.bound, simulation.time
    if bound.system.discrete:
        return now
    jumps = jumps_within(bound, season, firings_in(Lap(bound, now, season, 1), simulation))
    phases = np.append(
        _spread(bound, season), jumps + np.diff(jumps, append=jumps[:1] + season) / 2
    )
    times = np.sort(now + (phases[clearance(jumps, season, phases) > _CLEAR] - now) % season)
    with watching(None):
        run = simulation.continued().advance(times)
    if run.failure:
        raise FloatingPointError(run.failure)
    levels = np.log(np.maximum(list(run.series.values()), 1e-300))
    return float(times[np.argmax(levels.sum(axis=0))])


def _spread(bound: BoundSystem, season: float) -> Floats:
    """Even times within a season, offset so that none is a round date."""
    if bound.system.discrete:
        return np.arange(season)
    return season * (np.arange(_SAMPLES) + 1 / math.pi) / _SAMPLES


def _gap(first: Floats, second: Floats) -> float:
    """The largest difference between two sets of samples, as a share of each stage's peak."""
    peaks = np.maximum(first, second).max(axis=(0, 1))
    return float((np.abs(first - second) / np.where(peaks > 0, peaks, 1)).max())

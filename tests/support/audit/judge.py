"""What plain runs of the full equations say: where they end, and how a rare species grows."""

import math

import numpy as np

from hostpara import numerics

RTOL = 1e-8
FIRST, LONGEST = 100, 6400  # life cycles in the first part of a run, and in the last
GONE = 1e-7  # of a stage's typical density: below this it no longer affects anybody
SAME = 1e-3  # between the means of a run and of an attractor that repeats
ALIKE = 0.15  # and of one that does not


class StoppedError(Exception):
    """A run of a bounded model failed."""


class Run:
    """A simulation of a case, with only the stages of the `start` occupied at first."""

    def __init__(self, case, model, start, history="empty", rtol=RTOL):
        self.case, self.model, self.rtol = case, model, rtol
        self.simulation = numerics.start_simulation(model, start, history=history, rtol=rtol)

    def advance(self, duration, samples=1, simulation=None):
        simulation = simulation or self.simulation
        times = np.linspace(0, duration, samples + 1)[1:]
        if self.case.discrete:
            times = np.arange(1.0, math.ceil(duration) + 1)
        path = simulation.advance(simulation.time + times)
        if path.failure:
            raise StoppedError(path.failure)
        return path

    def means(self, duration):
        """The mean of each stage over the next so long, and its peak."""
        path = self.advance(duration)
        if self.case.discrete:
            return {stage: row.mean() for stage, row in path.series.items()}, path.peak
        return {stage: total / duration for stage, total in path.integral.items()}, path.peak

    def durations(self):
        """Go on in ever longer parts, and give the length of each as it ends."""
        duration = FIRST * self.case.life_cycle
        while duration <= LONGEST * self.case.life_cycle:
            self.advance(duration)
            yield duration
            duration *= 2

    def miss(self, end, duration):
        """How far the run is from an `end` with a mean and a period, in units of what passes."""
        still = getattr(end, "kind", "") == "equilibrium"
        window = end.period or (self.case.life_cycle if still else duration)
        allowed, worst = SAME if end.period or still else ALIKE, 0.0
        for _ in range(2 if end.period else 1):  # a longer period would show in the second
            means, peaks = self.means(window)
            for stage, mean in end.mean.items():
                found = peaks[stage] if still or not mean else means[stage]
                floor = GONE * self.case.typical[stage]
                worst = max(worst, abs(found - mean) / (allowed * mean + floor))
        return worst

    def end_among(self, ends):
        """The one of the `ends` to which the run comes, or None."""
        misses = earlier = np.full(len(ends), math.inf)
        for duration in self.durations() if ends else ():
            earlier, misses = misses, np.array([self.miss(end, duration) for end in ends])
            if misses.min() < 1:
                return ends[misses.argmin()]
        closing = (misses < 50) & (misses < 0.9 * earlier)
        return ends[np.argmax(closing)] if closing.any() else None

    def rest(self):
        """The densities at which the run settles, or None if it does not do so soon."""
        for duration in self.durations():
            path = self.advance(10 * self.case.life_cycle, 50)
            sizes = {s: row.max() + GONE * self.case.typical[s] for s, row in path.series.items()}
            if all(np.ptp(row) < 1e-7 * sizes[stage] for stage, row in path.series.items()):
                return {stage: row[-1] for stage, row in path.series.items()}
            if duration > 4 * FIRST * self.case.life_cycle:
                break
        return None

    def survivors(self):
        """The species that last, or None if that is too slow to tell."""
        owner, before = self.model.system.owner, None
        for duration in self.durations():
            peaks = self.means(duration / 2)[1]
            level = dict.fromkeys(self.model.species, 0.0)
            for stage, peak in peaks.items():
                level[owner[stage]] = max(level[owner[stage]], peak / self.case.typical[stage])
            lasting = {name for name in level if level[name] > GONE**2}
            if before and all(
                abs(now - before[name]) < 0.3 * now if name in lasting else now <= before[name]
                for name, now in level.items()
            ):
                return lasting
            before = level
        return None

    def slope(self, species, expected):
        """The slope of the logarithm of a rare species that arrives now, and its uncertainty.

        The `expected` rate only sets how long it can be followed within the range of numbers.
        """
        stages = [stage for stage, owner in self.model.system.owner.items() if owner == species]
        level = 1e-240 if expected > 0 else 1e-30
        rare = {stage: level * self.case.typical[stage] for stage in stages}
        duration = min(400 / (abs(expected) + 1e-9), 300 * self.case.life_cycle)
        path = self.advance(duration, 600, self.simulation.continued(densities=rare))
        total = sum(path.series[stage] for stage in stages)
        total = np.convolve(total, np.ones(4), "valid")  # an age class may be empty by turns
        if total[-1] < 1e-280:
            return -math.inf, 0.0
        rates = np.diff(np.log(total[len(total) // 3 :])) / (path.time[1] - path.time[0])
        parts = rates, *np.array_split(rates, 2)
        whole, early, late = (np.average(part, weights=np.hanning(len(part))) for part in parts)
        # A gamma tail has a factor t^k, whose slope is up to twice its change between the halves.
        return whole, 2 * abs(late - early) + 0.01 * abs(whole) + 0.05 / duration


def disturbance(case, model, state, rate):
    """The rate at which a small disturbance of the species present at an equilibrium changes.

    The expected `rate` only sets the size of the disturbance and the length of the run. The result
    is None where that would be too long.
    """
    e_folds = 12
    duration = e_folds / (abs(rate) + 1e-12)
    if not 5 * case.life_cycle < duration < 2000 * case.life_cycle:
        return None
    size = 1e-4 if rate < 0 else 1e-9
    adults = model.system.adults
    start = {name: state[name] * (1 + size * math.cos(at)) for at, name in enumerate(adults)}
    run = Run(case, model, start, history="constant", rtol=1e-12)
    gaps = []
    for _ in range(3):
        series = run.advance(duration / 3, 200).series
        gaps.append(max(np.abs(series[s] / state[s] - 1).max() for s in state if state[s]))
    return math.log(gaps[2] / gaps[1]) / (duration / 3)

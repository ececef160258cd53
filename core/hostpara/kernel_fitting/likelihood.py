"""The likelihood of records under a family: its maximum, and intervals from its profile."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize, special

from hostpara.kernel_fitting.families import Family
from hostpara.kernel_fitting.records import Floats, Records

LEVEL = 0.95
# How far the profile falls at an interval's ends. An edge of the possible durations is not a
# regular parameter: twice its fall has up to two degrees of freedom instead of one.
_FALL = {edge: special.chdtri(1 + edge, 1 - LEVEL) / 2 for edge in (False, True)}

_UNDERFLOW = 1e-290  # below this a chance is taken from the density's logarithm
_IMPOSSIBLE = 1e300  # the cost of a record that cannot happen; the simplex cannot use infinity
_SETTLED = 1e-9  # a new search that gains less log-likelihood than this confirms the maximum
_RESTARTS = 8
_STEP = 0.05


class Likelihood:
    """A function of a point with one coordinate for each of the family's arguments.

    The coordinate is the argument's logarithm or, for an edge, its size against the data's spread.
    """

    def __init__(self, family: Family, records: Records) -> None:
        self.family, self.records = family, records
        self.arguments = family.arguments(records)
        self._edges = np.array([argument.edge for argument in self.arguments])
        self._spread = float(records.rough.std()) or 1.0
        self._range = np.array([(a.low, a.high) for a in self.arguments], dtype=float).T
        self._bounds = np.array([self.point(end) for end in self._range]).T
        self._times = np.concatenate([records.lower, records.upper, records.unfinished])

    def point(self, values: Sequence[float] | Floats) -> Floats:
        inside = np.clip(values, *self._range)
        return np.where(
            self._edges, inside / self._spread, np.log(np.where(self._edges, 1, inside))
        )

    def values(self, point: Floats) -> Floats:
        # Round-off must not carry an edge past the record that it rests on.
        values = np.where(self._edges, point * self._spread, np.exp(point * ~self._edges))
        return np.minimum(np.maximum(values, self._range[0]), self._range[1])

    def cost(self, point: Floats) -> float:
        """Minus the log-likelihood."""
        records, family, values = self.records, self.family, self.values(point).tolist()
        count = len(records.finished)
        if records.resolution:
            by, after = family.tails(self._times, *values)
            starts, ends = slice(count), slice(count, 2 * count)
            # The smaller tail keeps its digits in the difference.
            chance = np.where(by[starts] < 0.5, by[ends] - by[starts], after[starts] - after[ends])
            logarithms = self._logarithms(chance, records.finished, values)
        else:
            logarithms = family.log_density(records.finished, *values)
        total = records.counts @ logarithms
        if len(records.unfinished):
            _, later = family.tails(records.unfinished, *values)
            total += records.unfinished_counts @ self._logarithms(later, records.unfinished, values)
        return -float(total) if math.isfinite(total) else _IMPOSSIBLE

    def _logarithms(self, chance: Floats, times: Floats, values: list[float]) -> Floats:
        if chance.min() > _UNDERFLOW:
            return np.log(chance)
        remote = np.minimum(self.family.log_density(times, *values), math.log(_UNDERFLOW))
        return np.where(chance > _UNDERFLOW, np.log(chance), remote)

    def maximum(self) -> tuple[Floats, bool]:
        """The best point, and whether a new search from it confirmed it.

        Nelder–Mead, which needs no smoothness at an edge, from the best of the family's starts.
        """
        point = min(map(self.point, self.family.starts(self.records)), key=self.cost)
        point, settled = self._polished(point, held=None)
        if self.family.whole_shape:
            shape, rate = self.values(point)
            wholes = [(n, rate * n / shape) for n in {math.floor(shape), math.ceil(shape)}]
            found = [self._polished(self.point(start), held=0) for start in wholes]
            point, settled = min(found, key=lambda pair: self.cost(pair[0]))
        return point, settled

    def runs_off(self, point: Floats) -> str | None:
        """An argument that has gone to 0 or to infinity, if one has: there is then no maximum."""
        for argument, at, ends in zip(self.arguments, point, self._bounds, strict=True):
            for end, searched, limit in zip(
                ends, (argument.low, argument.high), argument.limits, strict=True
            ):
                if searched != limit and abs(at - end) < 1:
                    return argument.name
        return None

    def interval(self, best: Floats, held: int) -> tuple[float, float]:
        """The values of one argument whose profile is not significantly below the maximum."""
        return self._end(best, held, side=0), self._end(best, held, side=1)

    def _end(self, best: Floats, held: int, side: int) -> float:
        argument, bound, least = self.arguments[held], self._bounds[held, side], self.cost(best)
        reach = math.sqrt(_FALL[argument.edge])
        inside, excesses = [best], {float(best[held]): -reach}

        def excess(at: float) -> float:
            """Close to linear in `at`, so that few profile points find its zero."""
            if at not in excesses:
                point = self._profiled(inside, held, at)
                excesses[at] = math.sqrt(min(max(self.cost(point) - least, 0), 1e4)) - reach
                if excesses[at] < 0:
                    inside.append(point)
            return excesses[at]

        near, step = float(best[held]), _STEP if side else -_STEP
        while excess(far := float(np.clip(near + step, *self._bounds[held]))) < 0:
            if far == bound:
                return argument.limits[side]
            near, step = far, 2 * step
        end = best.copy()
        end[held] = optimize.brentq(excess, near, far, xtol=1e-4 * abs(step))
        return float(self.values(end)[held])

    def _profiled(self, known: list[Floats], held: int, at: float) -> Floats:
        """The best point with one coordinate held, sought from the line through the last two."""
        starts = [known[-1].copy()]
        if len(known) > 1 and (stride := known[-1] - known[-2])[held]:
            ahead = known[-1] + stride * (at - known[-1][held]) / stride[held]
            starts.append(np.clip(ahead, *self._bounds.T))
        for start in starts:
            start[held] = at
        return self._searched(min(starts, key=self.cost), held, tolerance=1e-3)

    def _polished(self, point: Floats, held: int | None) -> tuple[Floats, bool]:
        for _ in range(_RESTARTS):
            before, point = self.cost(point), self._searched(point, held, tolerance=1e-8)
            if before - self.cost(point) < _SETTLED * max(1, abs(before)) or self.runs_off(point):
                return point, self.cost(point) < _IMPOSSIBLE
        return point, False

    def _searched(self, start: Floats, held: int | None, tolerance: float) -> Floats:
        free = [at for at in range(len(start)) if at != held]
        if not free:
            return start
        point, bounds = start.copy(), self._bounds[free]

        def cost(moved: Floats) -> float:
            point[free] = moved
            return self.cost(point)

        steps = np.where(start[free] + _STEP > bounds[:, 1], -_STEP, _STEP)
        simplex = np.vstack([start[free], start[free] + np.diag(steps)])
        options = {
            "initial_simplex": simplex,
            "xatol": tolerance,
            "fatol": max(tolerance / 10, 1e-7),
        }
        point[free] = optimize.minimize(
            cost, start[free], method="Nelder-Mead", bounds=bounds, options=options
        ).x
        return point

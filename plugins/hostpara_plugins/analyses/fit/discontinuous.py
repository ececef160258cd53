"""The greatest likelihood and its intervals, where the likelihood jumps or is flat.

As the date of a spray moves between two censuses the likelihood hardly changes, and as it passes
one the likelihood jumps. So the unknowns' space falls into cells, and derivatives say nothing of
any other cell, nor of a cell's edges. Scans along each unknown that times a jump find the cells,
and SciPy's differential evolution, which needs no derivatives, follows their edges.

An interval is still that of the profile likelihood: the extent, along one unknown, of all the
*plausible* points, whose deviance exceeds the least by no more than a given rise.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from hostpara_plugins.analyses.fit.levenberg_marquardt import descend
from hostpara_plugins.analyses.fit.profiles import BETTER, BetterFit, End
from hostpara_plugins.analyses.fit.sources import Floats
from hostpara_plugins.analyses.fit.trials import Trial, Trials

# A scan has so many values among the likely ones, and half as many in the whole range. For narrow
# cells it adds those at these distances in the coordinate, and for a date those between censuses.
_SCANNED = 24
_NEARBY = 0.5 ** np.arange(1, 8)
_DESCENTS = 2  # local searches from the best values of a scan
_STEPS, _FEW_STEPS = 20, 3  # in one of those; in one from every value of a scan
# An evolving population has so many members for each unknown, within these limits.
_MEMBERS, _FEWEST_MEMBERS, _MOST_MEMBERS = 5, 10, 40
_GENERATIONS = 60
_AGREED = 2e-3  # of an interval's width: the spread at which a population has found its end
_SAME = BETTER / 10  # a difference in deviance that counts as none
_HALVINGS = 16  # of the distance to a plateau's edge
_RETREATS = (0.0, 1e-4, 1e-3, 1e-2, 1e-1)  # shares of the way from a cell's edge to its middle


def scan(trials: Trials, trial: Trial, random: np.random.Generator) -> Trial:
    """The best fit that is reached by moving to other cells, along one unknown at a time.

    Where the densities time the jumps, every unknown moves them, so several are also moved at once.
    """
    for at in trials.timing:
        trial = _best_of(trials, trial, _line(trials, trial, at, random))
    if trials.jumps_follow_densities:
        moves = (_redrawn(trials, trial.point, random) for _ in range(2 * _SCANNED))
        trial = _best_of(trials, trial, [trials.like(trial, point) for point in moves])
    return trial


def _best_of(trials: Trials, trial: Trial, others: list[Trial]) -> Trial:
    """The best of a trial, and of local searches from the best few `others` that differ."""
    others = sorted(others, key=_deviance)
    gaps = np.diff([_deviance(one) for one in others], prepend=-math.inf)
    distinct = [one for one, gap in zip(others, gaps, strict=True) if gap > _SAME]
    fits = (_descended(trials, one, BETTER, _STEPS) for one in distinct[:_DESCENTS])
    return min([trial, *fits], key=_deviance)


def _redrawn(trials: Trials, point: Floats, random: np.random.Generator) -> Floats:
    """The point with any likely value for each timing, and for half of the other unknowns."""
    anew = random.random(len(point)) < 0.5
    anew[trials.timing] = True
    likely = [unknown.spread(random.random()) for unknown in trials.unknowns]
    return np.clip(np.where(anew, likely, point), *trials.bounds)


def has_effect(trials: Trials, trial: Trial, at: int, random: np.random.Generator) -> bool:
    """Whether any value of one unknown changes the fit."""
    changes = (abs(one.deviance - trial.deviance) for one in _line(trials, trial, at, random))
    return any(BETTER < change < math.inf for change in changes)


def _deviance(trial: Trial) -> float:
    return trial.deviance


def _line(trials: Trials, trial: Trial, at: int, random: np.random.Generator) -> list[Trial]:
    """The trials that differ from this one only in one unknown."""
    unknown, (low, high) = trials.unknowns[at], trials.bounds[:, at]
    shares = (np.arange(_SCANNED) + random.random(_SCANNED)) / _SCANNED
    places = [low, high, *map(unknown.spread, shares), *(low + (high - low) * shares[::2])]
    places += [*(trial.point[at] + _NEARBY), *(trial.point[at] - _NEARBY)]
    if unknown.is_date:
        censuses = np.unique(np.concatenate([one.times for one in trials.series]))
        between = random.permutation(censuses[:-1] + np.diff(censuses) / 2)
        places += map(unknown.coordinate, between[: 2 * _SCANNED])
    inside = [place for place in places if low <= place <= high]
    return [trials.like(trial, _moved(trial.point, at, place)) for place in inside]


def _moved(point: Floats, at: int, place: float) -> Floats:
    return np.where(np.arange(len(point)) == at, place, point)


def _descended(trials: Trials, trial: Trial, gain: float, steps: int) -> Trial:
    """A local search that goes on in the other unknowns once the timing is at its cell's edge."""
    trial, _ = descend(trials, trial, gain, steps)
    return descend(trials, trial, gain, steps, trials.timing)[0] if trials.timing else trial


def refine(trials: Trials, trial: Trial, gain: float, random: np.random.Generator) -> Trial:
    """The best fit that evolves from the best points visited, which may lie along a cell's edge."""
    if len(trial.point) > 1:
        points, deviances = _visited(trials)
        best = np.argsort(deviances)[: len(deviances) // 4 + _MOST_MEMBERS]
        population = _scattered(points[best], 0)
        point = _evolve(trials, lambda x: trials.at(x).deviance, population, _SAME, random)
        trial = min(trial, trials.at(point), key=_deviance)
    return _descended(trials, trial, gain, _STEPS)


def _visited(trials: Trials, level: float = math.inf) -> tuple[Floats, Floats]:
    """The points visited whose deviance is below a level, and those deviances."""
    points, deviances = map(np.array, zip(*trials.visited, strict=True))
    return points[deviances < level], deviances[deviances < level]


def _scattered(points: Floats, first: int) -> Floats:
    """A population from these points: the `first`, and then always the furthest from the others."""
    count = min(max(_MEMBERS * points.shape[1], _FEWEST_MEMBERS), _MOST_MEMBERS)
    spans = np.ptp(points, axis=0)
    scaled, chosen = points / np.where(spans > 0, spans, 1), [first]
    distances = np.full(len(points), math.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.linalg.norm(scaled - scaled[chosen[-1]], axis=1))
        chosen.append(int(distances.argmax()))
    return points[chosen]


def _evolve(
    trials: Trials,
    score: Callable[[Floats], float],
    population: Floats,
    tolerance: float,
    random: np.random.Generator,
) -> Floats:
    """The point of least score. Whole differences are added, so that oblique ridges do no harm."""
    from scipy.optimize import differential_evolution

    found = differential_evolution(
        score,
        trials.bounds.T,
        strategy="currenttobest1bin",
        maxiter=_GENERATIONS,
        recombination=1.0,
        init=population,
        tol=0,
        atol=tolerance,
        seed=random,
        polish=False,
    )
    return np.clip(found.x, *trials.bounds)


def away_from_edges(trials: Trials, trial: Trial) -> Trial:
    """A precise trial as good as this one: in the middle of any plateau, and safely in its cell."""
    for at in trials.timing:
        unknown = trials.unknowns[at]
        ends = [unknown.value(_plateau_end(trials, trial, at, end)) for end in trials.bounds[:, at]]
        middle = trials.at(_moved(trial.point, at, unknown.coordinate(sum(ends) / 2)))
        trial = middle if middle.deviance < trial.deviance + _SAME else trial
    inward = _visited(trials, trial.deviance + 1)[0].mean(axis=0) - trial.point
    tried = []
    for point in (trial.point + share * inward for share in _RETREATS):
        precise = trials.precisely(point)
        if max(precise.deviance, trials.at(point).deviance) < trial.deviance + BETTER:
            return precise
        tried.append(precise)
    return min(tried, key=_deviance)


def _plateau_end(trials: Trials, trial: Trial, at: int, far: float) -> float:
    """How far one unknown can move towards `far` and leave the fit as it is, by bisection."""
    near = trial.point[at]
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        change = trials.at(_moved(trial.point, at, middle)).deviance - trial.deviance
        near, far = (middle, far) if abs(change) < _SAME else (near, middle)
    return near


def visit_cells(trials: Trials, best: Trial, random: np.random.Generator) -> None:
    """Fit the other unknowns along a scan of each that times a jump, to find plausible cells."""
    for at in trials.timing:
        for trial in _line(trials, best, at, random):
            descend(trials, trial, BETTER, _FEW_STEPS, [at])


def outermost(
    trials: Trials,
    best: Trial,
    rise: float,
    end: End,
    at: int,
    side: int,
    random: np.random.Generator,
) -> End:
    """The further of a profile's `end` and the furthest plausible point that can be found."""
    level, (low, high) = best.deviance + rise, trials.bounds[:, at]

    def score(point: Floats) -> float:
        """How far inwards a point lies. One that is not plausible is worse than any that is."""
        excess = trials.at(point).deviance - level
        return float(-side * point[at] if excess < 0 else abs(low) + abs(high) + excess)

    if math.isfinite(end.coordinate):
        points, _ = _visited(trials, level)
        population = _scattered(points, int(np.argmax(side * points[:, at])))
        _evolve(trials, score, population, _AGREED * np.ptp(points[:, at]), random)
    points, deviances = _visited(trials, level)
    if deviances.min() < best.deviance - BETTER:
        raise BetterFit(trials.at(points[deviances.argmin()]))
    furthest, reach = side * np.max(side * points[:, at]), _AGREED * np.ptp(points[:, at])
    if side * ((high if side > 0 else low) - furthest) <= reach:
        return End(side * math.inf)
    return End(float(furthest)) if side * (furthest - end.coordinate) > 0 else end


def has_gap(trials: Trials, best: Trial, rise: float, at: int) -> bool:
    """Whether some value of an unknown between plausible ones is not plausible.

    The value tried is the middle of the widest gap between the plausible points visited.
    """
    points, _ = _visited(trials, best.deviance + rise)
    points = points[np.argsort(points[:, at])]
    widest = int(np.argmax(np.diff(points[:, at], append=points[-1, at])))
    sides = points[widest : widest + 2]
    middle = sides.mean(axis=0)
    starts = (trials.at(_moved(point, at, middle[at])) for point in (*sides, middle))
    fits = (descend(trials, start, _SAME, _STEPS, [at])[0] for start in starts)
    return all(fit.deviance > best.deviance + rise + BETTER for fit in fits)

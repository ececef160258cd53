"""Draws from the estimates' uncertainty, by the Metropolis-Hastings method."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

import hostpara as hp
from hostpara_plugins.analyses.fit.sources import Floats
from hostpara_plugins.analyses.fit.trials import Trial, Trials
from hostpara_plugins.analyses.fit.unknowns import Unknown

_FREEDOM = 5  # of the Student's t that proposes jumps: its tails outreach the likelihood's
_STRIDE = 2.38  # over the root of the dimension, the usual best length of a random walk's step
_MOVES_PER_DRAW, _FEWEST_MOVES = 5, 500  # in the first round; each later round doubles the chain
_MOST_ROUNDS = 5
_KEPT = 0.2  # share of the last round's covariance, so that a chain that was stuck can still move
# A chain is long enough when one draw is hardly correlated with the next, which takes some draws
# to measure, and when it has crossed most of each interval.
_INDEPENDENT, _FEWEST_DRAWS, _CROSSED = 0.3, 25, 0.6


def sample(
    trials: Trials,
    best: Trial,
    slopes: Floats,
    intervals: Sequence[tuple[float, float]],
    *,
    variance: float,
    count: int,
    seed: int,
) -> tuple[Floats, bool]:
    """Points drawn in proportion to the likelihood, and whether the chain was long enough.

    All coordinates within the ranges searched are equally likely beforehand, and the deviance is
    divided by `variance`. Each round shapes the proposals to the chain so far.
    """
    random, (low, high) = np.random.default_rng(seed), trials.bounds
    widths = np.array([
        np.ptp([unknown.coordinate(end) for end in np.clip(ends, unknown.low, unknown.high)])
        for unknown, ends in zip(trials.unknowns, intervals, strict=True)
    ])  # fmt: skip
    # The ranges bound the spread where the data do not, and so do the jumps of the likelihood.
    room = widths if trials.discontinuous else high - low
    information = slopes.T @ slopes / variance + np.diag(12 / room**2)
    proposals = _Proposals(trials.unknowns, best.point, np.linalg.inv(information).astype(float))
    now, chain = best, list[Floats]()
    for round in range(_MOST_ROUNDS):
        moves = len(chain) or max(_MOVES_PER_DRAW * count, _FEWEST_MOVES)
        with hp.progress(f"Drawing, round {round + 1}", moves) as advance:
            for move in range(moves):
                propose = (proposals.jump, proposals.walk, proposals.jump, proposals.walk_in_values)
                point, odds = propose[move % len(propose)](now.point, random)
                if odds > -math.inf and (low <= point).all() and (point <= high).all():
                    trial = trials.at(point)
                    odds += (now.deviance - trial.deviance) / (2 * variance)
                    now = trial if -random.exponential() < odds else now
                chain.append(now.point)
                advance(1)
        points = np.array(chain)
        if enough := _long_enough(points, len(chain) // max(count, _FEWEST_DRAWS), widths):
            break
        proposals.adapt(points)
    return points[np.linspace(len(chain) - 1, 0, count, endpoint=False, dtype=int)], enough


class _Proposals:
    """Each gives a new point and the logarithm of its Hastings ratio.

    Jumps suit a regular likelihood. Where the data fix only a product, the ridge is straight in the
    coordinates; where they fix only a sum, it is straight in the values. Each has a walk.
    """

    def __init__(self, unknowns: Sequence[Unknown], centre: Floats, covariance: Floats) -> None:
        self._unknowns, self._centre = unknowns, centre
        self._shape = _root(covariance)
        self._units = self._slopes(self._values(centre))
        self._shape_in_values = self._shape

    def adapt(self, points: Floats) -> None:
        def blended(shape: Floats, seen: Floats) -> Floats:
            return _root(_KEPT * shape @ shape.T + (1 - _KEPT) * np.cov(seen.T))

        values = np.array([self._values(point) for point in points]) / self._units
        self._centre, self._shape = points.mean(axis=0), blended(self._shape, points)
        self._shape_in_values = blended(self._shape_in_values, values)

    def jump(self, point: Floats, random: np.random.Generator) -> tuple[Floats, float]:
        there = random.normal(size=len(point)) / math.sqrt(random.chisquare(_FREEDOM) / _FREEDOM)
        here = np.linalg.solve(self._shape, point - self._centre)
        ratio = (_FREEDOM + there @ there) / (_FREEDOM + here @ here)
        return self._centre + self._shape @ there, (_FREEDOM + len(point)) / 2 * math.log(ratio)

    def walk(self, point: Floats, random: np.random.Generator) -> tuple[Floats, float]:
        return point + _step(self._shape, random), 0.0

    def walk_in_values(self, point: Floats, random: np.random.Generator) -> tuple[Floats, float]:
        here = self._values(point)
        there = here + self._units * _step(self._shape_in_values, random)
        pairs = list(zip(self._unknowns, there, strict=True))
        if not all(unknown.low <= value <= unknown.high for unknown, value in pairs):
            return point, -math.inf
        odds = float(np.log(self._slopes(here) / self._slopes(there)).sum())
        return np.array([unknown.coordinate(value) for unknown, value in pairs]), odds

    def _values(self, point: Floats) -> Floats:
        return np.array([u.value(at) for u, at in zip(self._unknowns, point, strict=True)])

    def _slopes(self, values: Floats) -> Floats:
        return np.array([u.slope(value) for u, value in zip(self._unknowns, values, strict=True)])


def _step(shape: Floats, random: np.random.Generator) -> Floats:
    """A step of random length, so that some are short enough where the shape is wrong."""
    return shape @ random.normal(size=len(shape)) * random.random() * _STRIDE / len(shape) ** 0.5


def _root(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(variances, np.finfo(float).eps * variances[-1]))


def _long_enough(points: Floats, lag: int, widths: Floats) -> bool:
    centred = points - points.mean(axis=0)
    together = np.sum(centred[lag:] * centred[:-lag], axis=0)
    independent = together < _INDEPENDENT * np.sum(centred**2, axis=0)
    return bool((independent & (np.ptp(points, axis=0) > _CROSSED * widths)).all())

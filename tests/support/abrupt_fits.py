"""Models whose likelihood jumps or is flat, each with a closed form that a grid can search."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

import hostpara as hp

TIMES = np.arange(2, 41, 2.0)


class Case(NamedTuple):
    """`mean(t, **values)` gives the counts of N. Each unknown has its truth, guess and range."""

    parts: dict
    mean: object
    unknowns: dict
    options: dict = {"initial": {"N": 20}}  # noqa: RUF012


def _logistic(start, r, t):
    return 300 / (1 + (300 / start - 1) * np.exp(-r * t))


def _sprayed(t, day, r=0.12, k=0.8):
    after = _logistic((1 - k) * _logistic(20, r, day), r, t - day)
    return np.where(t < day, _logistic(20, r, t), after)


def _held_under(t, th, r, k=0.7):
    free = 20 * np.exp(r * t)
    return free * (1 - k) ** np.maximum(np.ceil(np.log(free / th) / -np.log(1 - k)), 0)


def _slowed(t, th, r):
    free = 20 * np.exp(r * t)
    return np.where(free < th, free, th * (free / th) ** 0.1)


def _flow(rate, **more):
    return {"dynamics": hp.Equations({"N": rate}), **more}


_COHORT = [
    hp.Juvenile("E", "fixed(T)", mortality="m"),
    hp.Adult("N", mortality=0.05, immigration=1),
]
CASES = {
    "date": Case(
        _flow("r*N*(1 - N/300)", events=[hp.Event(time="day", kill={"N": "k"})]),
        _sprayed,
        {"day": (23, 5, 1, 39), "r": (0.12, 0.2, 0.05, 0.3), "k": (0.8, 0.5, 0.05, 0.99)},
    ),
    "faint date": Case(
        _flow("r*N*(1 - N/300)", events=[hp.Event(when="t >= day", kill={"N": 0.2})]),
        lambda t, day, r: _sprayed(t, day, r, 0.2),
        {"day": (17, 5, 1, 39), "r": (0.12, 0.2, 0.05, 0.3)},
    ),
    "threshold": Case(
        _flow("r*N", events=[hp.Event(when="N > th", kill={"N": 0.7})]),
        _held_under,
        {"th": (100, 300, 30, 400), "r": (0.12, 0.2, 0.05, 0.3)},
    ),
    "threshold and kill": Case(
        _flow("r*N", events=[hp.Event(when="N > th", kill={"N": "k"})]),
        _held_under,
        {"th": (100, 300, 30, 400), "r": (0.12, 0.2, 0.05, 0.3), "k": (0.7, 0.5, 0.3, 0.95)},
    ),
    "known threshold": Case(
        _flow("r*N", events=[hp.Event(when="N > 100", kill={"N": "k"})]),
        lambda t, r, k: _held_under(t, 100, r, k),
        {"r": (0.12, 0.2, 0.05, 0.3), "k": (0.7, 0.5, 0.3, 0.95)},
    ),
    "release": Case(
        _flow("2 - 0.1*N", releases=[hp.Release("N", "day", "R")]),
        lambda t, day, R: 20 + R * np.exp(-0.1 * (t - day)) * (t >= day),
        {"day": (13, 30, 1, 39), "R": (80, 30, 10, 300)},
    ),
    "step in time": Case(
        _flow("N*(r - 0.2*step(t - day))"),
        lambda t, day, r: 20 * np.exp(r * t - 0.2 * np.maximum(t - day, 0)),
        {"day": (23, 50, 1, 60), "r": (0.1, 0.2, 0.02, 0.3)},
    ),
    "step in a density": Case(
        _flow("r*N*(1 - 0.9*step(N - th))"),
        _slowed,
        {"th": (100, 5000, 25, 9000), "r": (0.1, 0.05, 0.02, 0.3)},
    ),
    "delay after a pulse": Case(
        {"dynamics": hp.Community([hp.Species("fly", _COHORT)])},
        lambda t, T, m: 20 + 200 * np.exp(-m * T - 0.05 * (t - T)) * (t >= T),
        {"T": (13, 4, 1, 39), "m": (0.03, 0.1, 0.001, 0.3)},
        {"initial": {"N": 20, "E": 200}, "history": "empty"},
    ),
}


def counts(case, seed):
    truth = {name: numbers[0] for name, numbers in case.unknowns.items()}
    return np.random.default_rng(seed).poisson(case.mean(TIMES, **truth))


def fitted(case, seen, **options):
    guesses = {name: numbers[1] for name, numbers in case.unknowns.items()}
    model = hp.Model(parameters=guesses, **case.parts)
    estimate = [(name, *numbers[2:]) for name, numbers in case.unknowns.items()]
    options = {"estimate": estimate, "errors": "poisson", **case.options, **options}
    return hp.run(model, "fit", data={"t": TIMES, "N": seen}, **options)


def on_a_grid(case, seen, points=400_000):
    """The greatest log-likelihood, the intervals, and each unknown's values with their chances.

    The grid is narrowed around the likely values. Dates are spaced evenly, and the rest by ratios.
    """
    ranges = {name: numbers[2:] for name, numbers in case.unknowns.items()}
    count = round(points ** (1 / len(ranges)))
    for reach in (60, 15, 15):
        spaced = {n: (np.linspace if n == "day" else np.geomspace) for n in ranges}
        axes = {name: spaced[name](*ends, count) for name, ends in ranges.items()}
        grid = dict(zip(axes, np.meshgrid(*axes.values(), sparse=True, indexing="ij"), strict=True))
        means = (case.mean(time, **grid) for time in TIMES)
        logs = sum(
            n * np.log(m) - m - special.gammaln(n + 1) for n, m in zip(seen, means, strict=True)
        )
        rises, intervals, chances = 2 * (logs.max() - logs), {}, {}
        for at, (name, values) in enumerate(axes.items()):
            others = tuple(axis for axis in range(len(axes)) if axis != at)
            profile, weights = rises.min(axis=others), np.exp(-rises / 2).sum(axis=others)
            intervals[name] = values[profile < stats.chi2.ppf(0.95, 1)][[0, -1]]
            chances[name] = values, np.cumsum(weights) / weights.sum()
            near = np.flatnonzero(profile < reach)
            ranges[name] = values[max(near[0] - 1, 0)], values[min(near[-1] + 1, count - 1)]
    return logs.max(), intervals, chances

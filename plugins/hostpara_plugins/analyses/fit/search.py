"""The greatest likelihood, sought from many starts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

import hostpara as hp
from hostpara_plugins.analyses.fit.discontinuous import refine, scan
from hostpara_plugins.analyses.fit.levenberg_marquardt import descend
from hostpara_plugins.analyses.fit.sources import Floats
from hostpara_plugins.analyses.fit.trials import Trial, Trials

_SCREENED = 16  # points tried for each local search that is made
# Shares of the record fitted in turn. Over many cycles a small error in the period puts peaks on
# troughs, and the deviance has a pit for each whole cycle gained; over a few it has not.
_HORIZONS, _PER_UNKNOWN = (0.125, 0.25, 0.5), 3  # and the observations that such a part needs
# Each jump that densities time makes a pit too, so then the record is taken in by smaller parts.
_CLOSE_HORIZONS, _FEWER_PER_UNKNOWN = (0.125, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8), 2
_ROUGH, _FINE = 1e-3, 1e-8  # gains in deviance, for each observation, at which a search ends
_ROUGH_STEPS, _FINE_STEPS = 20, 100
_POLISHED = 3  # of the best searches


def search(trials: Trials, starts: int, seed: int) -> tuple[list[Trial], bool]:
    """Where each search ended, best first, and whether the best had converged.

    A Latin hypercube is screened, and local searches run from its best points and from the model's
    own values. Every other search takes in the record a part at a time. None of them need find the
    global maximum.
    """
    unknowns, random, count = trials.unknowns, np.random.default_rng(seed), _SCREENED * (starts - 1)
    shares = [(random.permutation(count) + random.random(count)) / count for _ in unknowns]
    spread = [list(map(u.spread, column)) for u, column in zip(unknowns, shares, strict=True)]
    points = list(np.clip(np.transpose(spread), *trials.bounds))
    guess = np.array([unknown.coordinate(unknown.guess) for unknown in unknowns])
    trials.at(guess)  # the model's own run shows how long a trial may take
    horizons = _horizons(trials)
    plans: list[tuple[Floats, Sequence[float]]] = [(guess, ())]
    found, gain = [], _ROUGH * len(trials.likelihood.seen)
    with hp.progress("Fitting", starts + 2) as advance:
        stepwise = starts // 2 if horizons else 0
        if stepwise:
            plans += [(p, horizons) for p in _best(trials, [guess, *points], stepwise, horizons[0])]
        plans += [(p, ()) for p in _best(trials, points, starts - len(plans), math.inf)]
        advance(1)
        for point, ends in plans:
            for end in (*ends, math.inf):
                trial, _ = descend(trials, trials.at(point, end), gain, _ROUGH_STEPS)
                if end == math.inf or trials.jumps_follow_densities:
                    trial = scan(trials, trial, random)
                point = trial.point
            found.append(trial)
            advance(1)
        found = sorted((one for one in found if one.deviance < math.inf), key=lambda t: t.deviance)
        best = sorted((polish(trials, t) for t in found[:_POLISHED]), key=lambda p: p[0].deviance)
        if best and trials.discontinuous:
            best[0] = improve(trials, best[0][0], random)
        advance(1)
    if not found:
        raise hp.ComputationError(
            f"No search could start: {trials.failed} of {trials.count} trial runs failed. The "
            f"first: {trials.first_failure} Set the parameters nearer to the truth, or give "
            "narrower ranges in the option 'estimate'."
        )
    return [trial for trial, _ in best] + found[_POLISHED:], best[0][1]


def _horizons(trials: Trials) -> list[float]:
    shares, needed = (
        (_CLOSE_HORIZONS, _FEWER_PER_UNKNOWN)
        if trials.jumps_follow_densities
        else (_HORIZONS, _PER_UNKNOWN)
    )
    return [end for share in shares if (end := trials.horizon(share, needed)) is not None]


def polish(trials: Trials, trial: Trial, steps: int = _FINE_STEPS) -> tuple[Trial, bool]:
    return descend(trials, trial, _FINE * len(trials.likelihood.seen), steps)


def improve(trials: Trials, trial: Trial, random: np.random.Generator) -> tuple[Trial, bool]:
    """Like `polish`, but also across and along the jumps of a discontinuous likelihood."""
    if trials.discontinuous:
        gain = _FINE * len(trials.likelihood.seen)
        trial = refine(trials, scan(trials, trial, random), gain, random)
    return polish(trials, trial)


def _best(trials: Trials, points: Sequence[Floats], count: int, end: float) -> list[Floats]:
    if not count:
        return []
    return sorted(points, key=lambda point: trials.at(point, end, rough=True).deviance)[:count]

"""Many independent runs, shared among workers in a way that leaves the result unchanged."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hostpara.describe.model import Model
from hostpara.errors import InputError
from hostpara.numerics.arguments import among
from hostpara.numerics.workers import map_in_order
from hostpara.numerics.workers.mapping import worker_count
from hostpara.results.progress import progress

if TYPE_CHECKING:
    from hostpara.numerics.individuals.assembling import Plan
    from hostpara.numerics.individuals.starts import Founders

_BATCHES = 64  # each has its own stream of random numbers, whichever worker takes it
_WORTH_WORKERS = 4.0  # seconds of work left, beyond which processes repay their start
_MOST_VALUES = 250_000_000  # runs times samples times stages: a gigabyte
_HIGHEST_LIMIT = 1_000_000_000  # which leaves room in a count of 32 bits


@attrs.frozen(eq=False)
class Ensemble:
    """Independent runs of a model with whole individuals."""

    time: NDArray[np.float64]
    #: For each stage, the number of individuals by run and time.
    counts: Mapping[str, NDArray[np.int32]]
    #: Each stage's density at the start, before it was rounded.
    start: Mapping[str, float]
    #: How often each of the model's events happened, by run and event.
    firings: NDArray[np.int64]
    #: The births, deaths, attacks and changes of stage in all the runs.
    reactions: int
    #: What could not be established, in sentences.
    doubts: tuple[str, ...]


def simulate_individuals(
    model: Model,
    start: Mapping[str, float],
    times: ArrayLike,
    *,
    history: Literal["constant", "average", "empty"] = "constant",
    runs: int = 1,
    seed: int = 0,
    size: float = 1.0,
    limit: int = 10_000_000,
    workers: int | None = None,
) -> Ensemble:
    """Run a life-cycle model from time 0 with `size` individuals in a unit of density.

    The runs are exact in distribution, and a `seed` gives the same ones for any number of
    `workers`. A run with more than `limit` individuals raises `ComputationError`.
    """
    from hostpara.numerics.individuals.assembling import plan_of
    from hostpara.numerics.individuals.starts import founders, true_already

    wanted = np.array(times, dtype=float, ndmin=1)
    _check(model, start, wanted, history, runs, seed, size, limit)
    processes = worker_count(workers)
    plan = plan_of(model, wanted, size, limit)
    first = founders(model.bind(), start, history)
    shares = np.diff(np.linspace(0, runs, min(runs, _BATCHES) + 1).round().astype(int)).tolist()
    waiting = list(zip(shares, np.random.SeedSequence(seed).spawn(len(shares)), strict=True))
    work, done = functools.partial(_batch, plan, first), []
    with progress("Running individuals", runs) as advance:
        while waiting:
            began = time.perf_counter()
            done.append(work(waiting.pop(0), advance))
            # The first batch also compiles the loop, so its time says nothing.
            left = (time.perf_counter() - began) * len(waiting) * (len(done) > 1)
            if processes > 1 and (workers or left > _WORTH_WORKERS):
                break
        for batch in map_in_order(work, waiting, workers=processes):
            done.append(batch)
            advance(len(batch[0]))
    samples, firings, reactions = zip(*done, strict=True)
    counts = {
        stage: np.concatenate([batch[:, :, at] for batch in samples])
        for at, stage in enumerate(model.stages)
    }
    doubts = (*plan.doubts, *true_already(plan.bound, first.densities))
    return Ensemble(
        wanted, counts, first.densities, np.concatenate(firings), sum(reactions), doubts
    )


def _batch(
    plan: Plan,
    founders: Founders,
    batch: tuple[int, np.random.SeedSequence],
    report: Callable[[float], None] = lambda share: None,
) -> tuple[NDArray[np.int32], NDArray[np.int64], int]:
    from hostpara.numerics.individuals.runs import Runner

    runs, seed = batch
    runner = Runner(plan, founders, seed)
    counts = np.empty((runs, *plan.blank.counts.shape), dtype=np.int32)
    firings = np.zeros((runs, len(plan.bound.events)), dtype=np.int64)
    return counts, firings, sum(runner.run(counts[at], firings[at], report) for at in range(runs))


def _check(
    model: Model,
    start: Mapping[str, float],
    times: NDArray[np.float64],
    history: str,
    runs: int,
    seed: int,
    size: float,
    limit: int,
) -> None:
    among("stage", start, model.stages)
    among("history", [history], ("constant", "average", "empty"))
    rising = len(times) and (np.diff(times, prepend=0) >= 0).all() and 0 < times[-1] < math.inf
    rules = {
        "The times must rise, from 0 or later to a finite end above 0.": rising,
        "Each density of the start must be 0 or more.": all(v >= 0 for v in start.values()),
        "runs must be 1 or more.": runs >= 1,
        "seed must be 0 or more.": seed >= 0,
        "size must be above 0.": 0 < size < math.inf,
        f"limit must be from 1 to {_HIGHEST_LIMIT:,}.": 1 <= limit <= _HIGHEST_LIMIT,
        f"{runs:,} runs of {len(times):,} samples are too many to keep. Ask for fewer runs or "
        "points.": runs * len(times) * len(model.stages) <= _MOST_VALUES,
    }
    for words in (words for words, holds in rules.items() if not holds):
        raise InputError(words)

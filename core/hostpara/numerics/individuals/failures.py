"""The words for a run that cannot go on."""

from __future__ import annotations

import math
from typing import Any

from hostpara.describe.events import check_change
from hostpara.describe.formula import Formula
from hostpara.describe.shares import ROUNDING, fault
from hostpara.errors import ComputationError, InputError
from hostpara.numerics.forcing.drivers import driver_levels
from hostpara.numerics.individuals.assembling import Plan
from hostpara.numerics.individuals.state import State, Status
from hostpara.numerics.symbolic import compile_formulas


def crowded(run: Any, stage: str) -> ComputationError:
    return ComputationError(
        f"At t = {run['time']:.6g} a run passed the limit of {run['limit']:,} individuals, through "
        f"stage {stage}. Chance matters little among so many: use simulate, or a smaller size than "
        f"{run['size']:g}. Otherwise end the run sooner, add competition, or raise the limit."
    )


def endless(time: float) -> ComputationError:
    return ComputationError(
        f"At t = {time:.6g} things happen without end while no time passes. Look for a loop of "
        "stages that last no time, events that set each other off, or an enormous rate."
    )


def too_long(run: Any, end: float) -> ComputationError:
    return ComputationError(
        f"A run had come only to t = {run['time']:.3g} after {run['happened']:.1e} births, deaths "
        f"and other changes, so it would take months or more to reach {end:g}. End it sooner."
    )


def failure(plan: Plan, state: State, status: Status) -> Exception:
    """The error for a status with which the loop gave up."""
    run, stages = state.run[0], plan.bound.system.stages
    if status == Status.CROWDED:
        return crowded(run, stages[state.stages["count"][:-1].argmax()])
    if status == Status.BAD_CHANGE:
        change, place = state.changes[run["culprit"]], plan.places[run["culprit"]]
        effect = float(state.effects[run["culprit"]])
        check_change(f"{place}, at t = {run['time']:.6g}", effect, share=change["kills"])
        return crowded(run, stages[change["stage"]])
    if status == Status.BAD_PACE:
        stage, value = plan.paced[run["culprit"]], state.paces[run["culprit"]]
        where = _where(plan, state, plan.formulas["paces"][run["culprit"]])
        return InputError(f"stage {stage}, pace: {_wrong(value, where)}")
    if status == Status.BAD_BROOD:
        brood = [b for r in plan.reactions if not r.only_recruit for b in r.broods][run["culprit"]]
        offspring, *shares = state.values[slice(*state.broods[run["culprit"]].tolist())].tolist()
        wrong = fault(zip(dict(brood.shares), shares, strict=True))
        where = _where(plan, state, brood.offspring, *dict(brood.shares).values())
        return InputError(
            f"{brood.place}: {wrong or f'The number of offspring is {offspring:.6g}'} {where}. "
            "Offspring and shares must be 0 or more, and the shares' sum at most 1. Bound them "
            "with max or min."
        )
    if status == Status.BAD_TOTAL:
        run["culprit"] = (state.reactions["cumulative"] == math.inf).argmax()
    rate, place = plan.formulas["values"][run["culprit"]], plan.reactions[run["culprit"]].place
    drivers = driver_levels(plan.bound, state.run["time"])[0]
    state.inputs[len(state.stages) :][: 1 + len(drivers)] = run["time"], *drivers
    value = float(compile_formulas((rate,), plan.inputs)(state.inputs)[0])
    where = _where(plan, state, rate)
    if not -ROUNDING <= value < math.inf or state.ceilings[run["culprit"]] < 0:
        return InputError(f"{place}: {_wrong(min(value, state.ceilings[run['culprit']]), where)}")
    return ComputationError(
        f"{place}: No finite bound on the rate could be found just after it was {value:.6g} "
        f"{where}, and an exact run needs one. Keep its divisors away from 0 and its roots "
        "defined, as in max(x, 1e-6), or cap it with min."
    )


def _wrong(value: float, where: str) -> str:
    if value < 0:
        return (
            f"It is {value:.6g} {where}, but nothing can happen to individuals at a negative rate. "
            "Write max(0, ...), or state gains and losses apart."
        )
    return (
        f"It is {'undefined' if math.isnan(value) else 'infinite'} {where}. Whole individuals can "
        "die out, so it needs a finite value there too: guard a divisor, as in max(x, 1e-6)."
    )


def _where(plan: Plan, state: State, *formulas: Formula) -> str:
    named = frozenset().union(*(formula.names for formula in formulas))
    pairs = zip(plan.bound.system.stages, state.inputs, strict=False)
    densities = [f"{stage} = {density:.6g}" for stage, density in pairs if stage in named]
    return ", ".join([f"at t = {state.run[0]['time']:.6g}", *densities])

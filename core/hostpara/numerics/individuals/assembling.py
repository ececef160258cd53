"""From a model to the arrays and formulas that every run of it shares."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from hostpara.describe.formula import TIME, Formula, combine, number
from hostpara.describe.model import Model
from hostpara.describe.system import BoundSystem, Jump
from hostpara.numerics.forcing.drivers import check_drivers
from hostpara.numerics.forcing.parts import clocks_of
from hostpara.numerics.individuals import state as layout
from hostpara.numerics.individuals.ceilings import Ceilings, cell_edges
from hostpara.numerics.individuals.reactions import (
    Reaction,
    in_numbers,
    is_memoryless,
    reactions_of,
)
from hostpara.numerics.individuals.state import NONE, Floats, State
from hostpara.numerics.simulation import schedule
from hostpara.numerics.simulation.checks import too_late
from hostpara.numerics.simulation.events import doubts_on_dates
from hostpara.numerics.simulation.margins import landmarks, steps_in, with_jumps_as_steps

_DRAWN_AHEAD = 4096  # durations for each stage
_FIRST_ROOM = 1024  # in each heap; it doubles as needed
_DEVELOPMENT_TOLERANCE = 1e-11  # of a stage's mean duration, in each fit of its pace


@attrs.frozen(eq=False)
class Plan:
    """All that a worker needs. It holds no machine code, so that it can be pickled."""

    bound: BoundSystem
    reactions: list[Reaction]
    #: For each of the state's `changes`, the words that name it.
    places: list[str]
    #: The names of `State.inputs`.
    inputs: tuple[str, ...]
    #: The formulas for the state's arrays of these names.
    formulas: dict[str, tuple[Formula, ...]]
    #: The stage that each clock belongs to.
    paced: list[str]
    #: A run with nobody in it, to be copied.
    blank: State
    doubts: list[str]


def plan_of(model: Model, times: Floats, size: float, limit: int) -> Plan:
    reactions, write = reactions_of(model), in_numbers(model)
    bound, system, end = model.bind(), model.system, float(times[-1])
    check_drivers(bound, 0.0, end)
    events = [event.mapped(write) for event in system.events]
    edges, doubts = cell_edges(bound, end)
    doubts += [*model.driver_notes(), *too_late(bound, end), *doubts_on_dates(bound, end)]
    actions, changes, effects, places = _action_tables(bound, events)
    ceilings, forcing = Ceilings(bound, edges), clocks_of(bound)
    rates = [(r.rate if r.source else r.rate * size) for r in reactions if r.rate]
    table, broods, values, targets = _reaction_tables(bound, reactions, rates)
    stages, aged, paces, clocks = _stage_tables(bound, reactions)
    formulas = {
        "ceilings": tuple(map(ceilings.of, rates)),
        "values": tuple(values),
        "paces": tuple(map(write, paces.values())),
        "truths": _truths([event.when for event in events if event.when], bound),
        "effects": tuple(effects),
    }
    run = np.zeros(1, layout.RUN)
    run["size"], run["limit"], run["waiting"] = size, limit, True
    run["fit_length"], run["fit_end"] = end, 0.0 if paces else math.inf
    run["paces_see_time"] = any(pace.names & forcing for pace in formulas["paces"])
    run["paces_see_densities"] = any(pace.names - forcing for pace in formulas["paces"])
    run["conditions_see_time"] = any(truth.names & forcing for truth in formulas["truths"])
    inputs = (*system.stages, "the outside", TIME, *system.drivers, *ceilings.columns)
    blank = State(
        run=run,
        stages=stages,
        reactions=table,
        broods=broods,
        clocks=clocks,
        actions=actions,
        changes=changes,
        timetable=_timetable(bound, end),
        aged=np.array(aged, dtype=np.int64),
        heaps=np.zeros((len(aged), _FIRST_ROOM)),
        durations=np.zeros((len(aged), _DRAWN_AHEAD)),
        inputs=np.zeros(len(inputs)),
        ceilings=np.zeros(len(rates)),
        values=np.zeros(len(formulas["values"])),
        targets=np.array(targets, dtype=np.int64),
        paces=np.zeros(len(paces)),
        truths=np.zeros(len(formulas["truths"])),
        held=np.ones(len(formulas["truths"])),  # what is true from the start does not become true
        effects=np.zeros(len(effects)),
        edges=edges,
        lines=np.ascontiguousarray(ceilings.lines),
        bounds=np.column_stack([np.empty((len(edges) - 1, 0)), *ceilings.columns.values()]),
        times=np.append(times, math.inf),
        counts=np.zeros((len(times), len(system.stages)), dtype=np.int32),
    )
    return Plan(bound, reactions, places, inputs, formulas, list(paces), blank, doubts)


def _action_tables(
    bound: BoundSystem, events: list[Jump]
) -> tuple[NDArray[Any], NDArray[Any], list[Formula], list[str]]:
    """The records of the events and releases, and their changes with formulas and names."""
    actions = np.zeros(len(events) + len(bound.releases), layout.ACTION)
    actions["condition"] = NONE
    conditional = [at for at, event in enumerate(events) if event.when]
    actions["condition"][conditional] = range(len(conditional))
    actions["most"][: len(events)] = [timetable.count for timetable in bound.events]
    stated = [(f"event {n}", event.kill, event.add) for n, event in enumerate(events, start=1)]
    stated += [("release", (), ((r.stage, number(r.amount)),)) for r in bound.releases]
    changes, effects, places = list[tuple[int, bool]](), list[Formula](), list[str]()
    for action, (name, kill, add) in zip(actions, stated, strict=True):
        action["first_change"] = len(changes)
        for key, pairs in (("kill", kill), ("add", add)):
            changes += [(bound.system.stages.index(stage), key == "kill") for stage, _ in pairs]
            effects += [effect for _, effect in pairs]
            places += [f"{name}, {key}.{stage}" for stage, _ in pairs]
        action["end_change"] = len(changes)
    return actions, np.array(changes, layout.CHANGE), effects, places


def _timetable(bound: BoundSystem, end: float) -> NDArray[Any]:
    releases = {(r.stage, r.amount): at for at, r in enumerate(bound.releases, len(bound.events))}
    entries = [
        (due.time, releases[due.stage, due.amount] if due.event is None else due.event)
        for due in reversed(schedule.due_within(bound, 0.0, end, from_start=True))
    ]
    return np.array([*entries, (math.inf, NONE)], layout.ENTRY)


def _truths(conditions: list[Formula], bound: BoundSystem) -> tuple[Formula, ...]:
    """The conditions, and the steps that must be followed so that time hides no turn of them."""
    clocks = clocks_of(bound)
    steps = steps_in((with_jumps_as_steps(condition, clocks) for condition in conditions), clocks)
    marks = (combine("step", mark) for step in steps for mark in landmarks(step.args[0], clocks))
    densities = frozenset(bound.system.stages)
    return (*conditions, *(f for f in dict.fromkeys((*steps, *marks)) if f.names & densities))


def _reaction_tables(
    bound: BoundSystem, reactions: list[Reaction], rates: list[Formula]
) -> tuple[NDArray[Any], NDArray[Any], list[Formula], list[int]]:
    """The records of the reactions and their broods, the values that they read, and the targets."""
    stages, table = bound.system.stages, np.zeros(len(reactions), layout.REACTION)
    values, targets, broods = list(rates), [NONE] * len(rates), list[tuple[int, int]]()
    for row, reaction in zip(table, reactions, strict=True):
        row["source"] = stages.index(reaction.source) if reaction.source else len(stages)
        row["carrier"] = stages.index(reaction.carrier) if reaction.carrier else NONE
        row["removes"], row["first_brood"], first = reaction.removes, len(broods), len(values)
        row["thinned"] = bool(reaction.rate and reaction.rate.names & clocks_of(bound))
        row["target"] = row["source"]
        if target := reaction.only_recruit:
            row["gives"], row["target"] = True, stages.index(target)
        for brood in () if target else reaction.broods:
            broods.append((len(values), len(values) + 1 + len(brood.shares)))
            values += [brood.offspring, *(share for _, share in brood.shares)]
            targets += [NONE, *(stages.index(stage) for stage, _ in brood.shares)]
        row["end_brood"] = len(broods)
        row["varies"] = any(
            value.op != "number" or not value.value >= 0 for value in values[first:]
        )
    return table, np.array(broods, layout.BROOD), values, targets


def _stage_tables(
    bound: BoundSystem, reactions: list[Reaction]
) -> tuple[NDArray[Any], list[int], dict[str, Formula], NDArray[Any]]:
    """The records of the stages, those whose ages are kept, and the varying paces with clocks."""
    system, aged, paces, means = bound.system, list[int](), dict[str, Formula](), {}
    stages = np.zeros(len(system.stages) + 1, layout.STAGE)
    stages["heap"] = stages["clock"] = NONE
    stages["used"], stages["count"][-1] = _DRAWN_AHEAD, 1
    leaving = {r.source: at for at, r in enumerate(reactions) if r.rate is None}
    for passage, kernel in zip(system.passages, bound.kernels, strict=True):
        if is_memoryless(kernel):
            continue
        row, host = stages[system.stages.index(passage.name)], passage.source or passage.name
        row["heap"], row["leaving"] = len(aged), leaving[passage.name]
        aged.append(system.stages.index(passage.name))
        if passage.pace is not None:
            paces[host], means[host] = passage.pace, kernel.moment(1) or math.inf
            row["clock"] = list(paces).index(host)
    clocks = np.zeros(len(paces), layout.CLOCK)
    clocks["tolerance"] = _DEVELOPMENT_TOLERANCE * np.array(list(means.values()))
    return stages, aged, paces, clocks

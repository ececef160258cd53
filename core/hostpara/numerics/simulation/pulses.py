"""Individuals that arrive all at once, and leave a fixed delay all at once."""

from __future__ import annotations

import math

import numpy as np

from hostpara.describe.system import System
from hostpara.numerics.simulation.engine import PULSE, Engine
from hostpara.numerics.simulation.schedule import slack

_LONG_AGO = -(2**50)  # as a step's number
_SMALLEST = 1e-280  # a pulse that dwindles below this ends, also in a loop of zero delays


def add(engine: Engine, system: System, stage: str, amount: float) -> Engine:
    """Put individuals into a stage, at the start of its delay if it has one."""
    names = [state.name for state in system.states]
    if stage in names:
        engine.y[names.index(stage)] += amount
        return engine
    k = [passage.name for passage in system.passages].index(stage)
    passage = engine.passages[k]
    if passage["held"]:
        engine.y[passage["waiting"]] += passage["held"] * amount
        pulse = np.array([(amount, *_totals(engine, k), 0.0, k)], PULSE)
        engine = engine._replace(pulses=np.append(engine.pulses, pulse))
    for part in engine.parts[(engine.parts["passage"] == k) & (engine.parts["lag"] == 0)]:
        engine = _hand_on(engine, system, part, amount)
    return engine


def next_exit(engine: Engine) -> float:
    """When a pulse next finishes a fixed lag."""
    pulses, parts = engine.pulses[:, None], engine.parts
    if not len(pulses):
        return math.inf
    ahead = (pulses["passage"] == parts["passage"]) & (parts["lag"] > pulses["served"])
    return float((pulses["clock"] + parts["lag"])[ahead].min(initial=math.inf))


def hand_on_due(engine: Engine, system: System) -> Engine:
    """Hand on every pulse that finishes a lag now, and forget those that have all left."""
    time = float(engine.control[0]["time"])
    while (due := next_exit(engine)) <= time + slack(time):
        for at, pulse in enumerate(engine.pulses.copy()):
            k, parts = pulse["passage"], engine.parts
            leaving = (parts["passage"] == k) & (parts["lag"] > pulse["served"])
            leaving &= pulse["clock"] + parts["lag"] <= due
            alive = pulse["amount"] * math.exp(pulse["loss"] - _totals(engine, k)[0])
            for part in parts[leaving]:
                engine.pulses[at]["served"] = max(engine.pulses[at]["served"], part["lag"])
                engine.y[engine.passages[k]["waiting"]] -= part["weight"] * alive
                engine.passages[k]["drift"] = math.inf  # take the remainder from its integral
                engine.passages[k]["anchored"] = _LONG_AGO
                engine = _hand_on(engine, system, part, alive)
    ages = [_totals(engine, pulse["passage"])[1] - pulse["clock"] for pulse in engine.pulses]
    return engine._replace(
        pulses=engine.pulses[ages <= 1.001 * engine.passages["span"][engine.pulses["passage"]]]
    )


def _totals(engine: Engine, k: int) -> tuple[float, float]:
    now = engine.history[engine.control[0]["head"] % len(engine.history), k]
    return now["loss"][0], now["clock"][0]


def _hand_on(engine: Engine, system: System, part: np.void, amount: float) -> Engine:
    amount *= part["weight"]
    if part["length"]:
        engine.y[part["first"]] += amount
        return engine
    outflow = system.passages[part["passage"]].outflow
    incomes = {state.name: state.rate for state in system.states}
    incomes.update({passage.name: passage.inflow for passage in system.passages})
    following = next((name for name, rate in incomes.items() if outflow in rate.names), None)
    return (
        engine
        if following is None or amount < _SMALLEST
        else add(engine, system, following, amount)
    )

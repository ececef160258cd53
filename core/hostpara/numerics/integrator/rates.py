"""Calling the model's code: at the nodes, and at the limit where absent species make a rate 0/0."""

from __future__ import annotations

import math

from hostpara.numerics.integrator.compiling import call, compiled, inlined
from hostpara.numerics.integrator.engine import SPARE, Engine, Floats, Run
from hostpara.numerics.integrator.lanes import (
    column,
    load,
    set_column,
    spread,
    store,
    total,
)
from hostpara.numerics.integrator.radau import NODES

# The limit is taken from these two densities, which are both below any that a run keeps.
_RARE, _RARER = 1e-295, 1e-305


@inlined
def _call(run: Run, inputs: Floats, source: int, outputs: Floats, target: int) -> None:
    call(run.function, run.context, inputs[source].ctypes.data, outputs[target].ctypes.data)


@compiled
def evaluate(engine: Engine) -> bool:
    """Find the rates at the tracks' guesses. Returns whether they are all defined.

    Unless the step starts abruptly, its first rates are the last step's last. Evaluated anew, they
    would magnify the error that the iteration left in a stiff track. But a sliding side must not
    depend on its last value, whose error would grow from step to step.
    """
    run, inputs, outputs = engine.run[0], engine.inputs, engine.outputs
    for at in range(len(engine.tracks)):
        if engine.tracks[at].used:
            set_column(inputs, at, load(engine.tracks[at].guess))
    for careful in range(2):
        for node in range(0 if run.abrupt or run.sliding else 1, NODES):
            if careful:
                evaluate_row(run, inputs, outputs, node)
            else:
                _call(run, inputs, node, outputs, node)
        everything = spread(0.0)
        for at in range(len(engine.rates)):
            rate = column(outputs, at)
            store(engine.rates[at], rate)
            everything = everything + rate * rate if at < len(engine.noise) else everything
        if not math.isnan(total(everything)):
            return True
    return False


@compiled
def evaluate_row(run: Run, inputs: Floats, outputs: Floats, row: int) -> None:
    """Evaluate one row. An undefined rate gives way to its limit as the absent stages vanish."""
    _call(run, inputs, row, outputs, row)
    known = False
    for at in range(outputs.shape[1] - run.states):
        if math.isnan(outputs[row, at]):
            for trial in range(0 if known else 2):
                for place in range(inputs.shape[1]):
                    absent = place < run.first_signal - 1 and inputs[row, place] == 0
                    inputs[SPARE + 1, place] = inputs[row, place] + absent * (
                        _RARER if trial else _RARE
                    )
                _call(run, inputs, SPARE + 1, outputs, SPARE + 1 + trial)
            rare, rarer, known = outputs[SPARE + 1, at], outputs[SPARE + 2, at], True
            outputs[row, at] = 0.0 if abs(rarer) < 0.99 * abs(rare) else rarer

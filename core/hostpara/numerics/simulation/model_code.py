"""A system's right-hand side as machine code, in the engine's order of inputs and outputs.

The code depends on the formulas alone. Whatever depends on a kernel reaches it as an input, so a
change of parameters compiles nothing.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

from hostpara.describe.formula import ONE, TIME, ZERO, Formula, substitute, symbol
from hostpara.describe.system import Passage, System
from hostpara.numerics.simulation.compiling import addresses
from hostpara.numerics.simulation.engine import PASSAGE_INPUTS
from hostpara.numerics.symbolic import Compiled, compile_formulas

# No name of a user's has a space in it.
_BLOCKS = ("lagged", "leaving", "outflow", "chained", "held", "first_loss")


class ModelCode(NamedTuple):
    """The two addresses call the code for as long as it lives."""

    code: Compiled
    function: int
    data: int


def time_slot(system: System) -> int:
    """Time's place among the inputs. The drivers, the parameters and the variables follow it."""
    return PASSAGE_INPUTS * len(system.passages)


def first_variable(system: System) -> int:
    return time_slot(system) + 1 + len(system.drivers) + len(system.inputs)


def is_steady(system: System, passage: Passage) -> bool:
    return passage.loss.names.issubset(system.inputs)


@functools.lru_cache(maxsize=256)
def totals(system: System, paced: tuple[bool, ...]) -> tuple[tuple[str, int], ...]:
    """The variables that start from zero in each step, each with its passage.

    `loss` and `clock` sum a loss and a pace that vary. `spared` is the share by which survival
    exceeds what the step's first loss would give; it saves each stage an exponential.
    """
    found = []
    for k, (passage, varies) in enumerate(zip(system.passages, paced, strict=True)):
        if not is_steady(system, passage):
            found += [("loss", k)] + [("spared", k)] * (not varies)
        found += [("clock", k)] * varies
    return tuple(found)


@functools.lru_cache(maxsize=256)
def model_code(system: System, paced: tuple[bool, ...]) -> ModelCode:
    passages, summed = system.passages, totals(system, paced)

    def own(block: str, passage: Passage) -> Formula:
        return symbol(f"{block} {passage.name}")

    # A passage with a pace has no fixed lags. Its `lagged` input is for those who take no time.
    lagged, at_once = [], []
    for k, p in enumerate(passages):
        flow = own("lagged", p) * (1 + own("spared", p) if ("spared", k) in summed else ONE)
        lagged.append(ZERO if paced[k] else flow)
        at_once.append(flow if paced[k] else ZERO)
    known = {p.name: own("waiting", p) + own("chained", p) for p in passages}
    known |= {p.outflow: flow + own("outflow", p) for p, flow in zip(passages, lagged, strict=True)}
    paces = [
        substitute(p.pace, known) if p.pace and varies else ONE
        for p, varies in zip(passages, paced, strict=True)
    ]
    known |= {p.outflow: paces[k] * known[p.outflow] + at_once[k] for k, p in enumerate(passages)}
    inflows, losses = (
        [substitute(getattr(p, rate), known) for p in passages] for rate in ("inflow", "loss")
    )
    balances = [
        own("held", p) * inflow - pace * (flow + own("leaving", p)) - loss * own("waiting", p)
        for p, inflow, pace, flow, loss in zip(
            passages, inflows, paces, lagged, losses, strict=True
        )
    ]
    sparing = [
        (own("first_loss", p) - loss) * (1 + own("spared", p))
        for p, loss in zip(passages, losses, strict=True)
    ]
    slopes = {"loss": losses, "spared": sparing, "clock": paces}
    outputs = (
        *inflows,
        *paces,
        *losses,
        *(known[p.outflow] for p in passages),
        *(substitute(state.rate, known) for state in system.states),
        *balances,
        *(slopes[kind][k] for kind, k in summed),
    )
    inputs = (
        *(f"{block} {p.name}" for block in _BLOCKS for p in passages),
        *(TIME, *system.drivers, *system.inputs),
        *(state.name for state in system.states),
        *(f"waiting {p.name}" for p in passages),
        *(f"{kind} {passages[k].name}" for kind, k in summed),
    )
    code = compile_formulas(outputs, inputs)
    return ModelCode(code, *addresses(code))

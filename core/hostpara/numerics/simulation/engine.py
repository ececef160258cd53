"""The arrays on which the compiled loops work.

The model's code takes `inputs`: the states, each passage's occupancy, each passage's outflow (per
unit of pace, if it has one), time, the drivers and the parameters. It gives `outputs`: the states'
rates, and each passage's inflow, loss and pace.
"""

from __future__ import annotations

import enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SLOPES = 16  # stages of the Runge-Kutta step, with those for its dense output
STAGES = 19  # and with those that only sample the inflows
PROBE = STAGES  # one more, at any chosen moment of the step
TERMS = 8  # of the polynomials that describe a step
PANEL_TERMS = 18
COHORTS = 5

#: What `history` keeps for a passage: its inflow, and its running totals of loss and development.
INFLOW, LOSS, CLOCK = range(3)


class Status(enum.IntEnum):
    RUNNING = 0
    ARRIVED = 1
    FULL = 2  # the history needs more room
    UNBOUNDED = 3
    STALLED = 4
    UNDEFINED = 5
    NEGATIVE = 6  # `culprit` is the output that is negative and must not be


def _record(floats: str, integers: str = "", **shaped: int) -> np.dtype[Any]:
    fields: list[Any] = [(name, "f8") for name in floats.split()]
    fields += [(name, "i8") for name in integers.split()]
    return np.dtype(
        [*fields, *((name, "f8", (size,)) for name, size in shaped.items())], align=True
    )


# Steps are numbered from the start of the run; `head` is the one being taken and `tail` the oldest
# that is kept. `fresh` says that the slope at the start of the step must be evaluated anew.
CONTROL = _record(
    "time step rtol shortest_lag probe",
    "function data states tabled head tail fresh instant overlapped culprit tiny_steps "
    "next_output next_break accepted rejected",
)

# Individuals with a delay ahead of them are `waiting`, a variable that is followed by the step's
# totals of loss and, if `paced`, development; it is -1 if all are in chains. `held` is the
# share of the inflow that waits, and `span` the longest wait. Panels from `first_panel` to
# `last_panel` give the survival function, and those from `first_density` on also a density.
# `drift` bounds the error in `waiting`. A `brief` wait is found by quadrature instead.
PASSAGE = _record(
    "held span drift leaving scale",
    "waiting paced signed group first_panel first_density last_panel brief",
)

# A share of a kernel: a `lag`, and then a chain of `length` variables from `first`, if any. For
# each stage, those who finish the lag `entered` at this rate, and had `lost` this before the step.
PART = _record(
    "weight lag rate arriving", "passage first length cursor", entered=PROBE + 1, lost=PROBE + 1
)

# Ages from `low` to `high`, with polynomials in a variable that runs from -1 to 1 between them.
PANEL = _record("low high", "", density=PANEL_TERMS, survival=PANEL_TERMS)

# Individuals that entered a passage at once, with its totals of loss and development at that time.
# They have `served` the fixed lags up to this long.
PULSE = _record("amount loss clock served", "passage")

# The knots from `first` to `last` set the input `slot`, for as long as time is below `until`.
DRIVER = _record("period until", "slot first last cursor")

# For each stage: its greatest density, when that was, and its integral over time.
TALLY = _record("peak peak_time integral")


class Engine(NamedTuple):
    control: NDArray[Any]
    passages: NDArray[Any]
    parts: NDArray[Any]
    panels: NDArray[Any]
    pulses: NDArray[Any]
    drivers: NDArray[Any]
    knots: NDArray[np.float64]  # time and value
    inputs: NDArray[np.float64]
    outputs: NDArray[np.float64]
    y: NDArray[np.float64]  # the variables at the start of the step
    trial: NDArray[np.float64]  # and at a stage of it
    slopes: NDArray[np.float64]  # by variable and stage
    inflows: NDArray[np.float64]  # by passage and stage
    curves: NDArray[np.float64]  # by variable: its polynomial over the step
    scales: NDArray[np.float64]  # by variable: the size against which its error is measured
    counted: NDArray[np.int64]  # by variable: the input of which it is a part, or -1
    groups: NDArray[np.int64]  # by variable: its species, or its passage if it has none
    sizes: NDArray[np.float64]  # each group's size before this step, fading, and with it
    densities: NDArray[np.float64]  # by state and occupancy: its polynomial over the step
    tallies: NDArray[Any]
    steps: NDArray[np.float64]  # a ring: start, length, and 1/length
    history: NDArray[np.float64]  # the same ring, by passage and kind: polynomials over the step
    cohorts: NDArray[np.float64]  # the same ring, by passage: numbers and ages at the step's end

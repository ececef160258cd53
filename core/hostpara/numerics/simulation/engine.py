"""The arrays on which the compiled loops work.

The *variables* are the states, then for each passage the number who wait out a delay, then the
passages' *totals* since the step began, then the chains. They are padded with zeros to a multiple
of `LANES`. `model_code` says how the model's code reads them from `inputs` and writes their slopes
to a row of `outputs`.
"""

from __future__ import annotations

import enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

LANES = 8  # numbers that are worked on at once
TERMS = LANES  # of the polynomials that describe a step
PANEL_TERMS = 18

SLOPES = 16  # stages of the Runge-Kutta step, with those for its dense output
STAGES = 19  # and with those that only sample the inflows
PROBE = STAGES  # one more, at any chosen moment of the step

#: The stages fall on this many moments of the step. The probe's moment comes after them.
MOMENTS = 2 * LANES

#: `inputs` begins with these blocks, each with a number for every passage, and then time.
LAGGED, LEAVING, OUTFLOW, CHAINED, HELD, FIRST_LOSS, PASSAGE_INPUTS = range(7)
#: A row of `outputs` begins with these.
INFLOW, PACE, LOSS, RELEASED, PASSAGE_OUTPUTS = range(5)

#: The polynomials of a panel.
DENSITY, SURVIVAL = range(2)


class Status(enum.IntEnum):
    RUNNING = 0
    ARRIVED = 1
    FULL = 2  # the history needs more room
    UNBOUNDED = 3
    STALLED = 4
    UNDEFINED = 5
    NEGATIVE = 6  # `culprit` counts through the states, then the inflows, then the paces


def _record(floats: str, integers: str = "", **shaped: int | tuple[int, int]) -> np.dtype[Any]:
    fields: list[Any] = [(name, "f8", size) for name, size in shaped.items()]
    fields += [(name, "f8") for name in floats.split()]
    return np.dtype([*fields, *((name, "i8") for name in integers.split())], align=True)


# Steps are numbered from the start of the run; `head` is the one being taken and `tail` the oldest
# that is kept. `fresh` says that the slope at the start of the step must be evaluated anew. The
# `used` variables begin at `variables` in the inputs, and at `slopes` in the outputs. A `plain`
# system has only fixed lags, and a `careful` one has met a rate that is 0/0. The parameters last
# `changed` at that time, and `memory` is the step-size rule's record of the last error.
CONTROL = _record(
    "time step rtol shortest_lag memory changed",
    "function data states used variables slopes plain careful head tail fresh instant overlapped "
    "culprit tiny_steps next_output next_break accepted rejected",
    shares=MOMENTS + LANES,
)

# `waiting` and the totals `loss`, `spared` and `clock` are places among the variables, or -1.
# `held` is the share of the inflow that waits, and `span` the longest wait. Panels from
# `first_panel` to `last_panel` give the survival function, and those from `first_density` on also a
# density. `drift` bounds the error in the number waiting, since the step at which it was
# `anchored`. A `brief` wait is found by quadrature instead. `lagged` is who finishes a fixed lag,
# at each moment. `gap` is by how much the step's balance missed the integral. `mean` is the mean
# duration.
PASSAGE = _record(
    "held span mean drift scale gap worst_gap",
    "waiting loss spared clock signed group first_panel first_density last_panel brief anchored",
    lagged=MOMENTS + LANES,
)

# A share of a kernel: a `lag`, and then a chain of `length` variables from `first`, if any. Under a
# constant loss, `survival` is the share that lives through the lag.
PART = _record(
    "weight lag rate survival arriving", "passage first length cursor", lagged=MOMENTS + LANES
)

# Ages from `low` to `high`, with polynomials in a variable that runs from -1 to 1 between them. It
# is `fixed` if it holds those who wait out a fixed lag. `cursor` is the step last found there.
# `young` weighs the Gauss points of all ages up to `high`, where the density starts at age 0. A
# step no longer than `joins_low` or `joins_high` need not be split at that end.
PANEL = _record(
    "low high joins_low joins_high", "fixed cursor", terms=(2, PANEL_TERMS), young=LANES
)

# A passage's outflow and content from the steps before `step`, which is 0 if there is no summary.
# They are polynomials in the development since the step `made`, as a share of `reach`; `clock` and
# `loss` are the totals at that step. The outflow is discounted by `trend` over the whole reach.
SUMMARY = _record("reach next_reach clock loss trend", "step made rests_until", terms=(2, TERMS))

STEP = _record("start length inverse")

# A passage over one step: polynomials of its inflow and of its running totals of loss and
# development. Those who entered are also summed up as cohorts, `alive` with `ages` at the step's
# end.
PAST = _record("", inflow=TERMS, loss=TERMS, clock=TERMS, alive=LANES, ages=LANES)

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
    summaries: NDArray[Any]
    parts: NDArray[Any]
    panels: NDArray[Any]
    pulses: NDArray[Any]
    drivers: NDArray[Any]
    knots: NDArray[np.float64]  # time and value
    inputs: NDArray[np.float64]
    outputs: NDArray[np.float64]  # a row for each stage
    y: NDArray[np.float64]  # the variables at the start of the step
    end: NDArray[np.float64]  # and at its end
    floors: NDArray[np.float64]  # by variable: the least value at which rates are evaluated
    curves: NDArray[np.float64]  # by variable: its polynomial over the step
    scales: NDArray[np.float64]  # by variable: the size against which its error is measured
    emerging: NDArray[np.bool_]  # by state: whether it has come from zero, and is still minute
    counted: NDArray[np.int64]  # by variable: the density of which it is a part, or -1
    groups: NDArray[np.int64]  # by variable: its species, or its passage if it has none
    sizes: NDArray[np.float64]  # each group's size before this step, fading, and with it
    densities: NDArray[np.float64]  # by state and occupancy: its polynomial over the step
    tallies: NDArray[Any]
    steps: NDArray[Any]  # a ring
    history: NDArray[Any]  # the same ring, by passage

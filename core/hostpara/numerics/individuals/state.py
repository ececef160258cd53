"""The data on which the compiled loop works, a line for each field."""

from __future__ import annotations

import enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

#: Two times, or two amounts of development, within this share of each other differ by round-off.
SLACK = 1e-12
#: In place of a position, where there is none.
NONE = -1
#: A pace is followed by the polynomial through so many of its values.
NODES = 9


class Status(enum.IntEnum):
    """Why the loop came back to Python. From `CROWDED` on, the run cannot continue."""

    RUNNING = 0  # it has done its share of work
    ARRIVED = 1
    NEEDS_DURATIONS = 2  # for the stage that is the culprit
    NEEDS_ROOM = 3  # in a heap
    CROWDED = 4
    BAD_CHANGE = 5  # the culprit is an impossible share or amount, or adds too many
    BAD_RATE = 6  # of the reaction that is the culprit
    BAD_TOTAL = 7  # a ceiling is negative, infinite or undefined
    BAD_BROOD = 8
    BAD_PACE = 9  # of the clock that is the culprit


def _record(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    return np.dtype(list(fields), align=True)


RUN = _record(
    ("time", float),
    ("hazard", float),  # what the rates must still add up to before the next reaction
    ("horizon", float),  # the next sample, entry, end of a cell, or end of the paces' polynomials
    ("cell", int),
    ("sample", int),  # the next to be taken
    ("entry", int),  # the next in the timetable
    ("judged", float),  # the time, just after a horizon, up to which conditions have been judged
    ("size", float),  # individuals in a unit of density
    ("alive", int),
    ("limit", int),  # on those alive
    ("waiting", bool),  # whether any stage has members without a duration
    ("happened", int),  # reactions and ends of durations so far
    ("culprit", int),
    ("random", np.uint64, 4),  # the state of the generator
    ("ceilings", np.uintp, 2),  # the addresses of the code that fills the array of this name
    ("values", np.uintp, 2),
    ("paces", np.uintp, 2),
    ("truths", np.uintp, 2),
    ("effects", np.uintp, 2),
    ("paces_see_time", bool),
    ("paces_see_densities", bool),
    ("conditions_see_time", bool),
    ("fit_start", float),  # the stretch of time on which the paces' polynomials hold
    ("fit_end", float),
    ("fit_length", float),  # the length to try next
)
STAGE = _record(
    ("count", int),
    ("waiting", int),  # of those, the newcomers who have no duration yet
    ("heap", int),  # its row of `heaps` and `durations`, or NONE if ages are not kept
    ("used", int),  # of its row of `durations`
    ("clock", int),  # that measures its durations, or NONE for time itself
    ("leaving", int),  # the reaction at the end of a duration
)
REACTION = _record(
    ("source", np.uint32),
    ("removes", bool),
    ("target", np.uint32),  # if its one brood is simply one individual, the stage that this enters
    ("gives", bool),  # whether that is so. Such a brood is then left out of `broods`
    ("thinned", bool),  # its rate changes with time, and so may be below its ceiling
    ("varies", bool),  # its broods are not constants
    ("carrier", int),
    ("first_brood", int),
    ("end_brood", int),
    ("cumulative", float),  # the total rate of this reaction and those before it
)
BROOD = _record(
    ("first", int),  # in `values`: the number of offspring, which the shares follow
    ("end", int),
)
CLOCK = _record(
    ("development", float),  # the integral of a pace up to now
    ("tolerance", float),  # on that, in one fit
    ("samples", float, NODES),  # of the pace
    ("terms", float, NODES + 1),  # the development as a polynomial, from -1 to 1 over the fit
)
ACTION = _record(
    ("first_change", int),
    ("end_change", int),
    ("condition", int),  # its place in `truths`, or NONE
    ("due", int),  # how many times it is about to happen
    ("firings", int),  # so far
    ("most", float),  # firings that its condition may set off
)
CHANGE = _record(("stage", int), ("kills", bool))
ENTRY = _record(("time", float), ("action", int))


class State(NamedTuple):
    """One run, and the model in the form in which the loop reads it."""

    run: NDArray[Any]
    #: One for each stage, and a last with a single member, which is the source of immigrants.
    stages: NDArray[Any]
    reactions: NDArray[Any]
    broods: NDArray[Any]
    clocks: NDArray[Any]
    #: The events in the model's order, and then the releases.
    actions: NDArray[Any]
    changes: NDArray[Any]
    #: The releases and dated events in order of time, and last an entry at infinity.
    timetable: NDArray[Any]
    #: The stages whose members' ages are kept, in the order of `heaps`.
    aged: NDArray[np.int64]
    #: For each such stage, a binary heap of the clock readings at which its members will leave.
    heaps: Floats
    #: For each, durations that have been drawn in advance.
    durations: Floats
    #: What the model's code reads: a density for each of `stages`, time, drivers and `bounds`.
    inputs: Floats
    #: A bound on the per-capita rate of each reaction that has one.
    ceilings: Floats
    #: Those rates themselves, then the broods' numbers.
    values: Floats
    #: For each share among the values, its stage.
    targets: NDArray[np.int64]
    paces: Floats
    #: As 0 or 1, each condition, and then each comparison in them that time can turn.
    truths: Floats
    #: The same, when they were last judged.
    held: Floats
    #: The share or amount of each of the `changes`.
    effects: Floats
    #: The times that part the cells.
    edges: Floats
    #: By cell and driver: its level at the cell's start, and its slope.
    lines: Floats
    #: By cell: bounds on the parts of the rates that hold only time and drivers.
    bounds: Floats
    #: The times of the samples, and then infinity.
    times: Floats
    #: The samples, by time and stage.
    counts: NDArray[np.int32]

"""The data on which the loops work: arrays of records, gathered in an `Engine`.

Each class here only names the fields of a NumPy record; `records` makes an array of them. A field
cannot have the name of an array's attribute, such as `mean`, which plain Python would find first.
"""

from __future__ import annotations

import enum
import functools
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from hostpara.numerics.integrator.radau import NODES

#: Below this a density is zero, which spares the processor its slow subnormal numbers.
EXTINCT = 1e-290
#: A density above this has grown without bound; its square can still be represented.
UNBOUNDED = 1e140
ROUND_OFF = 2.2e-16
#: Times closer than this, relative to their size, are one.
SIMULTANEOUS = 1e-13
#: In place of a number in the history: none.
NEVER = 2**62

PANEL_TERMS = 18
COHORTS = 2 * NODES
#: The row of `inputs` and `outputs` that is free for trials, after those of the nodes.
SPARE = NODES

Floats = NDArray[np.float64]
AtNodes = Annotated[Floats, NODES]
Terms = Annotated[Floats, NODES]


class Status(enum.IntEnum):
    RUNNING = 0
    ARRIVED = 1
    FULL = 2  # the history or Newton's matrix needs more room
    UNBOUNDED = 3
    STALLED = 4
    UNDEFINED = 5
    NEGATIVE = 6  # `Run.culprit` is the rate's place among the model's outputs
    EVENT = 7  # some guard is due


class Run:
    """Where the run stands."""

    time: float  # at the start of the step
    step: float  # the length of the step being tried
    wanted: float  # the length that error control would like
    allowed: float  # the length that the last step's error alone would allow
    last_step: float  # the length of the last one that was accepted
    stride: float  # the longest of the recent steps
    cut: float  # the share of the step after which something abrupt happens, or 1
    rtol: float
    states: int  # how many there are
    function: int  # the address of the model's machine code
    context: int  # and of that code's own data
    first_signal: int  # the place among the inputs of the first driver; time comes before it
    forced: bool  # whether any rate depends on time
    prescribed: bool  # whether the states follow a history function, not their equations
    abrupt: bool  # whether something may be less than smooth at the start of the step
    sliding: bool  # whether any guard is
    jumped: bool  # whether densities have jumped there
    next_stop: int
    next_sample: int
    accepted: int
    rejected: int
    failures: int  # attempts rejected in a row
    tiny_steps: int  # in a row, at the limit of the clock's digits
    culprit: int  # see `Status.NEGATIVE`


class Iteration:
    """How the equations of a step are being solved, and at what cost."""

    sweeps: int  # in this attempt
    rough: bool  # whether compartments may keep a nearby inverse, as the next sweep will mend it
    stiff: bool  # whether Newton's method is used
    unknowns: int  # in its factorised matrix; 0 if there is none
    step: float  # the step size for which that matrix was made
    work: float  # in sweeps, since `since`
    since: float
    strain: float  # how much of that went on steps which sweeps could not make longer
    progress: float  # the time gained per sweep before Newton's method took over
    patience: float  # work, in Jacobians, to spend on slow sweeps before trying Newton's method


class Track:
    """A quantity that formulas may use: a state, a passage's occupancy, or its outflow."""

    guess: AtNodes  # what a sweep starts from
    nodes: AtNodes  # and what it finds
    trend: Terms  # Taylor coefficients at the end of the last step; the first is the value now
    terms: Terms  # its polynomial over the step
    floor: float  # 0, or minus infinity if it can be negative
    noise: float  # its round-off, own or inherited; see `noise`
    weight: float  # the reciprocal of the error allowed in this step
    unit: float  # its size in Newton's matrix; 0 if it is not there
    algebraic: bool  # whether it is a guard's side, which has no error of its own
    used: bool  # whether any formula does use it
    peak: float
    peak_time: float
    integral: float


class Role(enum.IntEnum):
    """What a guard watches; see `guards`."""

    CONDITION = 0
    COMPARISON = 1
    LANDMARK = 2
    STEP = 3


class Guard:
    """A threshold that depends on densities; see `guards`."""

    role: int
    known: bool  # whether its side has been found yet
    on: bool  # that side
    began_on: bool
    sliding: bool
    crossed: bool  # whether it changes sides at the end of the step
    imminent: bool  # whether a longer step put its crossing at the very start of this one
    due: bool  # whether its event is waiting to happen
    level: float  # the margin at which it last began or ceased to slide, which counts as zero
    flipped: float  # when it last changed
    excursion: float  # the largest size of its margin since then
    last_excursion: float  # the same on its visit to the other side before,
    last_visit: float  # and how long that took
    ramp: float  # if it slides in a spiral, the change in its margin as its side goes from 0 to 1
    shortest: float  # the shortest step to which such a crossing may cut one
    margin: float  # of a comparison, when it was last judged at an instant,
    scale: float  # and the sum of the sizes of its terms; for a step, see `sliding`
    direction: float  # of a step: a projection of the unit normal to its threshold


class Compartment:
    """A number y with y' = gain - decay*y, where time is counted in whole steps."""

    start: float
    opening: float  # its slope there
    decay: AtNodes
    change: AtNodes  # the solution, less `start`
    inverse: Annotated[Floats, (NODES, NODES)]  # of the matrix of its collocation equations
    rate: float  # in a chain: of moving on, per unit of development
    share: float  # in a chain: of those who leave the link before


class Passage:
    """A stage with a delay, or a `delayed` in a formula."""

    inflow: AtNodes
    loss: AtNodes
    pace: AtNodes
    developed: AtNodes  # since the start of the step
    lost: AtNodes  # the integral of the loss since then
    survival: AtNodes  # exp(-lost)
    old_outflow: AtNodes  # by the density, per unit of pace, of those who entered in earlier steps
    old_content: AtNodes  # how many of them are left; both without this step's losses
    old_entered: float  # and how many would be, if none had left
    dense_outflow: AtNodes  # the density's part of the outflow,
    dense_content: AtNodes  # and of the occupancy
    attack: AtNodes  # of carriers: the per-capita rate at which they come from their source,
    share: AtNodes  # and their G; see `carriers`
    source: int  # that source; any other passage has its own number here
    is_carriers: bool
    is_stage: bool
    paced: bool  # whether its pace varies
    echoing: bool  # whether the step starts on an echo from its history
    stale: bool  # whether what it read from the history must be read again
    mean_age: float  # at leaving
    span: float  # the oldest age that the history must reach; 0 if it needs none
    shortest: float  # the youngest age at which anyone leaves the history
    by_density: float  # the share of its kernel that the density has
    young: float  # up to this age one graded rule integrates its density
    slack: float  # ages closer than this are one
    feeds: int  # the place of a later rate that has its outflow as a term, or -1
    first_part: int
    end_part: int
    first_panel: int
    end_panel: int
    dense: int  # its row among the cohorts, or -1 if its kernel has no density
    head: int  # the number in its history of the step being taken
    tail: int  # that of the oldest step that is still needed
    oldest: int  # that of the oldest step that the density last read
    carried: float  # its stock at the end of the last step; see `history`
    entering: float  # a pulse that is about to enter
    spared: float  # the share of those inside that an event is about to leave alive
    leaving: float  # a pulse that is about to leave
    marked: bool  # whether its carriers are about to have a pulse, for which it needs a step too
    missed: float  # by how many its outflow failed to match its occupancy in this step
    worst_missed: float


class Part:
    """A share of a kernel: a fixed lag, and then a chain of compartments, if any."""

    weight: float  # 0 if it only marks an age at which a density jumps
    lag: float
    first: int  # compartments from here follow one another,
    fork: int  # those from here lie side by side,
    end: int  # and here they end
    flow: AtNodes  # the rate at which those from the history finish it, without this step's losses
    waiting: AtNodes  # those from the history who have not finished, likewise
    finished: AtNodes  # those who have, since the start of the step, likewise
    noise: float  # the round-off in those two,
    flow_noise: float  # and in the flow, under a constant pace
    arriving: AtNodes  # the whole rate of finishing the lag,
    held: AtNodes  # and the whole number who have not
    skipped: bool  # whether some step of the history lies wholly between two nodes
    record: int  # the step in which those had entered who finish as this step starts,
    position: float  # and their position in it
    end_record: int  # the same for the end of the step
    end_position: float
    front: int  # the next step of the history that began abruptly, or `NEVER`
    gap: float  # the development until those who entered then finish


class Panel:
    """A kernel's density and survival function over a range of ages, as polynomials."""

    low: float
    high: float
    middle: float
    stretch: float  # from an age less the middle to the variable of the polynomials, within ±1
    density: Annotated[Floats, PANEL_TERMS]
    survival: Annotated[Floats, PANEL_TERMS]
    joint: float  # over this width, one polynomial fits both this panel and the next


class Record:
    """One step in a passage's history, as polynomials."""

    duration: float  # 0 for a pulse
    abrupt: bool  # whether it began so abruptly that steps must land on the echo
    blur: float  # the noise in its inflow, as a share of that
    inflow: Terms
    lost: Terms
    developed: Terms
    stock: Terms
    attack: Terms  # of carriers,
    share: float  # and their G at the end of the step


class Block:
    """One step in a passage's history, or 2, 4, 8, ... steps summed up."""

    development: float
    survival: float
    number: float  # who entered in it and were alive at its end
    transfer: float  # of carriers: the share of the hosts at its start who are carriers at its end


class Cohorts:
    """A block's individuals as a quadrature rule, for kernels with a density."""

    count: int  # 0 if the block is too uneven for one rule
    ages: Annotated[Floats, COHORTS]  # at the end of the block
    numbers: Annotated[Floats, COHORTS]


class Engine(NamedTuple):
    """All that a run needs to go on."""

    run: NDArray[Any]  # one `Run`
    iteration: NDArray[Any]  # one `Iteration`
    inputs: Floats  # of the model's code, a row for each node: tracks, time, drivers, parameters
    outputs: Floats  # likewise: states' rates, inflows, losses, paces, guards, own slopes
    rates: Floats  # the same with a row for each rate, and a column for each node
    noise: Floats  # the noise in each of those
    tracks: NDArray[Any]  # the states, the occupancies, the outflows, and the guards' sides
    guards: NDArray[Any]  # in the order of their roles
    compartments: NDArray[Any]  # the states, then the passages' stocks, then the chains
    shares: NDArray[Any]  # if there are carriers, a `Compartment` for each passage's G
    passages: NDArray[Any]
    parts: NDArray[Any]
    panels: NDArray[Any]
    records: NDArray[Any]  # a ring for each passage
    blocks: NDArray[Any]  # likewise, twice as long
    cohorts: NDArray[Any]  # like the blocks, for each passage with a density
    matrix: Floats  # Newton's, with a last row for the right-hand side
    pivots: NDArray[np.int64]


@functools.cache
def _dtype(kind: type) -> np.dtype[Any]:
    plain = {float: "f8", int: "i8", bool: "?"}
    fields = [
        (name, plain[hint]) if hint in plain else (name, "f8", hint.__metadata__[0])
        for name, hint in get_type_hints(kind, include_extras=True).items()
    ]
    return np.dtype((np.record, np.dtype(fields, align=True)))


def records(kind: type, *shape: int) -> NDArray[Any]:
    """An array of zeroed records with the fields of one of the classes above."""
    return np.zeros(shape, _dtype(kind))

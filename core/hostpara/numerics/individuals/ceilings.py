"""Upper bounds on rates that change with time, for thinning.

The run is cut into cells. Interval arithmetic bounds each part of a rate that holds only time and
drivers, in each cell, before the run. The rest of the rate becomes a formula in those bounds and
the densities, which is evaluated after every reaction.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from hostpara.describe.formula import ONE, TIME, ZERO, Formula, combine, number, symbol
from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.forcing import breakpoints, window
from hostpara.numerics.forcing.parts import Floats, clocks_of, gathered
from hostpara.numerics.individuals.state import SLACK
from hostpara.numerics.intervals import Enclosure, Interval
from hostpara.numerics.simulation import schedule

_EVEN_CELLS = 128  # beside the breakpoints. More make the bounds tighter, and change no result
_MOST_WINDOWS = 300  # of breakpoints, whose cells are all held in memory
_RISING = ("exp", "expm1", "tanh", "step", "min", "max", "+")
_RISING_FROM = {"sqrt": ZERO, "log": ZERO, "log1p": number(-1)}

Bounds = tuple[Formula, Formula]


def cell_edges(bound: BoundSystem, end: float) -> tuple[Floats, list[str]]:
    """Times between which the forcing is smooth and monotone, and any doubt about that."""
    if not bound.system.forced:
        return np.array([0.0, end]), []
    windows = max(math.ceil(end / window(bound)), 1)
    if windows > _MOST_WINDOWS:
        raise InputError(
            f"The forcing changes too often for a run to t = {end:g}. End it by about "
            f"{_MOST_WINDOWS * window(bound):.0e}."
        )
    spans = list(itertools.pairwise(np.linspace(0, end, windows + 1).tolist()))
    found = [breakpoints(bound, *span) for span in spans]
    even = np.linspace(0, end, _EVEN_CELLS + 1)
    edges = np.unique(np.concatenate([even, np.ravel(spans), *(f.times for f in found)]))
    edges = edges[np.append(np.diff(edges) > 8 * SLACK * edges[1:], True)]
    # A condition that holds only between two breakpoints is seen at their middle.
    edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
    return edges, list({f.doubt for f in found if f.doubt})


class Ceilings:
    """Makes the formulas that bound rates, and the table of the inputs that they need."""

    def __init__(self, bound: BoundSystem, edges: Floats) -> None:
        self._clocks = clocks_of(bound)
        middle, half_rise = np.moveaxis(schedule.driver_lines(bound, edges), 2, 0)
        #: By cell and driver: its level at the cell's start, and its slope.
        self.lines = np.stack([middle - half_rise, 2 * half_rise / np.diff(edges)[:, None]], axis=2)
        # A cell's ends are left out, since a jump there belongs to its neighbour.
        boxes = {TIME: Interval(edges[:-1] * (1 + SLACK), edges[1:] * (1 - SLACK))}
        for name, level, reach in zip(
            bound.system.drivers, middle.T, abs(half_rise.T), strict=True
        ):
            boxes[name] = Interval(level - reach, level + reach)
        self._in_cells = Enclosure(boxes)
        whole = {name: Interval(box.low.min(), box.high.max()) for name, box in boxes.items()}
        self._anywhere = Enclosure(
            whole | dict.fromkeys(bound.system.stages, Interval(0.0, np.inf))
        )
        #: By the name that the ceilings use, a bound in each cell.
        self.columns: dict[str, Floats] = {}

    def of(self, rate: Formula) -> Formula:
        """A formula that the rate does not exceed within a cell, while the densities stand."""
        return self._bounds(gathered(rate, self._clocks))[1]

    def _bounds(self, formula: Formula) -> Bounds:
        if not formula.names & self._clocks:
            return formula, formula
        if formula.names <= self._clocks:
            under, over = f"least {formula}", f"greatest {formula}"
            self.columns[under], self.columns[over], _ = self._in_cells.value(formula)
            return symbol(under), symbol(over)
        op, args = formula.op, [self._bounds(arg) for arg in formula.args]
        (low, high), (other_low, other_high) = args[0], args[-1]
        positive = all(self._anywhere.value(arg).low >= 0 for arg in formula.args)
        if op in _RISING or (op == "*" and positive):
            return combine(op, *(x for x, _ in args)), combine(op, *(x for _, x in args))
        if op in _RISING_FROM:
            return combine(op, combine("max", low, _RISING_FROM[op])), combine(op, high)
        if op == "-" or (op == "/" and positive):
            return combine(op, low, other_high), combine(op, high, other_low)
        if op == "neg":
            return -high, -low
        if op in ("sin", "cos"):
            return -ONE, ONE
        if op == "mod":
            return combine("min", other_low, ZERO), combine("max", other_high, ZERO)
        # What is left has its extremes at the ends of its arguments, or where the first is zero.
        if (
            op in ("abs", "^")
            and low != high
            and not self._anywhere.value(formula.args[0]).low >= 0
        ):
            choices = [(low, high, combine("max", low, combine("min", high, ZERO))), *args[1:]]
        else:
            choices = [*args]
        least, most = _extremes(combine(op, *corner) for corner in itertools.product(*choices))
        if op == "/" and other_low != other_high:
            pole = -combine("log", combine("step", combine("max", other_low, -other_high)))
            return least - pole, most + pole  # infinite if the divisor may change sign, else 0
        return least, most


def _extremes(corners: Iterable[Formula]) -> Bounds:
    distinct = list(dict.fromkeys(corners))
    if len(distinct) == 1:
        return distinct[0], distinct[0]
    return combine("min", *distinct), combine("max", *distinct)

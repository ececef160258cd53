"""A passage's history as plain arrays, and its projection onto the steps of another run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from hostpara.numerics.integrator.engine import Engine, Floats
from hostpara.numerics.integrator.radau import LAST, NODES, POSITIONS

_MARGIN = 1.1  # of a kernel's span, under a pace that may differ from one run to the next
_POINTS, _WEIGHTS = legendre.leggauss(NODES)
# From values at Gauss's points to Legendre coefficients, and on to values at a step's nodes.
_TO_SERIES = np.linalg.inv(legendre.legvander(_POINTS, LAST))
_TO_NODES = legendre.legvander(POSITIONS, LAST) @ _TO_SERIES


class Past(NamedTuple):
    """One passage's history, youngest first, by the time since each piece of it ended."""

    edges: Floats  # of the steps
    rates: Floats  # by step: the polynomials of its inflow, loss and pace
    developments: Floats
    abrupt: Floats
    pulses: Floats  # a row for each: the time since, the number, and the share spared

    @property
    def entered(self) -> float:
        """About how many entered in all, or 1 if nobody did."""
        inflows = np.abs(self.rates[:, 0, 0])
        return float(inflows @ np.diff(self.edges) + self.pulses[:, 1].sum()) or 1.0

    @property
    def size(self) -> int:
        """The number of its coordinates."""
        return 3 * NODES * (len(self.edges) - 1) + 2 * len(self.pulses)

    def unpacked(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """The inflow, loss and pace at each step's nodes; and each pulse in the same form."""
        steps, pulses = len(self.edges) - 1, len(self.pulses)
        cuts = np.cumsum([steps * NODES, pulses, 2 * steps * NODES])
        inflow, numbers, others, spared = np.split(coordinates, cuts)
        totals = np.append(inflow, others).reshape(3, steps, NODES).swapaxes(0, 1)
        jumps = np.zeros((pulses, 3, NODES))
        jumps[:, 0, 0], jumps[:, 1, 0] = numbers, spared
        return totals / (np.diff(self.edges)[:, None, None] * _WEIGHTS / 2) @ _TO_NODES.T, jumps

    def oldest_first(self, passage: int) -> tuple[np.ndarray, Floats]:
        """The order of its pulses and steps, and for each the passage, duration and abruptness."""
        durations, instants = np.diff(self.edges), np.zeros(len(self.pulses))
        ages = np.append(self.pulses[:, 0], self.edges[:-1] + durations / 2)
        order = np.argsort(ages, kind="stable")[::-1]
        columns = np.append(instants, durations), np.append(instants + 1, self.abrupt)
        return order, np.column_stack([np.full(len(ages), passage), *columns])[order]


def past_of(engine: Engine, k: int) -> Past:
    passage, size = engine.passages[k], engine.records.shape[1]
    numbers = (
        np.arange(passage["head"] - 1, passage["tail"] - 1, -1) if passage["span"] else np.arange(0)
    )
    records, blocks = engine.records[k, numbers % size], engine.blocks[k, 2 * numbers % (2 * size)]
    ages, steps = np.append(0, np.cumsum(records["duration"])), records["duration"] > 0
    totals = np.stack([records["lost"][steps], records["developed"][steps]], axis=1)
    slopes = (
        np.roll(totals * np.arange(NODES), -1, axis=2) * 2 / records["duration"][steps, None, None]
    )
    return Past(
        np.append(0, ages[1:][steps]),
        np.concatenate(
            [records["attack" if passage["is_carriers"] else "inflow"][steps, None], slopes], axis=1
        ),
        blocks["development"][steps],
        records["abrupt"][steps],
        np.column_stack([ages[1:], blocks["number"], blocks["survival"]])[~steps],
    )


def needed(engine: Engine, k: int) -> Past:
    """As much of the history as the kernel spans."""
    past, passage = past_of(engine, k), engine.passages[k]
    reach, paced = passage["span"], passage["paced"]
    ages = np.cumsum(past.developments) if paced else past.edges[1:]
    count = min(int(np.searchsorted(ages, reach * (_MARGIN if paced else 1 - 1e-9))) + 1, len(ages))
    edges = past.edges[: count + 1] if paced else np.minimum(past.edges[: count + 1], reach)
    pulses = past.pulses[past.pulses[:, 0] < edges[-1] * (1 - 1e-9)]
    return Past(edges, past.rates[:count], past.developments[:count], past.abrupt[:count], pulses)


def coordinates_of(engine: Engine, k: int, onto: Past, tolerance: float, unit: float) -> Floats:
    """The coordinates of a passage's history on those steps, with its inflow times `unit`."""
    totals, pulses = _projected(past_of(engine, k), onto, tolerance)
    totals[2] /= engine.passages[k]["span"] or 1
    return np.concatenate([unit * totals[0].ravel(), pulses[0], totals[1:].ravel(), pulses[1]])


def _projected(past: Past, onto: Past, tolerance: float) -> tuple[Floats, Floats]:
    """A history's totals at the Gauss points of other steps, and its pulses at their pulses."""
    steps = len(onto.edges) - 1
    series, pulses = (
        np.zeros((steps, 3, NODES)),
        np.array([np.zeros(len(onto.pulses)), np.ones(len(onto.pulses))]),
    )
    if not steps:
        return series.swapaxes(0, 1), pulses
    edges = np.union1d(onto.edges, past.edges[past.edges < onto.edges[-1]])
    middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    real = (halves > tolerance) | np.isin(edges[1:], onto.edges) & np.isin(edges[:-1], onto.edges)
    middles, halves = middles[real], halves[real]
    ages = middles[:, None] + halves[:, None] * _POINTS
    (source, known), (target, wanted) = (_located(own.edges, middles, ages) for own in (past, onto))
    values = polynomial.polyval(
        known[:, None], np.moveaxis(past.rates[source], 2, 0)[..., None], tensor=False
    )
    values[middles > past.edges[-1], 0] = 0
    np.add.at(
        series,
        target,
        (values * (halves[:, None] * _WEIGHTS)[:, None]) @ legendre.legvander(wanted, LAST),
    )
    unmatched = np.ones(len(onto.pulses), dtype=bool)
    for age, number, spared in past.pulses[past.pulses[:, 0] < onto.edges[-1] * (1 - 1e-9)]:
        if (
            same := np.flatnonzero(unmatched & (np.abs(onto.pulses[:, 0] - age) <= tolerance))
        ).size:
            pulses[:, same[0]], unmatched[same[0]] = (number, spared), False
        else:  # it has moved, as under a pace that depends on density
            step, position = _located(onto.edges, np.array([age]), np.array([[age]]))
            series[step[0], :2] += np.outer(
                [number, -np.log(spared + 1e-300)], legendre.legvander(position[0], LAST)
            )
    return (series @ _TO_SERIES).swapaxes(0, 1), pulses


def _located(edges: Floats, middles: Floats, ages: Floats) -> tuple[np.ndarray, Floats]:
    """The step that holds each middle, and the positions in it of that row of ages."""
    step = np.clip(np.searchsorted(edges, middles) - 1, 0, len(edges) - 2)
    return step, np.clip(1 - 2 * (ages - edges[step, None]) / np.diff(edges)[step, None], -1, 1)

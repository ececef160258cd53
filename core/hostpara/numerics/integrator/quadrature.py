"""Who leaves by a kernel's density, and who remains: quadrature over the history.

This is a tree code. A block of the history counts through its cohorts if the density is smooth
over their ages, and is opened otherwise. A single step is cut at the edges of the density's panels.
The cost grows with the logarithm of the number of steps that the kernel spans.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from hostpara.numerics.integrator.cohorts import GAUSS, LOSS_PER_RULE
from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import (
    PANEL_TERMS,
    Cohorts,
    Compartment,
    Engine,
    Floats,
    Passage,
    Record,
    Track,
)
from hostpara.numerics.integrator.history import block_at, largest_block, record_at
from hostpara.numerics.integrator.lanes import (
    Lanes,
    exp,
    load,
    magnitude,
    maximum,
    minimum,
    spread,
    store,
    total,
    where,
)
from hostpara.numerics.integrator.polynomials import positions_of, value
from hostpara.numerics.integrator.radau import IDENTITY, LAST, NODES, POSITIONS

_MOST_PIECES = 25  # of `LOSS_PER_RULE` each; nobody who has suffered more counts
_TABLE_NOISE = 3e-15  # the share of a kernel's mass by which its panels may be off


def _graded() -> Floats:
    points, weights = np.array(legendre.leggauss(2 * NODES)) / 2 + [[0.5], [0]]
    return np.array([points**3, 3 * points**2 * weights]).reshape(2, 2, NODES).swapaxes(0, 1).copy()


#: Many densities start as a fractional power of age. This rule's two halves crowd towards that end.
GRADED = _graded()
_RULES = np.concatenate([[GAUSS], GRADED])


@compiled
def read_history(engine: Engine, k: int, ages: Lanes, panels: NDArray[Any]) -> None:
    """Find the outflow and content of those who entered before this step, as they gain `ages`."""
    passage, blocks = engine.passages[k], engine.blocks[k]
    cohorts, transfer = engine.cohorts[passage.dense], passage.share[0]
    end, survival, panel, passage.old_entered = passage.head, 1.0, 0, 0.0
    outflow = content = spread(0.0)
    while end > passage.tail and ages[0] < panels[-1].high and (survival != 0 or transfer != 0):
        while ages[0] >= panels[panel].high:
            panel += 1
        size = largest_block(end, passage.tail)
        while size:
            width = block_at(blocks, end, size).development
            if block_at(cohorts, end, size).count and _is_smooth(panels, panel, ages[LAST], width):
                break
            size //= 2
        read, weight = k, survival
        for _ in range(1 + passage.is_carriers):  # the passage's own history, then its hosts'
            record = record_at(engine.records[read], end - 1)
            if size:
                rule = block_at(engine.cohorts[engine.passages[read].dense], end, size)
                leaving, staying = _by_cohorts(rule, ages, panels, panel)
                entered = _gross_number(rule)
            else:
                leaving, staying = _by_panels(record, spread(1.0), ages, passage, panels)
                entered = abs(block_at(engine.blocks[read], end, 1).number)
                entered += record.duration * abs(record.inflow[LAST])
            outflow, content = outflow + weight * leaving, content + weight * staying
            passage.old_entered += abs(weight) * entered
            read, weight = passage.source, transfer - (0.0 if size else survival * record.share)
        block = block_at(blocks, end, max(size, 1))
        hosts = block_at(engine.blocks[passage.source], end, max(size, 1))
        transfer = transfer * hosts.survival + survival * block.transfer
        end, ages, survival = (
            end - max(size, 1),
            ages + block.development,
            survival * block.survival,
        )
    store(passage.old_outflow, outflow)
    store(passage.old_content, content)
    passage.oldest = end


@inlined
def _gross_number(cohorts: Cohorts) -> float:
    """Without their signs. The polynomial of an inflow that is only noise may sum to nothing."""
    numbers = spread(0.0)
    for at in range(0, cohorts.count, NODES):
        numbers = numbers + magnitude(load(cohorts.numbers[at:]))
    return total(numbers)


@inlined
def add_density(
    passage: Passage,
    panels: NDArray[Any],
    now: Record,
    stock: Compartment,
    inside: Track,
    leaving: Track,
) -> None:
    """Add this step's entrants and losses to what `read_history` found."""
    survival = load(passage.survival)
    if passage.developed[LAST] > passage.shortest:
        outflow, content = _by_panels(now, load(POSITIONS), spread(0.0), passage, panels)
        # The share who have left by any age is off by this, also where it is still far smaller.
        leaving.noise += _TABLE_NOISE * abs(passage.inflow[NODES // 2])
    else:
        outflow = spread(0.0)
        content = passage.by_density * (load(stock.change) + stock.start * (1.0 - survival))
    outflow = load(passage.pace) * (outflow + survival * load(passage.old_outflow))
    store(passage.dense_outflow, outflow)
    store(passage.dense_content, content + survival * load(passage.old_content))
    noise = _TABLE_NOISE * (passage.old_entered + abs(stock.change[LAST]))
    inside.noise += noise
    leaving.noise += noise * passage.pace[NODES // 2] / passage.mean_age


@inlined
def _is_smooth(panels: NDArray[Any], panel: int, oldest: float, width: float) -> bool:
    """Whether a block of this width may lie across every edge that it meets in this step."""
    while panel < len(panels) and oldest + width > panels[panel].high:
        if width > panels[panel].joint:
            return False
        panel += 1
    return True


@inlined
def _polynomial(terms: Floats, x: Lanes) -> Lanes:
    square = x * x
    eighth = (square * square) * (square * square)
    top = terms[PANEL_TERMS - 2] + x * terms[PANEL_TERMS - 1]
    return value(terms, x) + eighth * (value(terms[NODES:], x) + eighth * top)


@inlined
def _kernel(panels: NDArray[Any], panel: int, ages: Lanes) -> tuple[Lanes, Lanes]:
    """The density and the survival function at rising ages, which lie in this panel or later."""
    density = survival = spread(0.0)
    while panel < len(panels):
        own = panels[panel]
        if ages[0] < own.high:
            positions, younger = (ages - own.middle) * own.stretch, ages < own.low
            density = where(younger, density, _polynomial(own.density, positions))
            survival = where(younger, survival, _polynomial(own.survival, positions))
            if ages[LAST] < own.high:
                return density, survival
        panel += 1
    return where(ages < panels[-1].high, density, 0.0), where(ages < panels[-1].high, survival, 0.0)


@compiled
def _by_cohorts(
    cohorts: Cohorts, ages: Lanes, panels: NDArray[Any], panel: int
) -> tuple[Lanes, Lanes]:
    outflow = content = spread(0.0)
    for at in range(cohorts.count):
        if cohorts.numbers[at]:
            density, survival = _kernel(panels, panel, ages + max(cohorts.ages[at], 0.0))
            outflow = outflow + cohorts.numbers[at] * density
            content = content + cohorts.numbers[at] * survival
    return outflow, content


@compiled
def _by_panels(
    record: Record, newest: Lanes, ages: Lanes, passage: Passage, panels: NDArray[Any]
) -> tuple[Lanes, Lanes]:
    """For each node, what one step's entrants add, up to the position `newest`, who have `ages`."""
    whole = value(record.developed, 1.0)
    oldest = ages + where(newest > -1.0, value(record.developed, newest), 0.0)
    outflow = content = spread(0.0)
    high, first = newest, 0
    for panel in range(len(panels)):
        edge = panels[panel].high
        if edge < passage.young:
            continue
        if edge > ages[0]:
            low = spread(-1.0)
            if edge < oldest[LAST] and whole > 0:
                low = minimum(positions_of(record.developed, oldest - edge, whole), high)
            low = where(ages < edge, low, high)
            for node in range(NODES):
                if low[node] < high[node]:
                    leaving, staying = _piece(
                        record, low[node], high[node], newest[node], ages[node],
                        edge == passage.young, panels[first : panel + 1],
                    )  # fmt: skip
                    own = load(IDENTITY[node])
                    outflow, content = outflow + leaving * own, content + staying * own
            high = low
            if edge >= oldest[LAST]:
                break
        first = panel + 1
    return outflow, content


@inlined
def _piece(
    record: Record,
    low: float,
    high: float,
    newest: float,
    age: float,
    graded: bool,
    panels: NDArray[Any],
) -> tuple[float, float]:
    """Gauss's rule between two positions, in several parts if the loss is heavy."""
    all_lost = value(record.lost, newest)
    loss = abs(value(record.lost, high) - value(record.lost, low))
    pieces = 1 + int(loss / LOSS_PER_RULE) if loss < 1e15 else 1
    width, outflow, content = (high - low) / pieces, spread(0.0), spread(0.0)
    for piece in range(-1 if graded else 0, min(pieces, _MOST_PIECES)):
        rule = _RULES[piece + 2 if graded and piece < 1 else 0]
        back = (newest - high) + width * (max(piece, 0.0) + load(rule[0]))
        positions = newest - back
        ages = age + back * _mean_slope(record.developed, positions, newest)
        density, survival = _kernel(
            panels, 0, minimum(maximum(ages, panels[0].low), panels[-1].high * (1 - 1e-15))
        )
        numbers = load(rule[1]) * value(record.inflow, positions)
        numbers = numbers * exp(value(record.lost, positions) - all_lost)
        outflow, content = outflow + numbers * density, content + numbers * survival
    return total(outflow) * (width * record.duration / 2), total(content) * (
        width * record.duration / 2
    )


@inlined
def _mean_slope(terms: Floats, low: Lanes, high: float) -> Lanes:
    """A polynomial's divided difference, to full precision however close the positions are."""
    at_high, quotient = terms[LAST], spread(0.0)
    for power in range(LAST - 1, -1, -1):
        at_high, quotient = at_high * high + terms[power], quotient * low + at_high
    return quotient

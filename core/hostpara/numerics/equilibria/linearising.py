"""The entries of the characteristic matrix at equilibria, from the Jacobian of the rates."""

from __future__ import annotations

import numpy as np

from hostpara.numerics.equilibria.characteristic import Characteristic
from hostpara.numerics.equilibria.layout import Cases, Layout
from hostpara.numerics.equilibria.limits import derivatives
from hostpara.numerics.equilibria.sliding import eliminate_sides
from hostpara.numerics.equilibria.stalling import left_by_death
from hostpara.numerics.transforms import Floats, Indices

_FAINT = 1e-3  # a delayed term below this share of its parts is what is left as they cancel


def linearise(
    cases: Cases, variables: Floats, owner: Indices, *, whole: bool = False, sliding: bool = True
) -> Characteristic:
    """The characteristic matrices at equilibria, given as rows of the layout's variables.

    Unless they are to be `whole`, the effects of absent species on the others are left out.
    Without `sliding`, the row of each side is left as the Jacobian of its algebraic equation.
    """
    layout, count = cases.layout, len(cases.layout.system.passages)
    variables, kernels = cases.completed(variables, owner), cases.kernels.take(owner)
    values, jacobian = derivatives(cases, variables, owner)
    inflow, loss, pace = np.split(values[:, layout.states :], 3, axis=1)
    rows, pair = layout.pairs.find(layout.passage)
    term_row = np.append(np.arange(len(layout.passage)), rows)
    passage = np.append(layout.passage, layout.pairs.sources[pair])  # whose rates each term has
    stalled = pace <= 0
    still, pace = stalled[:, passage, None], np.where(stalled, 1, pace)
    # In developmental time. A rate that is 0/0 where its species is absent acts on nobody.
    inflow, loss = np.nan_to_num(inflow) / pace, np.where(np.isnan(loss), 0, loss) / pace
    gains, losses, paces = (
        jacobian[:, layout.states + part * count + passage] for part in range(3)
    )
    paces = np.where(still, 0, paces)
    speed, entering, dying = (rate[:, passage, None] for rate in (pace, inflow, loss))
    leaving, outputs = layout.is_outflow[term_row, None], len(layout.passage)
    outflow = np.where(leaving, variables[:, layout.states + term_row, None], 0)
    by_pace = _scaled(paces, outflow / speed)[:, :outputs]
    direct = np.concatenate([jacobian[:, : layout.states], by_pace], axis=1)
    per_time = np.where(leaving, ~still, np.where(still & (dying <= 0), np.nan, 1 / speed))
    if stalled.any():
        kernels, loss = left_by_death(kernels, loss, stalled)
    # Carriers come of the source's inflow times the attack, so each term has the other's factor.
    partner = np.ones_like(entering)
    partner[:, rows], partner[:, outputs:] = entering[:, outputs:], entering[:, rows]
    gains = _scaled(gains, partner)
    by_inflow = _scaled(per_time, gains - _scaled(paces, entering * partner))
    by_loss = _scaled(per_time, _scaled(losses - _scaled(paces, dying), entering * partner))
    scale = _scale(layout, variables, gains, kernels.mean)
    similar = scale[:, None, :] / scale[:, :, None]
    absent = variables == 0
    # The absent cannot be affected by the present, so their effect on them changes no root.
    income = np.concatenate([jacobian[:, : layout.states], gains[:, :outputs]], axis=1)
    apart = ~absent[:, :, None] & absent[:, None, :] & _closed(income, absent)
    similar = np.where(apart & (not whole), 0, similar)
    tail = similar[:, layout.states + term_row]
    # Without a delay to set the time scale, a root near zero must be judged against gross rates.
    timed = kernels.mean.any(axis=1).all() or layout.system.discrete
    gross = jacobian if timed else layout.turnovers(np.abs(cases.inputs(variables, owner)))[1]
    turnover = np.abs(_scaled(gross[:, : layout.states], similar[:, : layout.states]))
    turnover = turnover.max(axis=2, initial=0) * (not layout.system.discrete)
    turnover[:, layout.sides] = 0
    found = Characteristic(
        variables=np.arange(layout.size),
        states=layout.states,
        direct=_scaled(direct, similar),
        by_inflow=_scaled(by_inflow, tail),
        by_loss=_scaled(by_loss, tail),
        passage=layout.passage,
        is_outflow=layout.is_outflow,
        pairs=layout.pairs,
        kernels=kernels,
        loss=loss,
        pace=pace,
        scale=scale,
        rate=_typical(np.concatenate([turnover, pace / kernels.mean], axis=1)),
    )
    if sliding and len(layout.sides):
        changes = _scaled(layout.changes(cases.inputs(variables, owner))[1], similar)
        eliminate_sides(found, changes, variables, layout.sides)
    return found


def _scale(layout: Layout, variables: Floats, gains: Floats, means: Floats) -> Floats:
    """Each variable's size. A delayed term near zero has how far the others move it instead."""
    sizes = np.abs(variables)
    for at in layout.terms:
        output = at - layout.states
        duration = 1 if layout.is_outflow[output] else means[:, layout.passage[output]]
        moved = duration * _scaled(np.abs(gains[:, output]), sizes).sum(axis=1)
        faint = (sizes[:, at] < _FAINT * moved) & (moved < np.inf)
        sizes[:, at] = np.where(faint, moved, sizes[:, at])
    return np.where(sizes > 0, sizes, 1.0)


def _typical(rates: Floats) -> Floats:
    """The geometric mean of the rates that are neither zero nor infinite."""
    rates = np.where(np.isfinite(rates), rates, 0)
    counted = rates > 1e-12 * rates.max(axis=1, keepdims=True, initial=0)
    return np.exp(np.log(np.where(counted, rates, 1)).sum(axis=1) / np.maximum(counted.sum(1), 1))


def _scaled(entries: Floats, factor: Floats) -> Floats:
    return np.where(factor == 0, 0, entries * factor)


def _closed(income: Floats, absent: np.ndarray) -> np.ndarray:
    """Whether, at each equilibrium, nothing present feeds what is absent."""
    fed = (income != 0) & absent[:, :, None] & ~absent[:, None, :]
    return ~fed.any(axis=(1, 2))[:, None, None]

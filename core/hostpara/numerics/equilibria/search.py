"""Finding every solution of a sub-community's balance."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hostpara.numerics.equilibria.balance import Balance
from hostpara.numerics.equilibria.newton import Found, converge, distinct, joined, refine
from hostpara.numerics.equilibria.vanishing import has_switches
from hostpara.numerics.transforms import Floats, Indices

# Starts are spread this far around the typical densities, in logarithms; most lie close.
_WIDTHS = np.array([1.5, 3, 3, 5, 5, 8, 12, 2])
_PARTNER_RANGE = 4.0  # a quadratic model says nothing about roots further off than this
_SINGULAR = 1e-6  # a smaller singular value calls for a look along its direction
_KNOWN = 1e-6  # a root that is given lies this close to the true one, in logarithms

#: For each root, the value of every variable, and of each step that is held.
Roots = Sequence[Mapping[str, float]]


class Solutions(NamedTuple):
    """Isolated solutions, which of them are `degenerate` (at a fold), and points on continua."""

    isolated: Found
    degenerate: np.ndarray
    continua: Found
    dimensions: Indices


def scatter(balance: Balance, cases: Indices, centres: Floats, count: int) -> Found:
    """Starts for each case, from a low-discrepancy sequence around its centre.

    There are `count` of them, and as many again for each threshold, which adds regimes to visit.
    """
    count *= 1 + len(balance.sides)
    numbers = np.arange(len(cases) * count)
    spread = 2 * np.modf(0.5 + np.outer(numbers, _irrationals(balance.size)))[0] - 1
    points = np.repeat(centres, count, axis=0) + spread * _WIDTHS[numbers % len(_WIDTHS), None]
    points = balance.shifted(points)
    owner = np.repeat(cases, count)
    # Let the juveniles and flows take the values that the adults imply.
    trials = [points]
    for _ in range(min(int(balance.follows.sum()), 3)):
        correction = np.nan_to_num(balance(trials[-1], owner)[0], posinf=0, neginf=0)
        trials.append(trials[-1] + np.clip(correction, -10, 10) * balance.follows)
    if not has_switches(balance.balances):
        return Found(trials[-1], owner)
    # Where a threshold has cut off an essential gain, the balance is infinite and shows no way
    # back. Such a start is replaced by an earlier one, or by one with every threshold held.
    points = points.copy()
    points[:, balance.sides] = 0.5
    for trial in trials:
        defined = np.isfinite(balance(trial, owner)[0]).all(axis=1)
        points[defined] = trial[defined]
    return Found(points, owner)


@functools.cache
def _irrationals(count: int) -> Floats:
    primes = [n for n in range(2, 20 * count + 20) if all(n % k for k in range(2, int(n**0.5) + 1))]
    return np.sqrt(primes[:count])


def extend(balance: Balance, known: Found, starts: Found, iterations: int = 60) -> Found:
    """Add what the starts lead to, then the partners of new solutions, until none is new."""
    for _ in range(6):
        fresh = _unknown(converge(balance, starts, iterations), known)
        known = joined(known, fresh)
        starts = _partners(balance, fresh)
        iterations = 25
        if not len(starts.owner):
            break
    return known.where(np.argsort(known.owner, kind="stable"))


def including(balance: Balance, solutions: Solutions, roots: Roots) -> Solutions:
    """Add the given roots that are this balance's, even where it is too steep to be polished."""
    cases = balance.cases
    variables = np.concatenate([cases.variables(root) for root in roots])
    variables = cases.completed(variables, np.zeros(len(roots), dtype=np.intp))
    others = np.setdiff1d(np.flatnonzero(list(map(bool, cases.layout.species))), balance.active)
    points = balance.points(variables)
    own = np.isfinite(points).all(axis=1) & ~variables[:, others].any(axis=1)
    if not (own.any() and balance.size):
        return solutions
    given = Found(points[own], np.zeros(own.sum(), dtype=np.intp))
    polished, balanced = refine(balance, given)
    balanced &= np.abs(polished - given.points).max(axis=1) < _KNOWN
    given.points[balanced] = polished[balanced]
    new = _unknown(given.where(balance.admits(*given)), solutions.isolated, _KNOWN)
    degenerate = np.append(solutions.degenerate, np.zeros(len(new.owner), dtype=bool))
    return solutions._replace(isolated=joined(solutions.isolated, new), degenerate=degenerate)


def _unknown(found: Found, known: Found, same: float = 1e-7) -> Found:
    new, old = same_case(found.owner, known.owner)
    repeated = new[np.abs(found.points[new] - known.points[old]).max(axis=1, initial=0) < same]
    return found.where(np.bincount(repeated, minlength=len(found.owner)) == 0)


def same_case(first: Indices, second: Indices) -> tuple[Indices, Indices]:
    """Every pair of positions at which the two arrays hold the same case."""
    order = np.argsort(second, kind="stable")
    low, high = (np.searchsorted(second[order], first, side=s) for s in ("left", "right"))
    left = np.repeat(np.arange(len(first)), high - low)
    offsets = np.arange(len(left)) - np.repeat(np.cumsum(high - low) - (high - low), high - low)
    return left, order[low[left] + offsets]


def _partners(balance: Balance, found: Found) -> Found:
    """Where a quadratic model along each soft direction puts a second root, as beside a fold."""
    if not len(found.owner):
        return found
    left, values, right = np.linalg.svd(np.nan_to_num(balance(*found)[1]))
    starts = []
    for soft in range(max(balance.size - 2, 0), balance.size):
        direction, probe = right[:, soft], 1e-4
        moved = balance(found.points + probe * direction, found.owner)[1]
        slope = np.einsum("ij,ijk,ik->i", left[:, :, soft], moved, direction)
        distance = -2 * values[:, soft] * probe / (slope - values[:, soft])
        useful = (np.abs(distance) < _PARTNER_RANGE) & (values[:, -1] > 1e-8)
        starts.append(
            Found(found.points + distance[:, None] * direction, found.owner).where(useful)
        )
    return joined(*starts)


def between(found: Found) -> Found:
    """Starts between pairs of solutions, where a root with a narrow basin may lie."""
    first, second = same_case(found.owner, found.owner)
    first, second = first[first < second][:300], second[first < second][:300]
    low, high = found.points[first], found.points[second]
    return joined(*(Found(low + s * (high - low), found.owner[first]) for s in (0.25, 0.5, 0.75)))


def classify(
    balance: Balance, found: Found, centres: Floats, *, admitted: bool = True
) -> Solutions:
    """Tell isolated solutions from continua, and drop the limits at a density of zero.

    `centres` has a row for each case. Only solutions that are equilibria are `admitted`.
    """
    found = found.where(balance.admits(*found)) if admitted else found
    singular = _null_space(balance, found)[1] > 0 if balance.size else found.owner < 0
    suspects = found.where(singular)
    if not singular.any():
        return Solutions(found, singular, suspects, suspects.owner)
    inward = _null_direction(balance, suspects, centres)
    inward /= np.linalg.norm(inward, axis=1, keepdims=True)
    outward_too = _slide(balance, suspects, -0.3 * inward)[1]
    inner, stays = _slide_inward(balance, suspects.where(outward_too), centres)
    continua = distinct(inner.where(stays), 0.05)
    folds = distinct(suspects.where(~outward_too), 1e-4)
    isolated = joined(found.where(~singular), folds)
    degenerate = np.arange(len(isolated.owner)) >= (~singular).sum()
    return Solutions(isolated, degenerate, continua, _null_space(balance, continua)[1])


def _null_space(balance: Balance, found: Found) -> tuple[Floats, Indices]:
    """The projection onto each Jacobian's null space, and its dimension."""
    _, values, right = np.linalg.svd(np.nan_to_num(balance(*found)[1]))
    null = values < _SINGULAR
    return np.einsum("ij,ijk,ijl->ikl", null, right, right), null.sum(axis=1)


def _null_direction(balance: Balance, found: Found, centres: Floats) -> Floats:
    # The offset gives a direction even at the centre itself.
    target = centres[found.owner] - found.points + 1e-3 * _irrationals(balance.size)
    return (_null_space(balance, found)[0] @ target[:, :, None])[:, :, 0]


def _slide(balance: Balance, found: Found, step: Floats) -> tuple[Found, np.ndarray]:
    """Take a step, and restore the balance without undoing it."""
    unit = step / np.maximum(np.linalg.norm(step, axis=1, keepdims=True), 1e-300)
    across = np.eye(balance.size) - unit[:, :, None] * unit[:, None, :]
    points, balanced = refine(balance, Found(found.points + step, found.owner), across)
    return Found(points, found.owner), balanced


def _slide_inward(balance: Balance, found: Found, centres: Floats) -> tuple[Found, np.ndarray]:
    """Follow each continuum to its point nearest the centre. A mere limit gives way before."""
    points, stays = found.points.copy(), np.ones(len(found.owner), dtype=bool)
    rows = np.arange(len(points))
    for _ in range(200):
        if not len(rows):
            break
        here = Found(points[rows], found.owner[rows])
        step = _null_direction(balance, here, centres) / 2
        length = np.linalg.norm(step, axis=1)
        moved, stays[rows] = _slide(balance, here, step / np.maximum(length, 1)[:, None])
        points[rows] = moved.points
        rows = rows[stays[rows] & (length > 1e-3)]
    inner = Found(points, found.owner)
    stays[stays] = _null_space(balance, inner.where(stays))[1] > 0
    return inner, stays

"""The rightmost roots of one block of the characteristic matrix."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hostpara.numerics.equilibria.characteristic import Characteristic
from hostpara.numerics.equilibria.counting import UNKNOWN, Winding, count_right_of
from hostpara.numerics.equilibria.deflation import (
    SAME,
    chain_seeds,
    dips,
    genuine,
    new_roots,
    polish_roots,
    real_seeds,
    scattered_seeds,
)
from hostpara.numerics.transforms import Indices, Numbers

#: If a block has more unstable roots than this, only the leading ones are located.
MOST_LOCATED = 200

_ROUNDS = 8
_FIRST_SAMPLES = 60  # a first line well left of the axis is worth only this many
_DEEP_SAMPLES = 20_000  # the most that roots which do not decide stability are worth
_BISECTIONS = 24  # of the distance between a line with too many roots and one with too few


class Roots(NamedTuple):
    """Roots with imaginary part >= 0, rightmost first.

    The argument principle found no others right of `complete_above`. `unstable` is the count that
    it supports right of the tolerance, or `UNKNOWN`.
    """

    roots: Numbers
    complete_above: float
    unstable: int


class _Line(NamedTuple):
    """A vertical line at the real part `at`, with the count of the roots to its right."""

    at: float
    winding: Winding

    @property
    def inside(self) -> int:
        return int(self.winding.inside[0])

    def missing(self, known: Numbers) -> int:
        """Roots counted but not known; negative if the count is unknown or less."""
        return self.inside - int(weight(known)[known.real > self.at].sum())


def weight(roots: Numbers) -> Indices:
    """A root listed for a conjugate pair counts twice."""
    return np.where(roots.imag > 0, 2, 1)


def rightmost(block: Characteristic, wanted: int, tolerance: float) -> Roots:
    """Every root that is not clearly stable, and `wanted` in all where that many can be found.

    A rare species that multiplies fast after a long delay has thousands of unstable roots. Beyond
    `MOST_LOCATED` they are counted, and only the `wanted` leading ones are sure to be located.
    """
    most, edge, unstable = max(MOST_LOCATED, 4 * wanted), -tolerance, None
    near = max(-2.5 / (block.span[0] or 1 / block.rate[0]), block.floor[0] / 2)
    line = _count(block, near, _FIRST_SAMPLES)
    if not 0 <= line.inside <= most:
        line = _count(block, edge, 2 * most)
    if not 0 <= line.inside <= most:
        unstable = _count(block, tolerance).inside
        if not 0 <= unstable <= most and (few := _leading_line(block, wanted, most, tolerance)):
            line, edge = few, few.at
        else:
            line = _count(block, edge)
    known, complete_above = _locate(block, line, wanted, most, edge)
    located = int(weight(known)[known.real > tolerance].sum())
    if complete_above < tolerance:
        return Roots(known, complete_above, located)
    unstable = _count(block, tolerance).inside if unstable is None else unstable
    return Roots(known, tolerance if unstable == located else complete_above, unstable)


def _leading_line(block: Characteristic, wanted: int, most: int, left: float) -> _Line | None:
    """By bisection, a line right of `left` that has the `wanted` roots beyond it and few more."""
    best, right = None, np.inf
    for _ in range(_BISECTIONS):
        at = (left + right) / 2 if right < np.inf else 2 * left + 1 / block.span[0]
        line = _count(block, at, _DEEP_SAMPLES)
        if not 0 <= line.inside <= most:
            left = at
            continue
        best, right = line if line.inside else None, at
        if line.inside >= 2 * wanted:
            break
    return best


def _locate(
    block: Characteristic, line: _Line, wanted: int, most: int, edge: float
) -> tuple[Numbers, float]:
    """The roots right of `edge` and `wanted` in all, and where the list is complete from.

    Newton's method starts where the determinant dips on a vertical line. The argument principle
    then counts the roots right of a line beyond the last one wanted; while some are missing, the
    search goes on with the known ones divided out.
    """
    known, complete_above = np.empty(0, dtype=complex), np.inf
    for attempt in range(_ROUNDS):
        missing = min(max(line.missing(known), 0), most)
        seeds = [dips(line.winding, 2 * wanted + missing + 4, known)[0]]
        if attempt == 0:
            seeds += [real_seeds(block), chain_seeds(block, wanted)]
        elif attempt > 1 and missing:
            seeds += [scattered_seeds(block, line.winding, known, attempt)]
        guesses = np.concatenate(seeds)
        owner = np.zeros(len(guesses), dtype=np.intp)
        found = polish_roots(block, guesses, owner, known, 8 + 6 * attempt)
        fresh = new_roots(
            genuine(block, found), known, block.rate[0], repeats=attempt > 2 and missing > 0
        )
        known = _ordered(np.concatenate([known, fresh]))
        if line.missing(known) == 0:
            complete_above = min(complete_above, line.at)
        if _enough(known, complete_above, wanted) or (attempt and not (missing or len(fresh))):
            break
        if (deeper := _line_beyond(block, known, wanted, most, edge, line)) is None:
            break
        line = deeper
        if line.missing(known) == 0:
            complete_above = min(complete_above, line.at)
        if _enough(known, complete_above, wanted):
            break
    return known, complete_above


def _count(block: Characteristic, at: float, *most: int) -> _Line:
    return _Line(at, count_right_of(block, np.array([at]), *most))


def _enough(known: Numbers, complete_above: float, wanted: int) -> bool:
    return bool((known.real > complete_above).sum() >= wanted)


def _ordered(roots: Numbers) -> Numbers:
    return roots[np.lexsort((roots.imag, -roots.real))]


def _line_beyond(
    block: Characteristic, known: Numbers, wanted: int, most: int, edge: float, current: _Line
) -> _Line | None:
    """A line in a gap left of the wanted roots, or as far left as few enough can be counted."""
    floor, span, rate = block.floor[0], block.span[0], block.rate[0]
    real = np.append(known.real, -np.inf)
    needed = int((real >= edge).sum())
    for last in range(max(min(wanted, len(known)), needed), needed - 1, -1):
        right = edge if last == needed else real[last - 1]
        beyond = real[real < right - SAME * abs(right)][0]
        stride = 0.5 if len(known) >= wanted else 2.0
        room = min((right - max(beyond, floor)) / 2, stride / span, abs(right) + rate)
        if current.at < right and current.inside != UNKNOWN and last == needed:
            return current
        while room > 0:
            line = _count(block, right - room, *[_DEEP_SAMPLES] * (last > needed))
            if line.inside == UNKNOWN:
                break
            if line.missing(known) <= most or room < SAME * abs(right):
                return line
            room /= 4
    return None

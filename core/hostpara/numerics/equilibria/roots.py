"""The rightmost roots of one block of the characteristic matrix."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from hostpara.numerics.equilibria.characteristic import Characteristic
from hostpara.numerics.equilibria.counting import UNKNOWN, Winding, count_right_of
from hostpara.numerics.transforms import Indices, Numbers

_ROUNDS = 8
_SAME = 1e-6  # roots closer than this, relative to their size, are one until the count says not
_DEEP_SAMPLES = 20_000  # the most that roots which do not decide stability are worth


class Roots(NamedTuple):
    """Roots with imaginary part >= 0, rightmost first.

    The argument principle found no others right of `complete_above`. `unstable` is its count right
    of the tolerance, or `UNKNOWN`.
    """

    roots: Numbers
    complete_above: float
    unstable: int


def weight(roots: Numbers) -> Indices:
    """A root listed for a conjugate pair counts twice."""
    return np.where(roots.imag > 0, 2, 1)


def eigenvalues(block: Characteristic) -> Numbers:
    values = np.linalg.eigvals(block.direct[0]).astype(complex)
    return _ordered(values[values.imag >= 0])


def count_outside(block: Characteristic, radius: float) -> int:
    """A map's multipliers beyond a circle, which a Möbius transformation makes a half-plane."""
    scaled, unit = block.direct[0] / radius, np.eye(block.size)
    image = np.linalg.solve(scaled + unit, scaled - unit)
    return int(count_right_of(attrs.evolve(block, direct=image[None]), np.zeros(1)).count[0])


def rightmost(block: Characteristic, wanted: int, tolerance: float) -> Roots:
    """Every root that is not clearly stable, and `wanted` in all where that many can be found.

    Newton's method starts where the determinant dips on a vertical line. The argument principle
    then counts the roots right of a line beyond the last one wanted; while some are missing, the
    search goes on with the known ones divided out.
    """
    winding = count_right_of(block, np.array([tolerance]))
    unstable = int(winding.count[0])
    if block.states == block.size:
        return Roots(eigenvalues(block), -np.inf, unstable)
    known = np.empty(0, dtype=complex)
    complete_above, missing = np.inf, 0
    for attempt in range(_ROUNDS):
        seeds = _dips(winding, known, 3 * wanted + max(unstable, 0) + 2 * missing + 8)
        if attempt == 0 or missing:
            seeds = np.concatenate([seeds, _spread(block, winding, known, attempt)])
        fresh = _newton(block, seeds, known, repeats=missing > 0)
        known = _ordered(np.concatenate([known, fresh]))
        line, deeper = _line_beyond(block, known, wanted, tolerance)
        if deeper is None:
            break
        winding = deeper
        missing = int(winding.count[0]) - int(weight(known)[known.real > line].sum())
        if missing == 0:
            complete_above = min(complete_above, line)
            if len(known) >= wanted or not len(fresh):
                break
        missing = max(missing, 0)
    if complete_above == np.inf and unstable == weight(known)[known.real > tolerance].sum():
        complete_above = tolerance
    return Roots(known, complete_above, unstable)


def _ordered(roots: Numbers) -> Numbers:
    return roots[np.lexsort((roots.imag, -roots.real))]


def _line_beyond(
    block: Characteristic, known: Numbers, wanted: int, tolerance: float
) -> tuple[float, Winding | None]:
    """The count at a line in a gap left of the wanted roots, or as far left as it can be had."""
    floor, span, rate = block.floor[0], block.span[0], block.rate[0]
    real = np.append(known.real, -np.inf)
    stable = int((real >= -tolerance).sum())
    for last in range(max(min(wanted, len(known)), stable), stable - 1, -1):
        edge = -tolerance if last == stable else real[last - 1]
        beyond = real[real < edge - _SAME * abs(edge)][0]
        room = min((edge - max(beyond, floor)) / 2, 0.5 / span, abs(edge) + rate)
        if room > 0:
            deep = last > stable
            winding = count_right_of(block, np.array([edge - room]), *[_DEEP_SAMPLES] * deep)
            if winding.count[0] != UNKNOWN:
                return edge - room, winding
    winding = count_right_of(block, np.array([-tolerance]))
    return -tolerance, None if winding.count[0] == UNKNOWN else winding


def _deflated(growth: Numbers, value: Numbers, known: Numbers) -> Numbers:
    """The logarithm of the determinant with the known roots divided out."""
    every = np.concatenate([known, known[known.imag > 0].conj()])
    return np.log(value) - np.log(growth[:, None] - every).sum(axis=1)


def _change(logarithms: Numbers) -> Numbers:
    return logarithms.real + 1j * ((logarithms.imag + np.pi) % (2 * np.pi) - np.pi)


def _dips(winding: Winding, known: Numbers, most: int) -> Numbers:
    """A Newton step from each place on the line where the determinant changes fastest."""
    order = np.argsort(winding.growth.imag)
    growth = winding.growth[order]
    if len(growth) < 3:
        return growth
    step = np.diff(growth) / _change(np.diff(_deflated(growth, winding.value[order], known)))
    length = np.pad(np.nan_to_num(np.abs(step), nan=np.inf), 1, constant_values=np.inf)
    dips = np.flatnonzero((length[1:-1] <= length[:-2]) & (length[1:-1] < length[2:]))
    dips = dips[np.argsort(length[1:-1][dips] + 1e-3 * growth.imag[dips])][:most]
    return (growth[dips] + growth[dips + 1]) / 2 - step[dips]


def _spread(block: Characteristic, winding: Winding, known: Numbers, attempt: int) -> Numbers:
    """Seeds at changes of sign on the real axis and, after a first failure, all over the plane."""
    rate, span = block.rate[0], block.span[0]
    sizes = rate * np.geomspace(1e-6, 1e9, 61)
    left = -sizes[(-sizes > block.floor[0]) & (sizes * span < 200)]
    if np.isfinite(block.floor[0]):
        left = np.union1d(left, block.floor[0] * (1 - np.geomspace(1e-6, 0.5, 10)))
    axis = np.concatenate([np.sort(left), sizes])
    value = block.determinant(axis)
    crossing = np.flatnonzero(value[:-1] * value[1:] <= 0)
    low, high = axis[crossing], axis[crossing + 1]
    for _ in range(2 * bool(len(crossing))):
        trials = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, 9)
        signs = np.sign(block.determinant(trials.ravel())).reshape(trials.shape)
        at = np.argmax(signs[:, 1:] != signs[:, :1], axis=1)
        low, high = (trials[np.arange(len(at)), at + side] for side in (0, 1))
    seeds = [(low + high) / 2 + 0j, rate * np.array([-0.3 + 0.3j, -1 + 1j])]
    if attempt:
        random = np.random.default_rng(attempt)
        reach = max(winding.growth.imag.max(initial=0), rate)
        radius = reach * np.exp(-np.abs(random.normal(0, 3, 24 * attempt)))
        angle = random.uniform(0, np.pi / 2, len(radius))
        seeds += [winding.growth.real.min(initial=0) + radius * np.exp(1j * angle)]
        seeds += [known + 1e-3 * (np.abs(known) + rate) * (1 + 1j)]
    return np.concatenate(seeds)


def _newton(block: Characteristic, seeds: Numbers, known: Numbers, *, repeats: bool) -> Numbers:
    """The new roots that the seeds lead to. With `repeats`, a multiple root may be found again."""
    rate = block.rate[0]
    lowest = -np.inf if block.kernels.rational else block.floor[0]
    growth, arrived = seeds[np.isfinite(seeds)], [seeds[:0]]
    last = np.full(len(growth), np.inf)
    for _ in range(40 if repeats else 16):
        if not len(growth):
            break
        size = np.abs(growth) + 1e-3 * rate
        probe = np.minimum(1e-7 * size, np.maximum(last / 10, 1e-10 * size))
        values = block.determinant(np.concatenate([growth, growth + probe]))
        here, there = values[: len(growth)], values[len(growth) :]
        every = np.concatenate([known, known[known.imag > 0].conj()])
        pull = (1 / (growth[:, None] - every)).sum(axis=1)
        step = np.where(here == 0, 0, 1 / ((there / here - 1) / probe - pull))
        length = np.abs(step)
        growth = growth - step * np.minimum(1, (size + 1 / (block.span[0] + 1 / rate)) / length)
        # At a multiple root round-off stops the steps shrinking long before they are tiny.
        done = (length < 1e-10 * size) | ((length < 1e-6 * size) & (length > last))
        arrived.append(growth[done])
        going = ~done & (growth.real > lowest) & (growth.real * block.span[0] > -300)
        growth, last = growth[going], length[going]
    return _new(np.concatenate(arrived), known, rate, lowest, repeats=repeats)


def _new(found: Numbers, known: Numbers, rate: float, lowest: float, *, repeats: bool) -> Numbers:
    fresh: list[complex] = []
    for root in found[found.real > lowest].tolist():
        near = _SAME * (abs(root) + 1e-3 * rate)
        root = complex(root.real, abs(root.imag) if abs(root.imag) > near else 0)
        if all(abs(root - other) > near for other in (fresh if repeats else [*fresh, *known])):
            fresh.append(root)
    return np.array(fresh, dtype=complex)

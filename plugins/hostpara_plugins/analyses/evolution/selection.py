"""Where selection comes to a stop: singular strategies, and the ends of a branch of residents."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses.evolution.fitness import KINK, Fitness
from hostpara_plugins.analyses.evolution.jumps import jump_between
from hostpara_plugins.analyses.evolution.residents import BEYOND, Branch, Resident, Survey

if TYPE_CHECKING:
    from hostpara.numerics import Growth

# The share of the range to which a zero of the gradient is located.
_LOCATED = {"equilibrium": 1e-12, "cycle": 1e-6}
_MOST_DIPS = 12  # samples added to a branch where the gradient may cross zero twice between two
_NEGLIGIBLE = 1e-3  # an unclear gradient below this share of its neighbour is rounding error
_FLAT = 3  # so many samples in a row without selection are a stretch, and no single strategy

_NAMES = {
    (True, True): "continuously stable",
    (True, False): "branching point",
    (False, False): "repeller",
    (False, True): "Garden of Eden",
    (True, None): "attracting, and neutral to mutants",
    (False, None): "repelling, and neutral to mutants",
}


@attrs.frozen
class SingularStrategy:
    """A `value` of the trait at which the selection gradient is zero, or at a kink or a jump.

    It is `convergent` if gradual evolution leads to it. It is `uninvadable` if nearby mutants
    decline, so that the `curvature` of their fitness is negative; None if that is not clear of
    zero. At a kink or a jump the curvature is infinite. `invaded_from_afar` says that some mutant
    on the grid grows. `present`, `attractor` and `period` describe the residents.
    """

    value: float
    name: str
    convergent: bool
    uninvadable: bool | None
    invaded_from_afar: bool | None
    curvature: float
    uncertainty: float
    present: tuple[str, ...]
    attractor: str
    period: float | None


@attrs.frozen
class Limit:
    """A `value` to which selection drives the trait, although the gradient is not zero there.

    Its `name` is "end of the range", "extinction", "change of attractor" (beyond which selection
    points back) or "no attractor".
    """

    value: float
    name: str
    present: tuple[str, ...]
    attractor: str


class Jump(NamedTuple):
    """Fitness jumps between `low` and `high`. The residents at each are None beyond the branch."""

    left: Resident | None
    right: Resident | None
    low: float
    high: float


def singular_strategies(
    survey: Survey, branch: Branch, fitness: Fitness
) -> Iterator[SingularStrategy]:
    """Each change in the gradient's sign, located by Brent's method, and each jump that holds."""
    if branch.end(1).attractor.kind != "irregular":
        _sample_dips(survey, branch, fitness)
    jumps = _sample_jumps(survey, branch, fitness)
    for jump in jumps:
        yield from _at_jump(survey, fitness, jump)
    signs = [fitness.gradient(resident).sign for resident in branch.residents]
    clear = [at for at, sign in enumerate(signs) if sign]
    for left, right in itertools.pairwise([-1, *clear, len(signs)]):
        between = branch.residents[left + 1 : right]
        inner = left >= 0 and right < len(signs)
        across = inner and any(branch.residents[left].value == j.low for j in jumps)
        if inner and signs[left] != signs[right] and not across:
            yield _located(survey, fitness, branch.residents[left], branch.residents[right])
        if len(between) >= _FLAT or (between and inner and signs[left] == signs[right]):
            for resident in between:
                survey.note("Selection is too weak for its direction to be told.", resident.value)


def _sample_jumps(survey: Survey, branch: Branch, fitness: Fitness) -> list[Jump]:
    """Add residents on each side of every jump in fitness, within the branch or at its ends."""
    reach, first, last = BEYOND * survey.width, branch.end(-1), branch.end(1)
    found: list[Jump] = []
    for left, right in itertools.pairwise([None, *branch.residents, None]):
        start = left.value if left else max(first.value - reach, survey.values[0])
        end = right.value if right else min(last.value + reach, survey.values[-1])
        resident = left or first
        if start == end or resident.attractor.kind == "irregular":
            continue
        tolerance = survey.width * _LOCATED[resident.attractor.kind]
        if values := jump_between(functools.partial(fitness, resident), start, end, tolerance):
            low, high = values
            below = survey.at(Branch([left]), low) if left else None
            above = survey.at(Branch([right]), high) if right else None
            found.append(Jump(below, above, low, high))
    beside = {r.value: r for jump in found for r in (*branch.residents, *jump[:2]) if r}
    branch.residents = [beside[value] for value in sorted(beside)] or branch.residents
    return found


def _at_jump(survey: Survey, fitness: Fitness, jump: Jump) -> Iterator[SingularStrategy]:
    """Selection stops at a jump if it leads there from a side whose mutants fail beyond it."""
    approaching, holding = [], []
    for resident, side, beyond in ((jump.left, 1, jump.high), (jump.right, -1, jump.low)):
        if resident is None:
            continue
        own, across = fitness(resident, [resident.value, beyond])
        crossing = numerics.Growth(across.rate - own.rate, own.uncertainty).sign
        if not crossing:
            survey.note(
                "Fitness jumps at a value that moves with the residents' trait. A strategy at "
                "such a jump can be missed.",
                resident.value,
            )
            return
        approaching.append(side * fitness.gradient(resident).sign)
        holding += [resident] if approaching[-1] > 0 and crossing < 0 else []
    # With nobody held, selection stops only if it leads there from both sides, or from neither.
    resident = holding[0] if holding else jump.left if abs(sum(approaching)) == 2 else None
    if resident is not None:
        survey.note("Fitness jumps here.", resident.value)
        curvature = numerics.Growth(-math.inf if holding else math.inf, 0.0)
        convergent = 1 in approaching
        yield _strategy(survey, fitness, resident, convergent, curvature, jump.high - jump.low)


def _sample_dips(survey: Survey, branch: Branch, fitness: Fitness) -> None:
    """Add samples where a parabola through three of one sign comes much nearer to zero."""
    for _ in range(_MOST_DIPS):
        samples = [(r.value, fitness.gradient(r)) for r in branch.residents]
        clear = [(value, gradient.rate) for value, gradient in samples if gradient.sign]
        dips = (_dip(*np.array(clear[at : at + 3]).T) for at in range(len(clear) - 2))
        known = {value for value, _ in samples}
        value = next((dip for dip in dips if dip is not None and dip not in known), None)
        if value is None or (found := survey.at(branch, value)) is None:
            return
        branch.residents = sorted([*branch.residents, found], key=lambda r: r.value)


def _dip(values: np.ndarray, gradients: np.ndarray) -> float | None:
    heights, offsets = gradients * np.sign(gradients[1]), values - values[1]
    first, second = np.diff(heights) / np.diff(values)
    bend = (second - first) / np.ptp(values)
    if heights.min() < 0 or bend <= 0:
        return None
    vertex = offsets[2] / 2 - second / (2 * bend)
    deep = heights[1] - bend * vertex**2 < heights.min() / 2
    return float(values[1] + vertex) if deep and offsets[0] < vertex < offsets[2] else None


def _zero(survey: Survey, fitness: Fitness, left: Resident, right: Resident) -> Resident:
    """The residents at which the gradient is zero, between two at which its signs differ."""
    from scipy.optimize import brentq

    tried = Branch([left, right])

    def resident_at(value: float) -> Resident:
        if (found := survey.at(tried, value)) is None:
            raise hp.ComputationError(
                f"The residents' attractor was lost at {fitness.trait.name} = {value:.6g}, between "
                "two values that have it. Try more points, or a narrower range around there."
            )
        tried.residents.append(found)
        return found

    def gradient(value: float) -> float:
        return fitness.gradient(resident_at(value)).rate

    tolerance = survey.width * _LOCATED[left.attractor.kind]
    return resident_at(brentq(gradient, left.value, right.value, xtol=tolerance))


def _located(survey: Survey, fitness: Fitness, left: Resident, right: Resident) -> SingularStrategy:
    gap, first = right.value - left.value, fitness.gradient(left).rate
    slope = (fitness.gradient(right).rate - first) / gap
    if left.attractor.kind == "irregular":  # its gradient is too noisy to iterate on
        value, tolerance = left.value - first / slope, gap / 2
        resident = Branch([left, right]).nearest(value)
    else:
        resident = _zero(survey, fitness, left, right)
        value, tolerance = resident.value, survey.width * _LOCATED[left.attractor.kind]
    if kink := fitness.kink(resident):
        survey.note(KINK, value)
        curvature, error = numerics.Growth(-math.inf if kink.peak else math.inf, 0.0), kink.distance
    else:
        curvature = fitness.curvature(resident)
        error = fitness.gradient(resident).uncertainty / abs(slope)
    found = _strategy(survey, fitness, resident, slope < 0, curvature, max(tolerance, error))
    return attrs.evolve(found, value=value)


def _strategy(
    survey: Survey,
    fitness: Fitness,
    resident: Resident,
    convergent: bool,
    curvature: Growth,
    uncertainty: float,
) -> SingularStrategy:
    attractor, uninvadable = resident.attractor, curvature.sign < 0 if curvature.sign else None
    distant = None if attractor.kind == "irregular" else fitness(resident, survey.values)
    return SingularStrategy(
        value=resident.value,
        name=_NAMES[convergent, uninvadable],
        convergent=convergent,
        uninvadable=uninvadable,
        invaded_from_afar=None if distant is None else any(g.sign > 0 for g in distant),
        curvature=curvature.rate,
        uncertainty=uncertainty,
        present=attractor.present,
        attractor=attractor.kind,
        period=attractor.period,
    )


def limits(survey: Survey, branch: Branch, fitness: Fitness) -> Iterator[Limit]:
    """The ends of a branch that selection leads to, unless evolution simply goes on past them."""
    for side in (-1, 1):
        inwards = [fitness.gradient(resident) for resident in branch.residents[::-side]]
        clear = next((gradient for gradient in inwards if gradient.sign), inwards[0])
        value, attractor = branch.end(side)
        if clear.sign != side:
            continue
        if inwards[0].rate / clear.rate < -_NEGLIGIBLE:
            survey.note("Selection may turn just before here, but is too weak to tell.", value)
        elif name := _fate(branch, side, fitness):
            yield Limit(value, name, attractor.present, attractor.kind)


def _fate(branch: Branch, side: int, fitness: Fitness) -> str | None:
    if side not in branch.beyond:
        return "end of the range"
    if not (beyond := branch.beyond[side]):
        return "no attractor"
    surviving = [resident for resident in beyond if fitness.species in resident.attractor.present]
    if not surviving:
        return "extinction"
    turned = all(fitness.gradient(resident).sign == -side for resident in surviving)
    return "change of attractor" if turned else None

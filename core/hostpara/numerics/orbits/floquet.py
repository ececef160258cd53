"""Floquet multipliers of a cycle, and the growth of species that are rare on it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

from hostpara.describe.system import BoundSystem
from hostpara.errors import ComputationError, InputError
from hostpara.numerics.emptying import emptying_rates
from hostpara.numerics.equilibria.spectra import Stability
from hostpara.numerics.equilibria.stalling import stalled
from hostpara.numerics.orbits.collocation import linearise, linearise_block
from hostpara.numerics.orbits.lyapunov import along_map, derivatives_at
from hostpara.numerics.orbits.mesh import Mesh
from hostpara.numerics.orbits.monodromy import Monodromy, by_size
from hostpara.numerics.orbits.newton import affordable
from hostpara.numerics.orbits.orbit import Cycle, rebound
from hostpara.numerics.transforms import Floats, Indices, Numbers

_AGREED = 1e-7  # two meshes must give the leading multipliers alike to this
_EXPONENT_AGREED = 1e-8  # per period; the finer mesh is then right to far better than 1e-9
_SHOWN = 1e-5  # a multiplier is listed only if two meshes agree on it to this
_ON_CIRCLE = 1e-7  # in the logarithm of a multiplier
_NO_GROWTH = 1e-9
_MOST_LISTED = 8
_MOST_PANELS = 800  # for all the variables of an invader together
_LEVEL = 4.0  # an invader's mode that spans more than this in logarithms is levelled


@attrs.frozen(eq=False)
class Multipliers:
    """Multipliers, largest first, without the trivial 1; of a conjugate pair the upper one.

    `own` are those within the cycle's sub-community, and `values` adds the absent species'.
    `invasion` has their growth rates per unit time. `trivial_error` is the distance of the
    computed trivial multiplier from 1, and `error` the change in the leading ones when the mesh
    was last halved. An invariant circle has only moduli, for one generation.
    """

    own: Numbers
    values: Numbers
    invasion: Mapping[str, float]
    trivial_error: float
    error: float

    @property
    def within(self) -> Stability:
        return self._verdict(self.own)

    @property
    def stability(self) -> Stability:
        return self._verdict(self.values)

    @property
    def reason(self) -> str:
        """Why the cycle is not stable, in a few words."""
        if self.stability == "neutral":
            return "a multiplier of modulus 1"
        causes = [f"{name} invades" for name, rate in self.invasion.items() if rate > _NO_GROWTH]
        if self.within == "unstable":
            leading = self.own[0]
            causes.append("torus" if leading.imag else "saddle" if leading.real > 0 else "doubling")
        return ", ".join(causes) if self.stability == "unstable" else ""

    def _verdict(self, values: Numbers) -> Stability:
        largest, doubt = np.abs(values).max(initial=0), 3 * max(self.trivial_error, self.error)
        if abs(largest - 1) > max(doubt, _ON_CIRCLE):
            return "unstable" if largest > 1 else "stable"
        return "neutral" if doubt < 1e-4 else "undetermined"


@np.errstate(all="ignore")
def multipliers(cycle: Cycle, *, invaders: bool = True, confirm: bool = True) -> Multipliers:
    """The eigenvalues of the map that takes a disturbance's history on by one period.

    With `confirm` the mesh is halved until the leading multipliers agree, and only those on which
    two meshes agree are kept. Without `invaders`, absent species are left out.
    """
    try:
        own, trivial, error = _own(cycle, confirm)
        parts, invasion = [own], {}
        if invaders:
            absent = [name for name in cycle.bound.system.species if name not in cycle.present]
            emptying = _emptying(cycle)
            invasion = {name: emptying[name] for name in absent}
        if invaders or {*np.delete(np.array(cycle.layout.species), cycle.active)} & {
            *cycle.present
        }:
            cycle = _with_stalls(cycle)
            for block, owners in _rare_blocks(cycle):
                if owners and not invaders:
                    continue
                rate, values, change = _rare(cycle, block, confirm)
                parts.append(values)
                own = own if owners else by_size(np.append(own, values))
                error = max(error, change * min(1.0, float(np.abs(values).max(initial=0))))
                invasion.update({name: float(np.maximum(invasion[name], rate)) for name in owners})
    except ArithmeticError:
        nothing = np.empty(0, dtype=complex)
        return Multipliers(nothing, nothing, {}, math.inf, math.inf)
    return Multipliers(listed(own), listed(np.concatenate(parts)), invasion, trivial, error)


@np.errstate(all="ignore")
def invasion_exponent(bound: BoundSystem, cycle: Cycle, species: str) -> float:
    """The dominant Floquet exponent of a species that is absent from the cycle, to about 1e-9.

    `bound` includes that species. Its parameters must leave the residents' cycle as it is.
    """
    absent = [name for name in bound.system.species if name not in cycle.present]
    if species not in absent:
        raise InputError.unknown("absent species", species, absent)
    cycle = _with_stalls(rebound(cycle, bound))
    try:
        found = [_rare(cycle, b, True) for b, owners in _rare_blocks(cycle) if species in owners]
    except ArithmeticError:
        found = [(math.nan, np.empty(0), math.inf)]
    rate, _, change = max(found, key=lambda part: part[0], default=(-math.inf, None, 0.0))
    if not change < 1e-3:
        raise ComputationError(
            f"The growth rate of {species} on the cycle did not settle as the mesh was refined. "
            f"Simulate the residents with {species} rare instead."
        )
    return max(rate, _emptying(cycle)[species])


def _emptying(cycle: Cycle) -> dict[str, float]:
    """For each species, the rate at which its slowest passage would empty along the cycle."""
    count = len(cycle.bound.system.passages)
    if not count:
        return dict.fromkeys(cycle.bound.system.species, -math.inf)
    means = cycle.mesh.weights @ derivatives_at(cycle.bound, cycle.variables())[0]
    return emptying_rates(cycle.bound, means[-2 * count : -count], means[-count:])


def listed(values: Numbers) -> Numbers:
    """The leading multipliers, largest first, with only the upper one of each conjugate pair."""
    upper = by_size(values[values.imag >= 0])
    return upper[: max(_MOST_LISTED, int((np.abs(upper) > 0.9).sum()))]


def _own(cycle: Cycle, confirm: bool) -> tuple[Numbers, float, float]:
    if not isinstance(cycle.mesh, Mesh) or cycle.kind == "circle":
        _, values, error = along_map(cycle, cycle.active, across=cycle.kind == "circle")
        return values, 0.0, error
    values, trivial = _nontrivial(cycle)
    error, mesh = 0.0, cycle.mesh
    for _ in range(3 if confirm or trivial > _SHOWN else 0):
        if not affordable(cycle, mesh) or (error and not affordable(cycle, mesh.halved())):
            break
        mesh, coarse = mesh.halved(), np.append(values, 0)
        values, trivial = _nontrivial(cycle.on(mesh))
        sizes = np.abs(values)
        gaps = np.abs(values[:, None] - coarse).min(axis=1) / np.maximum(sizes, 1e-2)
        leading = sizes >= min(0.5, sizes.max(initial=0))
        error = float(gaps[leading].max(initial=1e-16))
        if error < _AGREED:
            break
    if error:
        values = values[leading | (np.maximum.accumulate(gaps) < max(_SHOWN, 10 * error))]
    return values, trivial, error


def _nontrivial(cycle: Cycle) -> tuple[Numbers, float]:
    values, _ = Monodromy(linearise(cycle)).eigenvalues(_MOST_LISTED)
    at = int(np.argmin(np.abs(values - 1)))
    trivial, others = values[at], np.delete(values, at)
    close = len(others) and abs(others[twin := np.argmin(np.abs(others - 1))] - 1) < 1e-3
    # At a fold the two split by the root of the error, but their product stays accurate.
    if close and (trivial.imag != 0 or others[twin].imag == 0):
        others[twin] = (others[twin] * trivial).real
    return by_size(others), float(abs(trivial - 1))


def _with_stalls(cycle: Cycle) -> Cycle:
    """The cycle in a system that has a plain state for each stage whose pace is zero throughout."""
    passages = cycle.bound.system.passages
    if not any(passage.pace for passage in passages):
        return cycle
    paces = derivatives_at(cycle.bound, cycle.variables())[0][:, -len(passages) :]
    still = {p.name for p, pace in zip(passages, paces.T, strict=True) if (pace <= 0).all()}
    return rebound(cycle, stalled(cycle.bound, still))


def _links(cycle: Cycle, marked: np.ndarray) -> np.ndarray:
    """Whether each variable's income has, at any node, a `marked` derivative by each other one."""
    layout, found = cycle.layout, np.array(marked.any(axis=0))
    carriers, sources = (layout.states + side for side in layout.pairs)
    found[carriers] |= found[sources]
    return found[np.append(np.arange(layout.states), layout.states + layout.passage)]


def _rare_blocks(cycle: Cycle) -> Iterator[tuple[Indices, set[str]]]:
    """The groups of absent variables that feed back on each other, with their absent species.

    A group has none if it is an empty stage of a resident, such as the infected one.
    """
    layout = cycle.layout
    rare = np.setdiff1d(np.arange(layout.size), cycle.active)
    if not len(rare):
        return
    linked = _links(cycle, derivatives_at(cycle.bound, cycle.variables())[1] != 0)[rare][:, rare]
    count, group = connected_components(linked, connection="strong")
    for members in (np.flatnonzero(group == number) for number in range(count)):
        owners = {str(layout.species[at]) for at in rare[members] if layout.species[at]}
        looped = len(members) > 1 or rare[members[0]] < layout.states or linked[members, members][0]
        if looped and owners:
            yield rare[members], owners.difference(cycle.present)


def _rare(cycle: Cycle, block: Indices, confirm: bool) -> tuple[float, Numbers, float]:
    """A rare block's growth rate, its multipliers, and their relative error."""
    if not isinstance(mesh := cycle.mesh, Mesh) or cycle.kind == "circle":
        return along_map(cycle, block)
    discount, change = np.zeros(len(mesh.nodes)), math.inf
    for attempt in range(24):
        fine = cycle.on(mesh)
        derivatives = derivatives_at(cycle.bound, fine.variables())
        if _links(cycle, np.isposinf(derivatives[1]))[block][:, block].any():
            return math.inf, np.array([complex(math.inf)]), 0.0
        if len(block) == 1 and block[0] < cycle.layout.states:
            discount, change, values = derivatives[1][:, block[0], block[0]], 0.0, np.ones(1)
            break
        # Discounting by the growth found so far keeps the leading mode level, and so resolved.
        ones = np.ones((len(mesh.nodes), len(block)))
        step = Monodromy(linearise_block(fine, block, ones, ones[0] == 0, derivatives, discount))
        values, history = step.eigenvalues(1)
        if values[0] == 0:
            return -math.inf, np.empty(0, dtype=complex), 0.0
        growth = math.log(abs(values[0]))
        change, values = abs(growth), values / abs(values[0])
        mode = step.over_period(history.real).reshape(ones.shape)
        uneven = _unevenness(mesh, mode, growth) if values[0] == 1 else 0 * discount
        discount = discount + (growth + uneven) / cycle.period
        if change < _EXPONENT_AGREED and attempt:
            break
        if (change < 5 and not uneven.any()) or attempt % 3 == 2:
            if not confirm:
                change = 0.0
                break
            if len(mesh) > 4 * len(cycle.mesh) and len(mesh) * len(block) > _MOST_PANELS:
                break
            discount = mesh.interpolate(discount[:, None], mesh.halved().nodes)[:, 0]
            mesh = mesh.halved()
    rate = float(mesh.weights @ discount)
    scale = np.exp(rate * cycle.period)
    return rate, values * scale if scale < math.inf else np.array([complex(math.inf)]), change


def _unevenness(mesh: Mesh, mode: Floats, growth: float) -> Floats:
    """The slope of a positive mode's logarithm less its trend, if that is worth discounting."""
    level = np.log(np.abs(mode)).mean(axis=1, keepdims=True) - growth * mesh.nodes[:, None]
    if not (((mode > 0).all() or (mode < 0).all()) and np.ptp(level) > _LEVEL):
        return np.zeros(len(mode))
    return mesh.slopes(level)[:, 0]

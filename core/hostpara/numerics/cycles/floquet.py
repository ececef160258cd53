"""Floquet multipliers of a cycle, and the growth of species that are rare on it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from hostpara.describe.system import BoundSystem
from hostpara.errors import ComputationError, InputError
from hostpara.numerics.cycles.equations import Linearised, factorise, linearise, linearise_block
from hostpara.numerics.cycles.lyapunov import along_map, derivatives_at
from hostpara.numerics.cycles.mesh import Mesh
from hostpara.numerics.cycles.orbit import Cycle, rebound
from hostpara.numerics.cycles.solving import affordable
from hostpara.numerics.equilibria.spectrum import Stability
from hostpara.numerics.transforms import Floats, Indices, Numbers

_AGREED = 1e-7  # two meshes must give the leading multipliers alike to this
_EXPONENT_AGREED = 1e-8  # per period; the finer mesh is then right to far better than 1e-9
_SHOWN = 1e-5  # a multiplier is listed only if two meshes agree on it to this
_ON_CIRCLE = 1e-7  # in the logarithm of a multiplier
_SMALLEST = 1e-6  # multipliers below this share of the largest are lost in round-off
_MOST_LISTED = 8
_DENSE_HISTORY = 160  # Arnoldi's method is the faster one for a longer history
# Kernels are cut where 1e-14 of their weight is left. A mode that grows into the past by more than
# this over the length of history that remains may feel the cut.
_FEELS_THE_CUT = 1e8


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
            invasion = dict.fromkeys(absent, -math.inf)
            for block, owners in _rare_blocks(cycle):
                rate, values, change = _rare(cycle, block, confirm)
                parts.append(values)
                error = max(error, change * min(1.0, float(np.abs(values).max(initial=0))))
                invasion.update({name: float(np.maximum(invasion[name], rate)) for name in owners})
    except (ArithmeticError, ArpackNoConvergence):
        nothing = np.empty(0, dtype=complex)
        return Multipliers(nothing, nothing, {}, math.inf, math.inf)
    return Multipliers(_listed(own), _listed(np.concatenate(parts)), invasion, trivial, error)


@np.errstate(all="ignore")
def invasion_exponent(bound: BoundSystem, cycle: Cycle, species: str) -> float:
    """The dominant Floquet exponent of a species that is absent from the cycle, to about 1e-9.

    `bound` includes that species. Its parameters must leave the residents' cycle as it is.
    """
    absent = [name for name in bound.system.species if name not in cycle.present]
    if species not in absent:
        raise InputError.unknown("absent species", species, absent)
    cycle = rebound(cycle, bound)
    try:
        found = [_rare(cycle, b, True) for b, owners in _rare_blocks(cycle) if species in owners]
    except (ArithmeticError, ArpackNoConvergence):
        found = [(math.nan, np.empty(0), math.inf)]
    rate, _, change = max(found, key=lambda part: part[0], default=(-math.inf, None, 0.0))
    if not change < 1e-3:
        raise ComputationError(
            f"The growth rate of {species} on the cycle did not settle as the mesh was refined. "
            f"Simulate the residents with {species} rare instead."
        )
    return rate


def _listed(values: Numbers) -> Numbers:
    upper = _by_size(values[values.imag >= 0])
    return upper[: max(_MOST_LISTED, int((np.abs(upper) > 0.9).sum()))]


def _by_size(values: Numbers) -> Numbers:
    return values[np.argsort(-np.abs(values), kind="stable")].astype(complex)


def _own(cycle: Cycle, confirm: bool) -> tuple[Numbers, float, float]:
    if not isinstance(cycle.mesh, Mesh) or cycle.kind == "circle":
        _, values, error = along_map(cycle, cycle.active, across=cycle.kind == "circle")
        return values, 0.0, error
    values, trivial = _nontrivial(_eigenvalues(linearise(cycle), _MOST_LISTED))
    error, mesh = 0.0, cycle.mesh
    for _ in range(3 if confirm or trivial > _SHOWN else 0):
        if not affordable(cycle, mesh) or (error and not affordable(cycle, mesh.halved())):
            break
        mesh, coarse = mesh.halved(), np.append(values, 0)
        values, trivial = _nontrivial(_eigenvalues(linearise(cycle.on(mesh)), _MOST_LISTED))
        sizes = np.abs(values)
        gaps = np.abs(values[:, None] - coarse).min(axis=1) / np.maximum(sizes, 1e-2)
        leading = sizes >= min(0.5, sizes.max(initial=0))
        error = float(gaps[leading].max(initial=1e-16))
        if error < _AGREED:
            break
    if error:
        values = values[leading | (np.maximum.accumulate(gaps) < max(_SHOWN, 10 * error))]
    return values, trivial, error


def _nontrivial(values: Numbers) -> tuple[Numbers, float]:
    if not len(values):
        return values, math.inf
    at = int(np.argmin(np.abs(values - 1)))
    trivial, others = values[at], np.delete(values, at)
    if len(others) and abs(others[twin := np.argmin(np.abs(others - 1))] - 1) < 1e-3:
        # At a fold the two split by the root of the error, but their product stays accurate.
        if trivial.imag != 0 or others[twin].imag == 0:
            others[twin] = (others[twin] * trivial).real
    return _by_size(others), float(abs(trivial - 1))


def _eigenvalues(linear: Linearised, wanted: int) -> Numbers:
    """The largest eigenvalues of the monodromy matrix: at least all that are not well inside 1."""
    size, count, past = linear.size, linear.count, linear.columns < 0
    deepest = np.zeros(count, dtype=np.intp)
    np.minimum.at(deepest, linear.columns[past] % count, linear.columns[past])
    history = np.arange(deepest.min(), 0)
    history = history[history >= deepest[history % count]]
    if not len(history):
        return np.empty(0, dtype=complex)
    solve = factorise(linear.rows[~past], linear.columns[~past], linear.entries[~past], size)
    place = (linear.rows[past], np.searchsorted(history, linear.columns[past]))
    forcing = sparse.csr_array((-linear.entries[past], place), shape=(size, len(history)))
    later = history + size
    kept = np.searchsorted(history, later[later < 0])

    def advance(disturbance: Floats) -> Floats:
        return np.concatenate([disturbance[kept], solve(forcing @ disturbance)[later[later >= 0]]])

    periods = -deepest.min() / size
    floor = _FEELS_THE_CUT ** (-1 / max(periods, 1))
    while len(history) > max(_DENSE_HISTORY if wanted > 1 else 40, 4 * wanted):
        operator = LinearOperator((len(history),) * 2, matvec=advance, dtype=float)
        start = 1 + np.random.default_rng(0).random(len(history))
        try:
            values = eigs(operator, wanted, v0=start, ncv=2 * wanted + 10, tol=1e-12, maxiter=40)[0]
        except ArpackNoConvergence as partial:
            # Those that lag behind crowd on the ring where a kernel's tail sets the decay.
            if not len(values := partial.eigenvalues):
                raise
            break
        if wanted == 1 or np.abs(values).min() < 0.9:
            break
        wanted *= 2
    else:
        monodromy = advance(np.eye(len(history)))
        if not np.isfinite(monodromy).all():
            raise OverflowError
        values = np.linalg.eigvals(monodromy)
    # Arnoldi's method may return one of a conjugate pair alone.
    values = _by_size(np.concatenate([values, np.setdiff1d(values.conj(), values)]))
    largest = abs(values[0])
    return values[np.abs(values) >= min(largest, max(floor, _SMALLEST * min(largest, 1)))]


def _income(cycle: Cycle) -> Indices:
    """Which of the rates feeds each variable."""
    layout = cycle.layout
    return np.append(np.arange(layout.states), layout.states + layout.passage)


def _rare_blocks(cycle: Cycle) -> Iterator[tuple[Indices, set[str]]]:
    """The groups of absent variables that feed back on each other, with their species."""
    layout = cycle.layout
    rare = np.setdiff1d(np.arange(layout.size), cycle.active)
    if not len(rare):
        return
    income = _income(cycle)[rare]
    linked = (derivatives_at(cycle.bound, cycle.variables())[1] != 0).any(axis=0)[income][:, rare]
    count, group = connected_components(linked, connection="strong")
    for members in (np.flatnonzero(group == number) for number in range(count)):
        owners = {str(layout.species[at]) for at in rare[members] if layout.species[at]}
        looped = len(members) > 1 or rare[members[0]] < layout.states or linked[members, members][0]
        if looped and (absent := owners.difference(cycle.present)):
            yield rare[members], absent


def _rare(cycle: Cycle, block: Indices, confirm: bool) -> tuple[float, Numbers, float]:
    """A rare block's growth rate, its multipliers, and their relative error."""
    if not isinstance(mesh := cycle.mesh, Mesh) or cycle.kind == "circle":
        return along_map(cycle, block)
    rate, change, values = 0.0, math.inf, np.ones(1, dtype=complex)
    for attempt in range(24):
        fine = cycle.on(mesh)
        derivatives = derivatives_at(cycle.bound, fine.variables())
        if np.isposinf(derivatives[1][:, _income(cycle)[block, None], block]).any():
            return math.inf, np.array([complex(math.inf)]), 0.0
        if len(block) == 1 and block[0] < cycle.layout.states:
            rate, change = float(mesh.weights @ derivatives[1][:, block[0], block[0]]), 0.0
            break
        # Discounting by the rate found so far keeps the leading mode level, and so well resolved.
        ones = np.ones((len(mesh.nodes), len(block)))
        linear = linearise_block(fine, block, ones, ones[0] == 0, derivatives, rate)
        values = _eigenvalues(linear, 1)
        if not len(values) or values[0] == 0:
            return -math.inf, np.empty(0, dtype=complex), 0.0
        step = math.log(abs(values[0]))
        rate, change, values = rate + step / cycle.period, abs(step), values / abs(values[0])
        if change < 3 and not confirm:
            change = 0.0
            break
        if change < _EXPONENT_AGREED and attempt:
            break
        if change < 3 or attempt % 4 == 3:
            if attempt > 2 and not affordable(cycle, mesh):
                break
            mesh = mesh.halved()
    scale = np.exp(rate * cycle.period)
    return rate, values * scale if scale < math.inf else np.array([complex(math.inf)]), change

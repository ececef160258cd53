"""Every branch of equilibria across a range of one parameter."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from hostpara.describe.binding import Family
from hostpara.describe.labels import community_label
from hostpara.numerics.continuation.axes import LENGTH, usable_axes
from hostpara.numerics.continuation.classification import Bifurcation, bifurcation_at, merged
from hostpara.numerics.continuation.detection import Scan
from hostpara.numerics.continuation.equilibrium_system import (
    AT_KINK,
    EquilibriumSystem,
    ParameterSpace,
)
from hostpara.numerics.continuation.path import Path
from hostpara.numerics.continuation.switching import branches_through, invaded_branch, is_vertical
from hostpara.numerics.equilibria.survey import every_balance, survey
from hostpara.numerics.equilibria.verdicts import VERDICTS, judge
from hostpara.numerics.proof import Proof
from hostpara.numerics.proof.listing import gaps, list_equilibria
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import progress

_SURVEY = 33  # values at which equilibria are sought; every fourth has a full search
_AHEAD = 1e-4  # in arclength: well beyond the shortest step, at which a branch stalls


@attrs.frozen(eq=False)
class Branch:
    """Equilibria along a curve. `within` is their stability against the species present alone.

    `ends` says in words why each end is where it is.
    """

    label: str
    present: tuple[str, ...]
    values: Floats
    states: Mapping[str, Floats]
    stability: tuple[str, ...]
    within: tuple[str, ...]
    ends: tuple[str, str]


@attrs.frozen(eq=False)
class Diagram:
    """All that was found across the range, and what could not be established."""

    branches: tuple[Branch, ...]
    bifurcations: tuple[Bifurcation, ...]
    notes: tuple[str, ...]


@np.errstate(all="ignore")
def follow_branches(family: Family, low: float, high: float) -> Diagram:
    """Follow each branch through its folds, and locate its bifurcations to about 1e-10.

    The method is pseudo-arclength continuation. Branches start from a survey of the range, from the
    proved list at the parameter's own value or else mid-range, from each transcritical point of a
    smaller community, and from each branch point. A closed loop that touches no other branch and is
    narrower than an eighth of the range can be missed.
    """
    axes, notes = usable_axes(family, [(low, high)])
    space = ParameterSpace(family, axes)
    positions = np.linspace(0, LENGTH, _SURVEY)
    examined = LENGTH / 2
    if low < family.current[0] < high:
        examined = float(axes[0].position(family.current[0]))
        positions = np.union1d(positions, examined)
    listed = list_equilibria(space.bind(np.array([examined])))
    cases = space.cases(positions[:, None])
    surveyed = {found.balance.members: found for found in survey(cases, 4, generic=True)}
    generic = int(np.argmin(cases.zeros.sum(axis=1)))
    entries: dict[tuple[str, ...], list[tuple[Floats, float]]] = {}
    branches: list[Branch] = []
    points: list[Bifurcation] = []
    balances = list(every_balance(cases, generic))
    with progress("Following branches", len(balances)) as advance:
        for balance in balances:
            advance(1)
            subset, members = balance.present, balance.members
            proved = [e for e in listed.equilibria if e.present == subset and not e.degenerate]
            if not (members in surveyed or subset in entries or proved):
                continue
            if members in surveyed:  # whose points are in its own coordinates
                balance = surveyed[members].balance
            steady = EquilibriumSystem(space, balance, balance.centre(int(len(cases) // 2)))
            seeds = [invaded_branch(steady, *entry) for entry in entries.get(subset, ())]
            seeds += [steady.points_of(equilibrium, examined) for equilibrium in proved]
            if members in surveyed:
                solutions = surveyed[members].solutions
                found = solutions.isolated.where(~solutions.degenerate)
                seeds.insert(0, np.column_stack([found.points, positions[found.owner]]))
                if len(np.unique(solutions.continua.owner)) > 2:
                    notes.append(
                        f"With {community_label(members)} present the equilibria form lines, not "
                        "points, so they make no branch. Make the species differ."
                    )
                    continue
            for path, scanned in branches_through(steady, np.concatenate(seeds)):
                branches.append(_describe(path, scanned, steady, notes))
                for crossing in scanned.crossings:
                    point = crossing.point
                    points.append(bifurcation_at(steady, crossing))
                    if points[-1].kind == "transcritical" and crossing.invaders:
                        larger = {*subset, *crossing.invaders}
                        key = tuple(name for name in family.system.species if name in larger)
                        variables = balance.variables(point[None, :-1])
                        entries.setdefault(key, []).append((variables, point[-1]))
    if listed.proof is not None:
        notes += _left_open(listed.proof, space, examined, points)
    return Diagram(tuple(branches), merged(points, high - low), tuple(dict.fromkeys(notes)))


def _left_open(
    proof: Proof, space: ParameterSpace, position: float, points: list[Bifurcation]
) -> list[str]:
    """Notes on places where the proof at one position suspects an equilibrium.

    Failing at a bifurcation, or for want of work, it says nothing about other branches.
    """
    offsets = np.abs(space.axes[0].position([point.value for point in points]) - position)
    if proof.exhausted or (offsets < AT_KINK).any():
        return []
    place = space.describe(np.array([position]))
    return [f"A branch may be missing at {place}. {gap}" for gap in gaps(proof)]


def _describe(path: Path, scanned: Scan, steady: EquilibriumSystem, notes: list[str]) -> Branch:
    space, present = steady.space, steady.balance.present
    name, axis = space.family.names[0], space.axes[0]
    label = community_label(steady.balance.members)
    places, crossings, unexplained, jumps = scanned
    if is_vertical(path):
        value = float(axis.value(path.nodes[0, -1]))
        notes.append(f"At {name} = {value:.9g} the equilibria with {label} present form a line.")
    for value in axis.value(path.estimate(unexplained)[0][:, -1])[:3]:
        notes.append(
            f"Near {name} = {value:.6g} the {label} branch gains or loses unstable roots at a "
            "point that could not be located."
        )
    for value in axis.value(path.estimate(jumps)[0][:, -1]):
        notes.append(
            f"At {name} = {value:.6g} the {label} branch gains or loses unstable roots by a jump. "
            "Cycles may start there, although it is no Hopf point."
        )
    crossed = np.array([crossing.place for crossing in crossings])
    # A node between each two crossings shows the stability there, however close they lie.
    apart = np.abs(places[:, None] - crossed).min(axis=1, initial=1) > 1e-7
    places = np.append(places[apart], (crossed[1:] + crossed[:-1]) / 2)
    points = np.array([*path.at(places), *(crossing.point for crossing in crossings)])
    points = points[np.argsort(np.append(places, crossed))]
    points = points[np.isfinite(points).all(axis=1)]
    whole = steady.linearised(points)
    blocks = whole.blocks()
    within = judge(whole, [b for b in blocks if not steady.invaders(b)], space.discrete)
    invaded = judge(whole, [b for b in blocks if steady.invaders(b)], space.discrete)
    equilibria = steady.equilibria(points)
    first, last = (_end(path, steady, side) for side in (0, 1))
    for end, words, at in zip(path.ends, (first, last), (0, -1), strict=True):
        if end in ("stalled", "long") and words == _ENDS[end]:
            value = float(axis.value(path.nodes[at, -1]))
            notes.append(f"The {label} branch stops at {name} = {value:.6g}: {words}.")
    return Branch(
        label,
        present,
        axis.value(points[:, -1]),
        {s: np.array([e.state[s] for e in equilibria]) for s in space.family.system.stages},
        tuple(VERDICTS[np.maximum(within, invaded)].tolist()),
        tuple(VERDICTS[within].tolist()),
        (first, last),
    )


_ENDS = {
    "edge": "the end of the range",
    "junction": "it meets another branch",
    "closed": "it closes on itself",
    "stalled": "no further step converged, as where a rate stops being defined or smooth",
    "long": "it took too many steps; narrow the range",
}


def _end(path: Path, steady: EquilibriumSystem, side: int) -> str:
    ahead = path.nodes[-side] + (2 * side - 1) * _AHEAD * path.tangents[-side]
    if path.ends[side] == "stalled" and steady.lets_others_in(ahead):
        return "a threshold starts to supply a stage that is empty on it"
    if path.ends[side] != "limit":
        return _ENDS[path.ends[side]]
    balance = steady.balance
    owners = [balance.cases.layout.species[at] for at in balance.active]
    offsets = (path.nodes[-side, :-1] - steady.centre) * [bool(owner) for owner in owners]
    at = int(np.argmax(np.abs(offsets)))
    name = owners[at]
    return f"{name} {'grows without bound' if offsets[at] > 0 else 'vanishes'}"

"""Every bifurcation curve and invasion boundary in the plane of two parameters."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from hostpara.describe.binding import Family
from hostpara.numerics.boundaries.bifurcation_curves import CurveFinder
from hostpara.numerics.boundaries.codimension_two import CodimensionTwo, codimension_two
from hostpara.numerics.boundaries.invasion_curves import (
    mutual_invasibility,
    on_equilibria,
    onto_cycles,
)
from hostpara.numerics.boundaries.lattice import Lattice, NodeCounts
from hostpara.numerics.boundaries.polylines import Curve, Traced
from hostpara.numerics.boundaries.resident_cycles import Resident
from hostpara.numerics.continuation.axes import usable_axes
from hostpara.numerics.continuation.equilibrium_system import FAR, EquilibriumSystem, ParameterSpace
from hostpara.numerics.equilibria.subcommunities import subsets
from hostpara.numerics.equilibria.survey import survey
from hostpara.numerics.proof.listing import gaps, list_equilibria
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import progress


@attrs.frozen(eq=False)
class PlaneDiagram:
    """The curves and their special points, the regions of mutual invasibility, and any doubts."""

    curves: tuple[Curve, ...]
    bifurcations: tuple[CodimensionTwo, ...]
    mutual: tuple[Floats, ...]
    notes: tuple[str, ...]


@np.errstate(all="ignore")
def trace_boundaries(
    family: Family, x: tuple[float, float], y: tuple[float, float], resolution: int
) -> PlaneDiagram:
    """Trace each curve that separates two nodes of a lattice with `resolution` nodes a side.

    The method is pseudo-arclength continuation of a defining system for each kind of curve. Two
    nodes that differ and have no curve between them get a note.
    """
    axes, notes = usable_axes(family, [x, y])
    space, lattice = ParameterSpace(family, axes), Lattice(resolution)
    cases = space.cases(lattice.positions)
    curves: list[Curve] = []
    special: list[CodimensionTwo] = []
    residents: dict[tuple[str, ...], Resident] = {}
    middle, at_middle = len(lattice.positions) // 2, 0
    with progress("Tracing curves", len(subsets(family(*family.current)))) as advance:
        for surveyed in survey(cases, 8, generic=True):
            balance, present = surveyed.balance, surveyed.balance.present
            at_middle += int(np.count_nonzero(surveyed.solutions.isolated.owner == middle))
            centre = balance.centre(int(np.median(surveyed.found.owner)))
            steady = EquilibriumSystem(space, balance, centre)
            counts = NodeCounts(steady, lattice, surveyed)
            finder = CurveFinder(steady, lattice, counts)
            smaller = [curve for curve in curves if {*curve.present} <= {*present}]
            notes += finder.audit([c.points for c in smaller if c.kind == "transcritical"])
            special += codimension_two(finder.curves)
            resident = residents.setdefault(present, Resident(space, present))
            pieces = []
            for traced in finder.curves:
                curves.append(curve := _drawn(traced))
                notes += _shortfalls(curve, traced, space)
                if curve.kind == "transcritical" and curve.invaders:
                    pieces += on_equilibria(traced, curve)
            if counts.oscillating.any() and resident.invaders:
                pieces = onto_cycles(resident, counts, pieces, notes)
            curves += pieces
            advance(1)
    notes += _missed_at(space, lattice.positions[middle], at_middle)
    lacking_one = [each for each in residents.values() if len(each.invaders) == 1]
    mutual = mutual_invasibility(lacking_one, curves, notes)
    return PlaneDiagram(
        tuple(attrs.evolve(curve, points=space.values(curve.points)) for curve in curves),
        tuple(sorted(special, key=lambda found: found.point.tolist())),
        tuple(space.values(outline) for outline in mutual),
        tuple(dict.fromkeys(notes)),
    )


def _missed_at(space: ParameterSpace, position: Floats, surveyed: int) -> list[str]:
    """Notes if the proved list at one node has more equilibria than were `surveyed`, or may."""
    listed, place = list_equilibria(space.bind(position)), space.describe(position)
    if len(listed.equilibria) > surveyed:
        return [
            f"At {place} there is an equilibrium that the search on the lattice missed, so its "
            "curves may be missing. Follow it with 'continuation'."
        ]
    if listed.proof is None or listed.proof.exhausted:
        return []
    return [f"A curve may be missing near {place}. {gap}" for gap in gaps(listed.proof)]


def _drawn(traced: Traced) -> Curve:
    problem, lyapunov = traced.problem, traced.lyapunov
    present, line = problem.steady.balance.present, traced.points[:, -2:]
    criticality = () if lyapunov is None else tuple(lyapunov.criticality)
    return Curve(problem.kind, present, problem.invaders, line, criticality=criticality)


def _shortfalls(curve: Curve, traced: Traced, space: ParameterSpace) -> Iterator[str]:
    for end, point in zip(traced.path.ends, traced.points[[0, -1]], strict=True):
        # Where a density has all but vanished, noise may stop a curve that has nowhere left to go.
        if end == "long" or (end == "stalled" and traced.problem.steady.remoteness(point) < FAR):
            yield f"{curve.name} could not be followed past {space.describe(point[-2:])}."
    if not traced.accurate:
        yield f"{curve.name} is too long to draw to 0.001. Its points are exact, but sparser."

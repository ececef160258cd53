"""The list of equilibria that every analysis uses: the search's, completed by the proof."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs

from hostpara.describe.labels import community_label
from hostpara.describe.system import BoundSystem
from hostpara.numerics.arguments import of_model
from hostpara.numerics.effort import is_in_bulk
from hostpara.numerics.equilibria.census import Census, census_with
from hostpara.numerics.equilibria.search import Roots
from hostpara.numerics.proof.completeness import Proof, most_boxes, prove

_BOXES_UNASKED = 20_000  # enough for most communities of three species
_OBSTACLES_NOTED = 4


@attrs.frozen(eq=False)
class Listing(Census):
    """A census whose notes say where the `proof`, if one was tried, leaves room for more."""

    proof: Proof | None = None


@of_model
def list_equilibria(
    bound: BoundSystem, present: Sequence[str] | None = None, *, prove: bool | None = None
) -> Listing:
    """The equilibria of every sub-community, or of the one `present`, with those a proof turns up.

    Unless `prove` says otherwise, the proof gets a modest amount of work, and none in a sweep.
    """
    return listing_with(bound, present, (), prove)


def listing_with(
    bound: BoundSystem, present: Sequence[str] | None, known: Roots, asked: bool | None
) -> Listing:
    """The same list, joined by some roots that are `known` to exist."""
    census = census_with(bound, present, known)
    if asked is False or (asked is None and is_in_bulk()):
        return Listing(census.equilibria, census.continua, census.notes)
    proof = prove(bound, census, most_boxes(bound) if asked else _BOXES_UNASKED, present, known)
    notes = [*proof.census.notes, *gaps(proof)]
    if proof.exhausted and not asked:
        notes.append("The equilibria analysis with prove=true allows the proof more work.")
    return Listing(proof.census.equilibria, proof.census.continua, tuple(notes), proof)


def gaps(proof: Proof) -> Iterator[str]:
    """A note for each reason why an equilibrium may be missing, with the ranges if they are few."""
    lines = {found.present for found in proof.census.continua}  # which are plain to see
    obstacles = {present: why for present, why in proof.obstacles.items() if present not in lines}
    for reason in dict.fromkeys(obstacles.values()):
        blocked = [present for present, why in obstacles.items() if why == reason]
        names = ", ".join(map(community_label, blocked[:_OBSTACLES_NOTED]))
        if len(blocked) > _OBSTACLES_NOTED:
            names += f" and {len(blocked) - _OBSTACLES_NOTED} more"
        note = f"The list of equilibria is not proved complete for {names}: {reason}."
        if len(blocked) == 1 and (ranges := proof.left_open[blocked[0]]):
            spans = (f"{name} {low:.4g} to {high:.4g}" for name, (low, high) in ranges.items())
            note += f" Left open: {', '.join(spans)}."
        yield note

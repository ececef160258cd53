"""Where a community ends up under whatever repeats for ever, and who can invade it there."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TypeAlias, overload

import attrs

from hostpara.describe.features import Feature, left_out
from hostpara.describe.model import Model
from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.arguments import AnyModel, among, bound_of
from hostpara.numerics.attractors import Attractor, AttractorSearch, growth_of_variants, tracked
from hostpara.numerics.equilibria import Equilibrium, never_absent, sub_communities, too_many
from hostpara.numerics.invasion import Growth
from hostpara.numerics.seasons import released_species, repeating, season_of
from hostpara.numerics.thresholds import triggers
from hostpara.results.progress import progress

Residents: TypeAlias = Equilibrium | Attractor


@attrs.frozen(eq=False)
class Ends:
    """The `attractors` on which all of the species `present` persist, with no others.

    `unstable` are their equilibria that do not attract. `unbounded` says that some run grew
    without bound. They are not `closed` if other species can arise among them.
    """

    present: tuple[str, ...]
    attractors: tuple[Attractor, ...]
    unstable: tuple[Equilibrium, ...]
    unbounded: bool
    notes: tuple[str, ...]
    closed: bool = True


class LongRun:
    """The attractors of one model, sought for each sub-community when it is first asked for.

    Events that repeat for ever count, and so do such releases if `releases` is set. A `period` of
    the forcing is needed only where the formulas do not show it. `season` is the time after which
    everything repeats, or None, and `triggered` says whether events at thresholds go on for ever.
    The species `released`, also by events, and `immigrating` are never absent. `notes` say what was
    left out. An inner loop can save the time to `prove` the list of equilibria complete.
    """

    def __init__(
        self,
        model: AnyModel,
        *,
        period: float | None = None,
        releases: bool = False,
        prove: bool = True,
    ) -> None:
        stated = bound_of(model)
        bound = repeating(stated, releases)
        self._search = AttractorSearch(bound, season_of(bound, period), prove=prove)
        self.season = self._search.season
        self.triggered, self.released = bool(triggers(bound)), released_species(bound)
        stopped = tuple(attrs.evolve(event, count=0) for event in bound.events)
        self.immigrating = never_absent(attrs.evolve(self._search.bound, events=stopped))
        self.notes = left_out_of_long_run(stated, releases)

    def __call__(self, present: Collection[str]) -> Ends:
        found = self._search(among("species", present, self._search.bound.system.species))
        lists = tuple(found.attractors), tuple(found.unstable)
        return Ends(found.present, *lists, found.unbounded, tuple(found.notes), found.closed)

    def near(self, attractor: Attractor) -> Attractor | None:
        """What an attractor under slightly other parameters has become, mostly without a search.

        It is None if that is no longer an attractor of the same species, or is too far off.
        """
        return tracked(attractor, self._search)

    def communities(self) -> list[tuple[str, ...]]:
        """The sets of species from which all the others can stay absent, the smallest first."""
        return [part for part in sub_communities(self._search.bound) if {*self.released} <= {*part}]

    def everywhere(self) -> list[Ends]:
        """The ends of each of those."""
        found, communities = [], self.communities()
        with progress("Searching for attractors", len(communities)) as advance:
            for present in communities:
                found.append(self(present))
                advance(1)
        return found

    def audit(self, present: Collection[str]) -> list[str]:
        """A note if these species are bounded, and yet nothing was found for them to end up on."""
        return self._search.audit(self(present).present)


def objection_to_long_run(model: Model) -> str | None:
    """Why the model's attractors cannot be sought, in the words of an analysis's `objection`."""
    for name in model.system.drivers:
        if model.drivers[name].period is None:
            return (
                f"the driver '{name}' is not periodic, so residents have no long-run "
                "attractor. Give the driver a period."
            )
    return too_many(model.bind())


def left_out_of_long_run(bound: BoundSystem, releases: bool) -> tuple[str, ...]:
    """Notes on the releases and events that the long run does not include."""
    honoured = [Feature.THRESHOLD_EVENTS]
    if releases:
        honoured.append(Feature.REPEATED_RELEASES)
    notes = left_out(bound, honoured, {Feature.REPEATED_RELEASES: "releases"})
    if releases and not bound.releases:
        return (*notes, "The model has no releases to include.")
    return notes


@overload
def growth_when_rare(
    model: AnyModel, /, residents: Residents, species: str, variant: AnyModel | None = None
) -> Growth: ...
@overload
def growth_when_rare(
    model: AnyModel, /, residents: Residents, species: str, variant: Sequence[AnyModel]
) -> list[Growth]: ...
def growth_when_rare(
    model: AnyModel,
    /,
    residents: Residents,
    species: str,
    variant: AnyModel | Sequence[AnyModel] | None = None,
) -> Growth | list[Growth]:
    """The growth rate of a few individuals of a species, among residents that do not feel them.

    They have the parameters of the `variant`, if one is given, and the residents keep the model's.
    If their species is one of the residents they are mutants. A list of variants gives a list.
    """
    bound = bound_of(model)
    among("species", species, bound.system.species)
    if isinstance(residents, Equilibrium):
        residents = Attractor(bound, residents.present, equilibrium=residents)
    if variant is None:
        if species in residents.present:
            raise InputError(
                f"{species} is one of the residents. Name a species that is absent, or give a "
                "variant for its mutant."
            )
        return residents.invasion[species]
    if isinstance(variant, Sequence):
        return growth_of_variants(bound, residents, species, list(map(bound_of, variant)))
    return growth_of_variants(bound, residents, species, [bound_of(variant)])[0]

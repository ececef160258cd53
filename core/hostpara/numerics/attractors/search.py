"""The attractors of each sub-community, from its equilibria and from runs, with an audit."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection

import attrs
import numpy as np

from hostpara.describe.labels import community_label
from hostpara.describe.system import BoundSystem
from hostpara.numerics.attractors import starts
from hostpara.numerics.attractors.attractor import Attractor, Findings
from hostpara.numerics.attractors.limit_sets import LimitSets
from hostpara.numerics.attractors.stretches import levels_of, stretches
from hostpara.numerics.equilibria import Equilibrium, never_absent, spectrum
from hostpara.numerics.equilibria.search import Roots
from hostpara.numerics.equilibria.subcommunities import subsets
from hostpara.numerics.forcing import average_conditions, unforced
from hostpara.numerics.orbits import cycle_near
from hostpara.numerics.proof.listing import listing_with
from hostpara.numerics.thresholds import triggers
from hostpara.results.progress import progress, watching

_RTOL = 1e-7  # leaves room for the small differences from which a Lyapunov exponent comes
_FIRST_STRETCH = 8  # life cycles
_MOST_RETREATS = 4  # of a start from which the model is undefined, or stalls
_STALLED = 5000  # steps


class AttractorSearch:
    """The attractors of one model, sought for each sub-community when it is first asked for.

    Whatever releases the system has must be `repeating`, with the rates, after the `season`.
    Unforced, the attractors are the stable equilibria, the stable cycles around unstable ones, and
    the ends of runs from beside those and from far off. Under forcing the runs start around the
    equilibria for average conditions, on several dates. Runs also start just short of each event's
    threshold. An attractor with a small basin can be missed. Without `prove`, the list of
    equilibria is that of the search alone.
    """

    def __init__(
        self,
        bound: BoundSystem,
        season: float | None = None,
        rtol: float = _RTOL,
        *,
        prove: bool = True,
    ) -> None:
        self._prove = None if prove and season is None else False
        self.bound, self.season, self._rtol = unforced(bound) or bound, season, rtol
        self._average = average_conditions(self.bound)
        self._found: dict[tuple[str, ...], Findings] = {}
        self._openings: list[int] = []  # the steps in the first stretch of each run

    def __call__(self, present: Collection[str]) -> Findings:
        """The attractors on which all of the species `present` persist, with no others."""
        present = tuple(name for name in self.bound.system.species if name in present)
        if present not in self._found:
            with np.errstate(all="ignore"), watching(None):
                self._found[present] = self._search(present)
        return self._found[present]

    def everywhere(self) -> list[Findings]:
        """The findings for every sub-community, smallest first."""
        communities, found = subsets(self.bound), []
        with progress("Searching for attractors", len(communities)) as advance:
            for present in communities:
                found.append(self(present))
                advance(1)
        return found

    def audit(self, present: Collection[str]) -> list[str]:
        """A note if these species are bounded, and yet nothing was found for them to end up on."""
        parts = [self(part) for part in subsets(self.bound) if {*part} < {*present}]
        parts.append(self(present))
        ends = (attractor for part in reversed(parts) for attractor in part.attractors)
        if any(part.unbounded for part in parts) or not parts[-1].closed:
            return []
        if any(not self._is_invaded(attractor, present) for attractor in ends):
            return []
        return [
            f"An attractor of {community_label(self(present).present)} is missing: each one that "
            "was found among fewer species is invaded. They may replace each other for ever, or "
            "swing through troughs below 1e-290."
        ]

    @staticmethod
    def _is_invaded(attractor: Attractor, by: Collection[str]) -> bool:
        others = set(by).difference(attractor.present)
        return any(attractor.invasion[name].sign > 0 for name in others)

    def _search(self, present: tuple[str, ...], known: Roots = ()) -> Findings:
        """If runs settle at equilibria that are not listed, it begins again with those `known`."""
        from hostpara.numerics.simulation import time_scale

        bound, findings = self.bound, Findings(present)
        released = [bound.system.owner[release.stage] for release in bound.releases]
        if never_absent(bound, (*present, *released)) != present:
            return Findings(present, closed=False)
        ends = LimitSets(bound, self.season, findings)
        census = listing_with(self._average, present, known, self._prove)
        rests, scale = [*census.equilibria, *census.continua], time_scale(bound)
        near: list[starts.Start] = []
        if self.season is None:
            findings.notes += census.notes
            findings.equilibria += census.equilibria
            near = self._from_equilibria(ends, rests)
            if not present or (ends.neutral and not triggers(bound)):
                return findings
            if not (bound.system.passages or bound.system.discrete):
                scale = min([scale, *(1 / abs(root) for root in findings.tried if root)])
        centre = starts.typical_adults(bound, self._average, present, rests)
        # With a species that has no recruits, or no deaths, one run shows what happens.
        hopeful = bound.releases or bound.events or starts.can_balance(self._average, present)
        for start in starts.short_of_thresholds(bound, self._average, centre):
            self._run(ends, start, _FIRST_STRETCH * scale)
        for start in [*near, *starts.far_from(bound, centre)]:
            self._run(ends, start, _FIRST_STRETCH * scale)
            if not (present and (rests or (hopeful and findings.closed))):
                break
        if self.season and present:
            dated = [start for rest in rests for start in starts.through_the_year(bound, rest)]
            if bound.system.delayed and findings.attractors:
                dated += starts.cohorts_through_the_year(centre)
            for start in dated:
                self._run(ends, start, _FIRST_STRETCH * scale)
        if ends.unlisted and not known:
            findings = self._search(present, [{**e.values, **e.held} for e in ends.unlisted])
            findings.note(
                f"Runs with {community_label(present)} present settled at an equilibrium that the "
                "search had missed. Other analyses lack it, and so their labels may differ."
            )
        return findings

    def _from_equilibria(
        self, ends: LimitSets, equilibria: list[Equilibrium]
    ) -> list[starts.Start]:
        """Record what attracts at or around them, and give the starts beside the rest."""
        findings = ends.findings
        near: list[starts.Start] = []
        for equilibrium in equilibria:
            found = spectrum(self.bound, equilibrium, 1)
            ends.neutral |= found.within == "neutral"
            if found.within in ("stable", "neutral"):
                ends.add_equilibrium(equilibrium)
                continue
            if found.within == "undetermined":
                findings.note(f"The stability of {equilibrium.label} is undetermined.")
            else:
                findings.unstable.append(equilibrium)
            if (root := found.leading_within) is not None and math.isfinite(root.real):
                findings.tried.append(root)
                if cycle := cycle_near(self.bound, equilibrium, root):
                    ends.add_cycle(cycle)
            near += starts.beside(self.bound, equilibrium, root) if findings.present else ()
        if ends.neutral:
            others = " without events" if triggers(self.bound) else ""
            findings.note(
                f"With {community_label(findings.present)} present an equilibrium is only "
                "neutrally stable, so where the community ends up depends on its start. No other "
                f"ends{others} were sought."
            )
        return near

    @property
    def _most_steps(self) -> int:
        """A run's first stretch that needs far more steps than the others did may have stalled."""
        return _STALLED + 10 * max(self._openings, default=2 * _STALLED)

    def _run(self, ends: LimitSets, start: starts.Start, first: float) -> None:
        """Follow one start to its end, drawing it in if the run fails from so far out."""
        present = ends.findings.present
        typical = levels_of(self.bound, present, start.centre)
        for retreats in range(_MOST_RETREATS + 1):
            simulation = start.simulation(self.bound, self.season, self._rtol)
            run = stretches(simulation, present, self.season, first, self._most_steps << retreats)
            opening = next(run)
            if not opening.path.failure:
                self._openings.append(opening.path.steps)
            last = ends.follow(itertools.chain([opening], run), typical)
            if last.newcomers or last.path.unbounded or not last.path.failure:
                return
            if last is not opening:
                break
            start = start.nearer()
        ends.findings.note(
            f"A run with {community_label(present)} present failed. {last.path.failure}"
        )


def find_attractors(bound: BoundSystem, present: Collection[str]) -> Findings:
    """The attractors of one sub-community of an unforced system, without its releases."""
    return AttractorSearch(attrs.evolve(bound, releases=()))(present)

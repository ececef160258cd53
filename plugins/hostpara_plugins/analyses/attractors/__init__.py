"""The `attractors` analysis."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses import long_run
from hostpara_plugins.analyses.attractors.result import AttractorsResult, FoundAttractor
from hostpara_plugins.analyses.steady import label_of

__all__ = ["Attractors", "AttractorsResult"]


class Attractors(long_run.NeedsRepeatingRates):
    """Where the community can end up: equilibria, cycles, quasi-periodic motion and chaos."""

    @attrs.frozen
    class Options:
        period: float | None = hp.option(long_run.PERIOD, None)
        releases: bool = long_run.releases_option()

    options = Options

    def run(self, model: hp.Model, options: Options) -> AttractorsResult:
        search = numerics.LongRun(model, period=options.period, releases=options.releases)
        everywhere = search.everywhere()
        attractors = [attractor for findings in everywhere for attractor in findings.attractors]
        found, notes = [], list(search.notes)
        with hp.progress("Classifying attractors", len(attractors)) as advance:
            for number, attractor in enumerate(attractors, start=1):
                found.append(FoundAttractor.of(number, attractor))
                notes += [
                    f"{invader} against attractor {number}: {growth.doubt}"
                    for invader, growth in attractor.invasion.items()
                    if growth.doubt
                ]
                advance(1)
        for findings in everywhere:
            notes += [*findings.notes, *search.audit(findings.present)]
        unbounded = tuple(
            label_of(findings.present) for findings in everywhere if findings.unbounded
        )
        return AttractorsResult(tuple(found), unbounded, search.season, model, tuple(notes))


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Attractors]:
    return {"attractors": Attractors()}

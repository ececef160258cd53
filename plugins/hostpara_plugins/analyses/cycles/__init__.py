"""The `cycles` analysis."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses import long_run
from hostpara_plugins.analyses.cycles.eradication import eradication
from hostpara_plugins.analyses.cycles.result import CyclesResult, FoundCycle

__all__ = ["Cycles", "CyclesResult"]

_LONGEST_SOUGHT = 16  # a chaotic map has thousands of orbits with such a period


class Cycles(long_run.NeedsRepeatingRates):
    """Periodic orbits and seasonal cycles of each sub-community, with Floquet multipliers."""

    @attrs.frozen
    class Options:
        vary: hp.Span | None = hp.option(
            "also follow the cycles across a parameter's range, given as NAME:LOW:HIGH", None
        )
        longest: int = hp.option("seek unstable cycles of up to so many generations or seasons", 6)
        releases: bool = long_run.releases_option()
        period: float | None = hp.option(long_run.PERIOD, None)

        def __attrs_post_init__(self) -> None:
            if not 1 <= self.longest <= _LONGEST_SOUGHT:
                raise hp.InputError(
                    f"The option 'longest' must be from 1 to {_LONGEST_SOUGHT}, not {self.longest}."
                )

    options = Options

    def run(self, model: hp.Model, options: Options) -> CyclesResult:
        vary = options.vary
        found = numerics.find_cycles(
            model,
            None if vary is None else (vary.name, vary.low, vary.high),
            longest=options.longest,
            period=options.period,
            releases=options.releases,
        )
        pairs = enumerate(zip(found.cycles, found.multipliers, strict=True), start=1)
        cycles = tuple(
            FoundCycle.of(number, *pair, model.system.discrete) for number, pair in pairs
        )
        eradicated = {}
        if vary is not None and found.diagram is not None:
            eradicated = {name: eradication(found.diagram, vary, name) for name in found.targets}
        return CyclesResult(cycles, vary, found.diagram, model, found.notes, eradicated)


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Cycles]:
    return {"cycles": Cycles()}

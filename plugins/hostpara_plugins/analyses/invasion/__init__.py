"""The `invasion` analysis."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import attrs

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses import long_run
from hostpara_plugins.analyses.invasion.result import InvasionResult
from hostpara_plugins.analyses.invasion.verdicts import Attempt, verdicts
from hostpara_plugins.analyses.steady import label_of

if TYPE_CHECKING:
    from hostpara.numerics import Ends

__all__ = ["Invasion", "InvasionResult"]


class Invasion(long_run.NeedsRepeatingRates):
    """Each absent species' growth rate when rare, on every attractor of every resident."""

    @attrs.frozen
    class Options:
        period: float | None = hp.option(long_run.PERIOD, None)
        releases: bool = long_run.releases_option()

    options = Options

    def run(self, model: hp.Model, options: Options) -> InvasionResult:
        search = numerics.LongRun(model, period=options.period, releases=options.releases)
        released = search.released
        groups = [group for group in numerics.species_groups(model) if not {*group} & {*released}]
        sought: list[Ends] = []

        def findings_of(present: tuple[str, ...]) -> Ends:
            sought.append(search((*present, *released)))
            return sought[-1]

        residents = search.communities()[:-1]
        attempts: list[Attempt] = []
        notes = list(search.notes)
        if names := ", ".join(search.immigrating):
            notes.append(f"Never absent, and so never an invader, because of immigration: {names}.")
        with hp.progress("Invading each resident", len(residents)) as advance:
            for present in residents:
                attempts += _attempts(findings_of(present), notes)
                advance(1)
        fates, found = tuple(sought), verdicts(groups, attempts, findings_of)
        notes += [note for findings in sought for note in findings.notes]
        notes += [note for findings in fates for note in search.audit(findings.present)]
        return InvasionResult(
            tuple(attempts), found, search.season, fates, model, tuple(notes), released
        )


def _attempts(findings: Ends, notes: list[str]) -> Iterator[Attempt]:
    resident = label_of(findings.present)
    for number, attractor in enumerate(findings.attractors, start=1):
        label = f"{resident}, {attractor.kind}" + f" {number}" * (len(findings.attractors) > 1)
        for invader, growth in attractor.invasion.items():
            if growth.doubt:
                notes.append(f"{invader} against {label}: {growth.doubt}")
            yield Attempt(
                resident=resident,
                present=findings.present,
                attractor=attractor.kind,
                label=label if attractor.equilibrium is None else attractor.equilibrium.label,
                period=attractor.period,
                mean=attractor.mean,
                invader=invader,
                exponent=growth.rate,
                uncertainty=growth.uncertainty,
            )


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Invasion]:
    return {"invasion": Invasion()}

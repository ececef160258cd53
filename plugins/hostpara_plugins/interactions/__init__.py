"""The built-in interactions between stages."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import attrs

import hostpara as hp

__all__ = ["Competition", "Parasitism"]


@attrs.frozen
class Parasitism:
    """Attackers kill hosts at rate*attacker*host, and each host gives offspring attackers.

    The `rate` is a formula, so `"a/(1 + a*h*L)"` is a type II response. Offspring enter the
    stage `into`: by default the first of the attacker's species.
    """

    attacker: str
    host: str
    rate: hp.Formula = attrs.field(converter=hp.formula)
    offspring: hp.Formula = attrs.field(default=hp.formula(1), converter=hp.formula, kw_only=True)
    into: str | None = attrs.field(default=None, kw_only=True)

    def flows(self, community: hp.Community) -> Iterator[hp.Loss | hp.Recruitment]:
        nursery = community.species_of(self.attacker).stages[0].name
        risk = self.rate * community.density(self.attacker)
        emerging = self.offspring * self.rate * community.density(self.attacker)
        yield hp.Recruitment(self.into or nursery, emerging * community.density(self.host))
        yield hp.Loss(self.host, risk)


@attrs.frozen
class Competition:
    """Each competitor adds rate to the per-capita mortality of a stage, which may be its own."""

    stage: str
    competitor: str
    rate: hp.Formula = attrs.field(converter=hp.formula)

    def flows(self, community: hp.Community) -> Iterator[hp.Loss]:
        yield hp.Loss(self.stage, self.rate * community.density(self.competitor))


@hp.hookimpl
def hostpara_interactions() -> Mapping[str, Callable[..., hp.Interaction]]:
    return {"parasitism": Parasitism, "competition": Competition}

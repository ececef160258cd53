"""What the analyses of where a community ends up share: options, features, an objection."""

from __future__ import annotations

from typing import Any

import hostpara as hp
from hostpara import numerics

PERIOD = "the period of rates that depend on t, where it cannot be read from the formulas"


def releases_option() -> Any:
    """The option that includes a model's repeated releases."""
    feature = hp.Feature.REPEATED_RELEASES
    return hp.option(f"include the {feature}", False, honours=feature)


class NeedsRepeatingRates:
    """A base for analyses that search each sub-community for what repeats."""

    honours = (hp.Feature.FORCING, hp.Feature.REPEATED_EVENTS, hp.Feature.THRESHOLD_EVENTS)

    def objection(self, model: hp.Model) -> str | None:
        return numerics.objection_to_long_run(model)

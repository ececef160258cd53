"""What an analysis declares about the features of models, and the notes and refusals that follow.

An analysis lists the features that it always takes into account as its attribute `honours`. An
option made with `option(..., honours=feature)` adds that feature whenever it is true. An analysis
with no such attribute is never refused a model here, and its results say that it did not declare.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from hostpara.describe.features import ESSENTIAL, Feature, left_out
from hostpara.describe.model import Model
from hostpara.results.tables import Table


@attrs.frozen
class Scope:
    """The features that an analysis `honours`, if it says, and the option that adds each other."""

    honours: frozenset[Feature] | None
    switches: Mapping[Feature, attrs.Attribute[bool]]

    @classmethod
    def of(cls, analysis: Any) -> Scope:
        declared = getattr(analysis, "honours", None)
        switches = {
            field.metadata["honours"]: field
            for field in attrs.fields(analysis.options)
            if field.metadata.get("honours")
        }
        return cls(None if declared is None else frozenset(map(Feature, declared)), switches)

    def handling(self, feature: Feature) -> str:
        """What becomes of a feature, as a cell of a table."""
        if feature in self.switches:
            return f"{self.switches[feature].alias}=true"
        if self.honours is None:
            return "undeclared"
        if feature in self.honours:
            return "yes"
        return "refused" if feature in ESSENTIAL else "left out"

    def objection(self, model: Model) -> str | None:
        """Why the analysis cannot take the model, or None if it can."""
        if self.honours is None:
            return None
        refused = [f for f in model.features if f in ESSENTIAL and f not in self.honours]
        if not refused:
            return None
        return f"it has {' and '.join(refused)}, which this analysis cannot take into account."

    def notes(self, model: Model, options: Any) -> tuple[str, ...]:
        """What a result under these options leaves out of the model, or may do."""
        if self.honours is None:
            return tuple(
                f"This analysis does not declare whether it includes the model's {feature}."
                for feature in model.features
                if feature not in ESSENTIAL and feature not in self.switches
            )
        chosen = {f for f, field in self.switches.items() if getattr(options, field.name)}
        names = {feature: str(field.alias) for feature, field in self.switches.items()}
        return left_out(model.bind(), self.honours | chosen, names)


def feature_table(analyses: Mapping[str, Any]) -> Table:
    """How each of some analyses, given by name, handles each feature."""
    rows = [
        [name, *map(Scope.of(analysis).handling, Feature)] for name, analysis in analyses.items()
    ]
    columns = ["analysis", *(feature.value for feature in Feature)]
    return Table("features", "What each analysis takes into account", columns, rows)

"""What the `invasion` analysis returns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses.invasion.verdicts import Attempt, Verdict
from hostpara_plugins.analyses.steady import label_of

if TYPE_CHECKING:
    from hostpara.numerics import Ends

_MOST_SENTENCES = 6  # of one kind in the summary; the tables have them all


@attrs.frozen(eq=False)
class InvasionResult(hp.Result):
    """The `invasions` tried, and the `verdicts` on pairs of rivals.

    `season` is the period of the forcing, if there is any.
    """

    invasions: tuple[Attempt, ...]
    verdicts: tuple[Verdict, ...]
    season: float | None
    _fates: tuple[Ends, ...]
    _model: hp.Model
    _notes: tuple[str, ...]
    _released: tuple[str, ...] = ()

    @property
    def verdict(self) -> str | None:
        """The verdict on the largest community that has one; "mixed" if its pairs differ."""
        largest = max((len(found.background) for found in self.verdicts), default=0)
        kinds = {found.verdict for found in self.verdicts if len(found.background) == largest}
        return "mixed" if len(kinds) > 1 else next(iter(kinds), None)

    def data(self) -> Mapping[str, Any]:
        return {
            "invasions": [
                {**attrs.asdict(found, recurse=False), "outcome": found.outcome}
                for found in self.invasions
            ],
            "verdict": self.verdict,
            "verdicts": [attrs.asdict(found, recurse=False) for found in self.verdicts],
            "residents": [
                {
                    "resident": label_of(fate.present),
                    "attractors": [attractor.name for attractor in fate.attractors],
                    "unstable_equilibria": [found.label for found in fate.unstable],
                    "unbounded": fate.unbounded,
                }
                for fate in self._fates
            ],
            "season": self.season,
        }

    def summary(self) -> list[str]:
        lines = [found.text for found in self.verdicts[:_MOST_SENTENCES]]
        if not lines:
            lines = ["No two species can each be resident, so mutual invasibility does not arise."]
        if self._released:
            lines = [*self._under_releases(), *lines * bool(self.verdicts)]
        if self.season is not None:
            lines.append(
                f"Residents are on their seasonal attractor; the period is {self.season:g}."
            )
        return lines

    def _under_releases(self) -> Iterator[str]:
        released = label_of(self._released)
        yield f"The releases that repeat for ever are included, so {released} is never absent."
        verbs = {"invades": "invades", "fails": "cannot invade"}
        for found in self._by_group():
            if found.present == self._released and found.outcome in verbs:
                yield f"When rare, {found.invader} {verbs[found.outcome]} the released {released}."

    def _by_group(self) -> list[Attempt]:
        """The invasions as a reader sees them: a group of many has the rate of its fastest."""
        labels = numerics.group_labels(self._model)
        groups: dict[tuple[str, str], list[Attempt]] = {}
        for found in self.invasions:
            groups.setdefault((found.label, labels[found.invader]), []).append(found)
        return [
            attrs.evolve(max(own, key=lambda found: found.exponent), invader=invader)
            for (_, invader), own in groups.items()
        ]

    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self._caveats(), *self._notes]))

    def _caveats(self) -> Iterator[str]:
        for fate in self._fates:
            label, kinds = label_of(fate.present), {attractor.kind for attractor in fate.attractors}
            if fate.unstable:
                names = ", ".join(found.label for found in fate.unstable)
                one = len(fate.unstable) == 1
                subject = f"equilibrium {names} is" if one else f"equilibria {names} are"
                instead = " and ".join(dict.fromkeys(a.name for a in fate.attractors))
                yield (
                    f"The {subject} unstable, so {'its' if one else 'their'} invasion criterion "
                    "does not apply. "
                    + (
                        f"The rates are for {instead}."
                        if kinds
                        else f"No attractor of {label} was found."
                    )
                )
            if fate.unbounded:
                yield (
                    f"From some starts {label} grows without bound."
                    if kinds
                    else f"By itself {label} grows without bound, so there is nothing to invade."
                )

    def tables(self) -> list[hp.Table]:
        unit = "generation" if self._model.system.discrete else "unit time"
        title = f"Growth rates when rare, per {unit}"
        columns = [
            "resident",
            "attractor",
            "period",
            "invader",
            "exponent",
            "uncertainty",
            "outcome",
        ]
        whole = hp.Table(
            "invasions",
            title,
            [*columns, "label"],
            [[getattr(found, name) for name in (*columns, "label")] for found in self.invasions],
            bulk=True,
        )
        kinds = {found.attractor for found in self.invasions}
        hidden = {"period": "cycle" not in kinds, "uncertainty": "irregular" not in kinds}
        shown = [name for name in columns[1:] if not hidden.get(name)]
        glance = hp.Table(
            "rates",
            title,
            ["resident", *shown],
            [
                [
                    found.label if found.attractor == "equilibrium" else found.resident,
                    *(
                        None
                        if name == "uncertainty" and found.attractor != "irregular"
                        else getattr(found, name)
                        for name in shown
                    ),
                ]
                for found in self._by_group()
            ],
        )
        judged = hp.Table(
            "verdicts",
            "Verdicts",
            ["rivals", "with", "verdict", "winner", "stable coexistence"],
            [
                [
                    *(", ".join(v.rivals), "+".join(v.background), v.verdict, v.winner),
                    None if v.coexistence is None else bool(v.coexistence),
                ]
                for v in self.verdicts
            ],
            bulk=len(self.verdicts) <= _MOST_SENTENCES,
        )
        return [whole, glance, judged]

    def figures(self) -> list[hp.Figure]:
        """Each finite rate as a point, in a row of its own."""
        shown = [found for found in self.invasions if math.isfinite(found.exponent)][-30:]
        if not shown:
            return []
        reach = max(abs(found.exponent) for found in shown) or 1.0
        layers: list[hp.Line | hp.Points | hp.Text] = [
            hp.Line([0, 0], [0.4, len(shown) + 0.8], colour="grey", thin=True)
        ]
        for row, found in enumerate(shown, start=1):
            colour = ("invades", "fails", "neutral", "unclear").index(found.outcome)
            side = -1 if found.exponent > 0 else 1
            layers += [
                hp.Line([0, found.exponent], [row, row], colour=colour),
                hp.Points([found.exponent], [row], found.outcome, colour),
                hp.Text(0.55 * side * reach, row, f"{found.invader} into {found.label}"),
            ]
        panel = hp.Panel(
            "growth rate when rare",
            "row of the table",
            layers,
            x_limits=(-1.15 * reach, 1.15 * reach),
            y_limits=(len(shown) + 0.8, 0.4),
        )
        return [hp.Figure("rates", "Who can invade whom", [panel])]

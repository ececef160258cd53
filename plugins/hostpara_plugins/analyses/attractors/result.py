"""What the `attractors` analysis returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses.steady import counted, label_of

if TYPE_CHECKING:
    from hostpara.numerics import Attractor

_MOST_DRAWN = 6
_SWINGS_DRAWN = 15  # of an attractor that never repeats
_DECADES = 12  # the most that a panel spans; a deeper trough leaves it


@attrs.frozen(eq=False)
class FoundAttractor:
    """One place where the species `present` can end up.

    `lyapunov` is the largest exponent among them, and `invasion` has each absent species' growth
    rate when rare. The `invaders` are those that clearly grow. It is `uninvadable` if all clearly
    decline, and None if that is in doubt. `series` has the densities at each `time`.
    """

    number: int
    present: tuple[str, ...]
    kind: str
    equilibrium: str | None
    period: float | None
    min: Mapping[str, float]
    max: Mapping[str, float]
    mean: Mapping[str, float]
    lyapunov: float
    lyapunov_uncertainty: float
    invasion: Mapping[str, float]
    invaders: tuple[str, ...]
    uninvadable: bool | None
    time: NDArray[np.float64] = attrs.field(repr=False)
    series: Mapping[str, NDArray[np.float64]] = attrs.field(repr=False)

    @classmethod
    def of(cls, number: int, attractor: Attractor) -> FoundAttractor:
        motion = numerics.motion_of(attractor)
        signs = {name: growth.sign for name, growth in attractor.invasion.items()}
        strongest = max(signs.values(), default=-1)
        return cls(
            number,
            attractor.present,
            motion.kind,
            attractor.equilibrium.label if attractor.equilibrium else None,
            attractor.period if motion.kind == "cycle" else None,
            attractor.minimum,
            attractor.maximum,
            attractor.mean,
            motion.lyapunov,
            motion.uncertainty,
            {name: growth.rate for name, growth in attractor.invasion.items()},
            tuple(name for name, sign in signs.items() if sign > 0),
            strongest < 0 if strongest else None,
            *attractor.series(),
        )

    @property
    def description(self) -> str:
        if not self.present:
            return "nobody left"
        named = self.equilibrium not in (None, label_of(self.present))
        motions = {
            "equilibrium": f"at the equilibrium {self.equilibrium}"
            if named
            else "at an equilibrium",
            "cycle": f"on a cycle of period {self.period or 0:.4g}",
            "chaotic": "in chaos",
        }
        return f"{label_of(self.present)} {motions.get(self.kind, f'in {self.kind} motion')}"

    def data(self) -> dict[str, Any]:
        return attrs.asdict(
            self, recurse=False, filter=lambda field, _: field.name not in ("time", "series")
        )


@attrs.frozen(eq=False)
class AttractorsResult(hp.Result):
    """The `attractors` of the community and its sub-communities, smallest first.

    `unbounded` names the sub-communities in which some run grew without bound. `season` is the
    period of the forcing, if there is any.
    """

    attractors: tuple[FoundAttractor, ...]
    unbounded: tuple[str, ...]
    season: float | None
    _model: hp.Model
    _notes: tuple[str, ...]

    def data(self) -> Mapping[str, Any]:
        listed = [found.data() for found in self.attractors]
        return {"attractors": listed, "unbounded": self.unbounded, "season": self.season}

    def summary(self) -> list[str]:
        ends = [found for found in self.attractors if found.uninvadable]
        words = [f"{found.description} (attractor {found.number})" for found in ends]
        lines = [f"{counted(len(self.attractors), 'attractor')} found, counting sub-communities."]
        if len(ends) == 1:
            lines.append(f"One resists invasion: {words[0]}.")
        elif ends:
            lines.append(f"The start decides between {len(ends)} ends: {'; '.join(words)}.")
        elif self.attractors:
            lines.append("None of them clearly resists invasion.")
        return lines

    def notes(self) -> list[str]:
        notes = [f"From some starts {label} grows without bound." for label in self.unbounded]
        for found in self.attractors:
            if found.kind == "irregular":
                notes.append(
                    f"The Lyapunov exponent of attractor {found.number} does not tell its kind. "
                    "It may be weak chaos, a very long cycle, or a slow approach to a cycle."
                )
            if found.uninvadable is None:
                notes.append(f"On attractor {found.number} an invader's growth has no clear sign.")
        return list(dict.fromkeys([*notes, *self._notes]))

    def tables(self) -> list[hp.Table]:
        overview = [
            [
                *(found.number, label_of(found.present), found.kind, found.period),
                None if math.isnan(found.lyapunov) else found.lyapunov,
                self._invaders(found) or ("nobody" if found.uninvadable else "unclear"),
            ]
            for found in self.attractors
        ]
        owner = self._model.system.owner
        densities = [
            [found.number, stage, found.min[stage], found.mean[stage], found.max[stage]]
            for found in self.attractors
            for stage in found.mean
            if owner[stage] in found.present
        ]
        columns = ["attractor", "present", "kind", "period", "Lyapunov exponent", "invaded by"]
        return [
            hp.Table("attractors", "Attractors", columns, overview),
            hp.Table(
                "densities",
                "Densities on each attractor",
                ["attractor", "stage", "min", "mean", "max"],
                densities,
                bulk=True,
            ),
        ]

    def _invaders(self, found: FoundAttractor) -> str:
        labels = numerics.group_labels(self._model)
        return ", ".join(dict.fromkeys(labels[name] for name in found.invaders))

    def figures(self) -> list[hp.Figure]:
        """Each species' total through time, first on the attractors that resist invasion."""
        living = [found for found in reversed(self.attractors) if found.present]
        drawn = sorted(living, key=lambda found: not found.uninvadable)[:_MOST_DRAWN]
        if not drawn:
            return []
        panels = [self._panel(found) for found in drawn]
        title = "Where the community can end up"
        return [hp.Figure("attractors", title, panels, columns=min(len(panels), 2))]

    def _panel(self, found: FoundAttractor) -> hp.Panel:
        system, time = self._model.system, found.time
        totals = np.array(
            [
                sum(row for stage, row in found.series.items() if system.owner[stage] == species)
                for species in found.present
            ]
        )
        if found.period is None and len(time) > 1:
            above = totals[0] > np.median(totals[0])
            rises = np.flatnonzero(above[1:] & ~above[:-1])[_SWINGS_DRAWN:]
            time, totals = (part[..., : next(iter(rises), None)] for part in (time, totals))
        elif len(time) == 1:
            time, totals = np.array([0.0, 1.0]), totals.repeat(2, axis=1)
        elif system.discrete and found.period:  # twice round, so that the repeat is seen
            time, totals = np.append(time, time + found.period), np.tile(totals, 2)
        lines = [
            hp.Line(
                time, np.where(row > 0, row, np.nan), f"all of {name}", system.species.index(name)
            )
            for name, row in zip(found.present, totals, strict=True)
        ]
        lowest = max(totals[totals > 0].min(), totals.max(axis=1).min() / 10**_DECADES)
        invaded = f"; invaded by {self._invaders(found)}" if found.invaders else ""
        return hp.Panel(
            "generation" if system.discrete else "time",
            "density, all stages",
            lines,
            title=f"attractor {found.number}: {found.kind}{invaded}",
            y_scale="log",
            y_limits=(lowest / 2, 2 * totals.max()),
        )

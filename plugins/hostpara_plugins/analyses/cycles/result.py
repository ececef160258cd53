"""What the `cycles` analysis returns."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

import hostpara as hp
from hostpara_plugins.analyses.cycles import diagram as along
from hostpara_plugins.analyses.cycles.eradication import Eradication, in_words
from hostpara_plugins.analyses.steady import counted, label_of

if TYPE_CHECKING:
    from hostpara.numerics import Cycle, CycleDiagram, Multipliers

_SAMPLES, _SEASONAL_SAMPLES = 201, 731
_ACCURATE = 1e-6  # a larger error in a profile or a multiplier earns a note
_MOST_DRAWN = 12
_SHAPES = {
    "orbit": "periodic orbit",
    "points": "periodic points",
    "circle": "invariant circle",
    "seasonal": "seasonal cycle",
    "threshold": "threshold cycle",
}


@attrs.frozen(eq=False)
class FoundCycle:
    """A cycle with its `multipliers`: largest first, without the trivial 1.

    `stability` is against every species of the model, and `within` against those present.
    `invasion` has each absent species' growth rate when rare. `trivial_error` is the distance of
    the computed trivial multiplier from 1, and `error` estimates the profile's relative error.
    """

    number: int
    kind: str
    present: tuple[str, ...]
    period: float
    min: Mapping[str, float]
    max: Mapping[str, float]
    mean: Mapping[str, float]
    stability: str
    within: str
    reason: str
    multipliers: NDArray[np.complex128]
    invasion: Mapping[str, float]
    trivial_error: float | None
    multiplier_error: float
    error: float
    _cycle: Cycle = attrs.field(repr=False)
    _by_generation: bool = attrs.field(repr=False)

    @classmethod
    def of(cls, number: int, cycle: Cycle, floquet: Multipliers, discrete: bool) -> FoundCycle:
        whole = discrete and cycle.kind != "circle"
        return cls(
            number=number,
            kind=_SHAPES[cycle.kind],
            present=cycle.present,
            period=round(cycle.period) if whole else cycle.period,
            min=cycle.minimum,
            max=cycle.maximum,
            mean=cycle.mean,
            stability=floquet.stability,
            within=floquet.within,
            reason=floquet.reason,
            multipliers=floquet.values,
            invasion=floquet.invasion,
            trivial_error=floquet.trivial_error if cycle.kind == "orbit" else None,
            multiplier_error=floquet.error,
            error=cycle.error,
            cycle=cycle,
            by_generation=whole,
        )

    @property
    def times(self) -> NDArray[np.float64]:
        """Even samples of one period; for a map's periodic points, each generation."""
        if self._by_generation:
            return np.arange(float(self.period))
        abrupt = self._cycle.kind in ("seasonal", "threshold")
        return np.linspace(0, self.period, _SEASONAL_SAMPLES if abrupt else _SAMPLES)

    @property
    def leading(self) -> complex:
        return (
            complex(self.multipliers[0]) if len(self.multipliers) else complex(math.nan, math.nan)
        )

    def profile(self, times: ArrayLike | None = None) -> Mapping[str, NDArray[np.float64]]:
        """Each stage's density at any times; by default at `times`."""
        return self._cycle.profile(self.times if times is None else times)

    def data(self) -> dict[str, Any]:
        own = attrs.asdict(self, recurse=False, filter=lambda field, _: field.name[0] != "_")
        return {**own, "profile": {"time": self.times, "series": self.profile()}}

    def doubts(self) -> Iterator[str]:
        if self.error > _ACCURATE:
            yield f"Cycle {self.number} is resolved only to a relative {self.error:.0e}."
        doubt = max(self.multiplier_error, self.trivial_error or 0)
        if doubt == math.inf:
            yield f"The multipliers of cycle {self.number} could not be computed."
        elif doubt > _ACCURATE:
            yield f"The multipliers of cycle {self.number} are right only to about {doubt:.0e}."


@attrs.frozen(eq=False)
class CyclesResult(hp.Result):
    """The `cycles` at the model's own values and, with `vary`, their `diagram` across the range.

    Under repeated releases or events, `eradication` says where in it each species dies out.
    """

    cycles: tuple[FoundCycle, ...]
    vary: hp.Span | None
    diagram: CycleDiagram | None
    _model: hp.Model
    _notes: tuple[str, ...]
    eradication: Mapping[str, Eradication] = attrs.Factory(dict)

    def data(self) -> Mapping[str, Any]:
        found: dict[str, Any] = {"cycles": [cycle.data() for cycle in self.cycles]}
        if self.vary is not None and self.diagram is not None:
            found.update(along.data(self.diagram, self.vary))
        if self.eradication:
            found["eradication"] = {name: e._asdict() for name, e in self.eradication.items()}
        return found

    def summary(self) -> list[str]:
        stable = [
            f"cycle {c.number} ({label_of(c.present)})"
            for c in self.cycles
            if c.stability == "stable"
        ]
        lines = [f"{counted(len(self.cycles), 'cycle').capitalize()} found."]
        if self.cycles:
            lines[0] += f" Stable: {', '.join(stable) or 'none'}."
        if (vary := self.vary) is not None and self.diagram is not None:
            kinds = Counter(point["kind"] for point in along.bifurcations(self.diagram))
            listed = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
            branches = counted(len(self.diagram.branches), "branch", "branches").capitalize()
            lines.append(
                f"{branches} of cycles for {vary.name} from {vary.low:g} to {vary.high:g}. "
                f"Bifurcations: {listed or 'none'}."
            )
            lines += [in_words(found, vary, name) for name, found in self.eradication.items()]
        return lines

    def notes(self) -> list[str]:
        return [*self._notes, *(doubt for cycle in self.cycles for doubt in cycle.doubts())]

    def tables(self) -> list[hp.Table]:
        stages, cycles = self._model.stages, self.cycles
        whole = hp.Table(
            "cycles",
            "Cycles",
            [
                *("cycle", "present", "kind", "period", "stability", "why"),
                *("leading multiplier (re)", "leading multiplier (im)", "trivial error"),
                *(f"{stage} {part}" for stage in stages for part in ("min", "mean", "max")),
            ],
            [
                [
                    *(c.number, label_of(c.present), c.kind, c.period, c.stability, c.reason),
                    *(c.leading.real, c.leading.imag, c.trivial_error),
                    *(part[stage] for stage in stages for part in (c.min, c.mean, c.max)),
                ]
                for c in cycles
            ],
            bulk=True,
        )
        trivial = any(c.trivial_error is not None for c in cycles)
        glance = hp.Table(
            "stability",
            "Cycles and their largest multiplier" + ", with the trivial one's error" * trivial,
            [
                "cycle",
                "present",
                "period",
                "|μ|",
                "error" if trivial else "kind",
                "stability",
                "why",
            ],
            [
                [
                    *(c.number, label_of(c.present), c.period, abs(c.leading)),
                    _rounded(c.trivial_error) if trivial else c._cycle.kind,
                    *(c.stability, c.reason),
                ]
                for c in cycles
            ],
        )
        ranges = hp.Table(
            "ranges",
            "Densities" if stages == self._model.system.adults else "Adult densities",
            ["cycle", "stage", "min", "mean", "max"],
            [[c.number, s, c.min[s], c.mean[s], c.max[s]] for c in cycles for s in self._adults(c)],
        )
        roots = hp.Table(
            "multipliers",
            "Multipliers",
            ["cycle", "re", "im", "modulus"],
            [[c.number, m.real, m.imag, abs(m)] for c in cycles for m in c.multipliers],
            bulk=True,
        )
        profiles = hp.Table(
            "profiles",
            "One period of each cycle",
            ["cycle", "time", *stages],
            [
                [c.number, *row]
                for c in cycles
                for row in zip(c.times, *c.profile().values(), strict=True)
            ],
            bulk=True,
        )
        tables = [whole, *[glance, ranges] * bool(cycles), roots, profiles]
        if self.vary is None or self.diagram is None:
            return tables
        return [*along.tables(self.diagram, self.vary, stages), *tables]

    def figures(self) -> list[hp.Figure]:
        figures = []
        if self.vary is not None and self.diagram is not None and self.diagram.branches:
            figures.append(along.figure(self.diagram, self.vary, self._model.system.adults))
        if drawn := sorted(self.cycles, key=lambda c: c.within != "stable")[:_MOST_DRAWN]:
            drawn.sort(key=lambda cycle: cycle.number)
            figures.append(
                hp.Figure("profiles", "One period of each cycle", map(self._panel, drawn))
            )
            title = "Multipliers and the unit circle"
            figures.append(hp.Figure("multipliers", title, map(_multipliers, drawn)))
        return figures

    def _adults(self, cycle: FoundCycle) -> list[str]:
        system = self._model.system
        return [stage for stage in system.adults if system.owner[stage] in cycle.present]

    def _panel(self, cycle: FoundCycle) -> hp.Panel:
        profile, shown = cycle.profile(), self._adults(cycle)
        layers: list[hp.Line | hp.Points] = []
        for stage in shown:
            colour = self._model.system.adults.index(stage)
            layers.append(hp.Line(cycle.times, profile[stage], stage, colour))
            if cycle._by_generation:
                layers.append(hp.Points(cycle.times, profile[stage], stage, colour))
        low, high = min(cycle.min[s] for s in shown), max(cycle.max[s] for s in shown)
        return hp.Panel(
            "generation" if self._model.system.discrete else "time",
            "density",
            layers,
            title=_title(cycle),
            y_scale="log" if 0 < 50 * low < high else "linear",
        )


def _rounded(error: float | None) -> str | None:
    return None if error is None else f"{error:.0e}"


def _title(cycle: FoundCycle) -> str:
    return f"{cycle.number}: {label_of(cycle.present)}, {cycle.stability}"


def _multipliers(cycle: FoundCycle) -> hp.Panel:
    ring = np.exp(1j * np.linspace(0, 2 * np.pi, 121))
    both = np.append(cycle.multipliers, cycle.multipliers.conj())
    both = both[np.isfinite(both)]
    layers: list[hp.Line | hp.Points] = [
        hp.Line(ring.real, ring.imag, colour="grey", thin=True),
        hp.Points(both.real, both.imag),
    ]
    return hp.Panel("real part", "imaginary part", layers, title=_title(cycle), equal_axes=True)

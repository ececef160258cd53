"""The `equilibria` analysis."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses.steady import (
    NeedsConstantRates,
    SteadyState,
    assess,
    counted,
    label_of,
)

__all__ = ["Equilibria", "EquilibriaResult"]

_ROOTS_LISTED = 3


@attrs.frozen(eq=False)
class EquilibriaResult(hp.Result):
    """The isolated `equilibria`, and one point of each line or surface of them in `continua`.

    `result["host+P"]` is the one with that label.
    """

    equilibria: tuple[SteadyState, ...]
    continua: tuple[SteadyState, ...]
    _dimensions: tuple[int, ...]
    _model: hp.Model
    _notes: tuple[str, ...]
    _proof: numerics.Proof | None = None

    @property
    def proved(self) -> bool:
        """Whether each listed equilibrium is proved to exist, and no other in the region."""
        return self._proof is not None and self._proof.proved

    def __getitem__(self, label: str) -> SteadyState:
        by_label = {found.label: found for found in self._all}
        if label not in by_label:
            raise hp.InputError.unknown("equilibrium", label, by_label)
        return by_label[label]

    @property
    def _all(self) -> tuple[SteadyState, ...]:
        return (*self.equilibria, *self.continua)

    def data(self) -> Mapping[str, Any]:
        lines = zip(self.continua, self._dimensions, strict=True)
        return {
            "equilibria": [found.data() for found in self.equilibria],
            "continua": [{**found.data(), "dimension": size} for found, size in lines],
            "proved": self.proved,
            "proof": self._proof and _proof_data(self._proof),
        }

    def summary(self) -> list[str]:
        whole = sum(found.present == self._model.species for found in self.equilibria)
        stable = [found.label for found in self.equilibria if found.stability == "stable"]
        total = counted(len(self.equilibria), "equilibrium", "equilibria")
        overview = (
            f"{total.capitalize()}, {whole or 'none'} with every species present. "
            f"Stable: {', '.join(stable) or 'none'}."
        )
        lines = [
            f"With {label_of(found.present)} present the equilibria form a "
            f"{'line' if size == 1 else 'surface'}; {found.label} is one point of it."
            for found, size in zip(self.continua, self._dimensions, strict=True)
        ]
        lines += filter(None, (found.holding for found in self._all))
        if self._proof is not None and self.proved:
            low, high = self._proof.region
            lines.append(f"Proved: no other has densities and flows of 0 or {low:g} to {high:g}.")
        return [overview, *lines]

    def notes(self) -> list[str]:
        doubts = (doubt for found in self._all for doubt in found.doubts())
        return [*self._notes, *doubts]

    def tables(self) -> list[hp.Table]:
        stages, adults = self._model.stages, self._model.system.adults
        young = [name for name in stages if name not in adults]
        leading = "multiplier" if self._model.system.discrete else "root"
        proved = ["proved"] if self._proof else []
        in_part = bool(self._proof) and not self.proved  # otherwise the summary says it for all
        whole = hp.Table(
            "equilibria",
            "Equilibria",
            ["equilibrium", "present", *stages, "stability", "why", "unstable roots"]
            + [f"leading {leading} ({part})" for part in ("re", "im")]
            + proved,
            [
                [e.label, label_of(e.present), *e.state.values(), *_verdict(e), *self._mark(e)]
                for e in self._all
            ],
            bulk=True,
        )
        glance = hp.Table(
            "adults",
            "Adult densities and stability" if young else "Densities and stability",
            ["equilibrium", *adults, "stability", "why", *proved * in_part],
            [
                [
                    e.label,
                    *(e.state[n] for n in adults),
                    e.stability,
                    e.reason,
                    *self._mark(e) * in_part,
                ]
                for e in self._all
            ],
        )
        juveniles = hp.Table(
            "juveniles",
            "Juvenile densities",
            ["equilibrium", *young],
            [[e.label, *(e.state[name] for name in young)] for e in self._all],
        )
        return [whole, glance, juveniles] if young else [whole, glance]

    def _mark(self, e: SteadyState) -> list[str]:
        """Whether the list for an equilibrium's sub-community is proved, if that was tried."""
        return ["no" if e.present in self._proof.obstacles else "yes"] if self._proof else []

    def figures(self) -> list[hp.Figure]:
        adults = self._model.system.adults
        if len(adults) < 2 or not self.equilibria:
            return []
        pairs = [(adults[0], other) for other in adults[1:]]
        panels = [hp.Panel(x, y, self._markers(x, y)) for x, y in pairs]
        return [hp.Figure("equilibria", "Equilibria by adult density", panels)]

    def _markers(self, x: str, y: str) -> Iterator[hp.Points]:
        for colour, kind in enumerate(("stable", "unstable", "neutral", "undetermined")):
            places = [(e.state[x], e.state[y]) for e in self.equilibria if e.stability == kind]
            if places:
                across, up = np.transpose(places)
                yield hp.Points(across, up, kind, colour, filled=kind == "stable")


def _verdict(e: SteadyState) -> tuple[str, str, int, float, float]:
    return e.stability, e.reason, e.unstable_roots, e.leading.real, e.leading.imag


def _proof_data(proof: numerics.Proof) -> dict[str, Any]:
    left_open = [
        {"present": present, "reason": reason, "ranges": proof.left_open[present]}
        for present, reason in proof.obstacles.items()
    ]
    return {"region": proof.region, "boxes": proof.boxes, "open": left_open}


class Equilibria(NeedsConstantRates):
    """Every non-negative equilibrium, with its stability."""

    @attrs.frozen
    class Options:
        prove: bool | None = hp.option(
            "true works harder to prove the list complete, and false only searches", None
        )

    options = Options

    def run(self, model: hp.Model, options: Options) -> EquilibriaResult:
        bound = model.bind()
        census = numerics.list_equilibria(bound, prove=options.prove)
        assessed = []
        with hp.progress("Finding roots", len(census.equilibria)) as advance:
            for equilibrium in census.equilibria:
                assessed.append(assess(bound, equilibrium, _ROOTS_LISTED))
                advance(1)
        continua = tuple(assess(bound, point, _ROOTS_LISTED) for point in census.continua)
        dimensions = tuple(point.dimension for point in census.continua)
        return EquilibriaResult(
            tuple(assessed), continua, dimensions, model, census.notes, census.proof
        )


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Equilibria]:
    return {"equilibria": Equilibria()}

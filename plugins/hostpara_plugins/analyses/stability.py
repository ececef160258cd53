"""The `stability` analysis."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses.steady import NeedsConstantRates, SteadyState, assess

__all__ = ["Stability", "StabilityResult"]

_MOST_ROOTS = 500
_MOST_PANELS = 16


@attrs.frozen(eq=False)
class StabilityResult(hp.Result):
    """The spectrum of each of the `equilibria`."""

    equilibria: tuple[SteadyState, ...]
    _discrete: bool
    _count: int
    _notes: tuple[str, ...]

    def data(self) -> Mapping[str, Any]:
        return {"equilibria": [found.data() for found in self.equilibria]}

    def summary(self) -> list[str]:
        return [
            f"{e.label} is {e.stability}{': ' * bool(e.reason)}{e.reason}." for e in self.equilibria
        ]

    def notes(self) -> list[str]:
        notes = [*self._notes, *(doubt for found in self.equilibria for doubt in found.doubts())]
        for found in self.equilibria:
            if not self._discrete and (found.roots.real < found.complete_above - 1e-9).any():
                notes.append(
                    f"At {found.label} the list of roots is known to be complete only right of "
                    f"{found.complete_above:.3g}."
                )
        return notes

    def tables(self) -> list[hp.Table]:
        kind = "Multipliers" if self._discrete else "Rightmost roots"
        columns = ["equilibrium", "re", "im", *["modulus"] * self._discrete, "period"]
        rows = [
            [found.label, root.real, root.imag, *[abs(root)] * self._discrete, self._period(root)]
            for found in self.equilibria
            for root in found.roots[: self._count]
        ]
        return [hp.Table("roots", f"{kind} (of a conjugate pair, the upper one)", columns, rows)]

    def _period(self, root: complex) -> float | None:
        frequency = np.angle(root) if self._discrete else root.imag
        return 2 * math.pi / frequency if frequency > 0 else None

    def figures(self) -> list[hp.Figure]:
        panels = [self._panel(found) for found in self.equilibria[-_MOST_PANELS:]]
        return [hp.Figure("spectrum", "Spectra", panels)] if panels else []

    def _panel(self, found: SteadyState) -> hp.Panel:
        roots = found.roots[np.isfinite(found.roots)]
        roots = np.concatenate([roots, roots.conj()])
        if self._discrete:
            limit, outside = np.exp(2j * np.pi * np.linspace(0, 1, 200)), np.abs(roots) > 1
        else:
            limit = 1.1j * (roots.imag.max(initial=0) or 1) * np.array([-1, 1])
            outside = roots.real > 0
        layers: list[hp.Line | hp.Points] = [
            hp.Line(limit.real, limit.imag, colour="grey", thin=True),
            hp.Points(roots[~outside].real, roots[~outside].imag, "decaying"),
            hp.Points(roots[outside].real, roots[outside].imag, "growing", 1, "diamond"),
        ]
        title = f"{found.label}: {found.stability}"
        return hp.Panel(
            "real part", "imaginary part", layers, title=title, equal_axes=self._discrete
        )


class Stability(NeedsConstantRates):
    """The roots of the characteristic equation, or a map's multipliers, at equilibria."""

    @attrs.frozen
    class Options:
        at: str | None = hp.option("the label of one equilibrium; each, if not given", None)
        count: int = hp.option("how many roots to list; unstable ones are counted anyway", 6)

        def __attrs_post_init__(self) -> None:
            if not 1 <= self.count <= _MOST_ROOTS:
                raise hp.InputError(f"option count: It must be from 1 to {_MOST_ROOTS}.")

    options = Options

    def run(self, model: hp.Model, options: Options) -> StabilityResult:
        bound = model.bind()
        census = numerics.list_equilibria(bound)
        every = (*census.equilibria, *census.continua)
        chosen = every if options.at is None else (census.labelled(options.at),)
        assessed = tuple(assess(bound, equilibrium, options.count) for equilibrium in chosen)
        return StabilityResult(assessed, model.system.discrete, options.count, census.notes)


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Stability]:
    return {"stability": Stability()}

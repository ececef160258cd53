"""The theory of Pfab, Diekmann, Bhattacharya and Pugliese. Numbers are those of their equations."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

import hostpara as hp
from hostpara_plugins.theory.common import constants, having, invades, without_note

_SAMPLES = 400


class Juveniles:
    """A host stage at a constant density of its parasitoid."""

    def __init__(self, kernel: hp.DelayKernel, mortality: float, attack: float) -> None:
        self.kernel, self.mortality, self.attack = kernel, mortality, attack

    def survival(self, parasitoids: float) -> float:
        """Π, equations 2 and 3."""
        return float(self.kernel.laplace(self.mortality + self.attack * parasitoids))

    def duration(self, parasitoids: float) -> float:
        """Γ, equations 4 and 5."""
        loss, mean = self.mortality + self.attack * parasitoids, self.kernel.mean
        if loss * mean < 1e-6:
            return mean - loss * self.kernel.realisation().moment(2) / 2
        return (1 - self.survival(parasitoids)) / loss

    def slope(self, parasitoids: float) -> float:
        """dΠ/dP, by a complex step."""
        loss = self.mortality + self.attack * parasitoids
        return self.attack * float(self.kernel.laplace(loss + 1e-30j).imag) / 1e-30

    def density_for(self, survival: float) -> float:
        """The inverse of Π; NaN where no density gives that survival."""
        if survival >= self.survival(0) * (1 - 1e-13):
            return 0.0 if survival < self.survival(0) * (1 + 1e-9) else math.nan
        high = 1 / self.attack if self.attack else math.inf
        while high < 1e200 and self.survival(high) > survival:
            high *= 4
        if high >= 1e200:
            return math.nan
        return float(
            brentq(lambda x: self.survival(x) - survival, 0, high, xtol=1e-300, rtol=1e-14)
        )


class Reduction:
    """The equilibria as the paper finds them."""

    def __init__(self, model: hp.Model) -> None:
        v = self.values = constants(model, model.parameters)
        self.eggs = Juveniles(v["w_E"], v["d_E"], v["a_P"])
        self.larvae = Juveniles(v["w_L"], v["d_L"], v["a_Q"])
        self.R0 = v["rho"] * self.eggs.survival(0) * self.larvae.survival(0)
        usable = self.R0 > 1 and min(v[n] for n in ("d_A", "d_P", "d_Q", "c_P", "c_Q")) > 0
        self.P, self.Q = (self.P_for(0), self.Q_for(0)) if usable else (math.nan, math.nan)
        self.applies = math.isfinite(self.P + self.Q)
        if self.applies:
            self.E_P, self.L_Q = (v[f"d_{s}"] / (v[f"a_{s}"] * v[f"c_{s}"]) for s in "PQ")
            self.level = self.L_Q / self.E_P

    def Q_for(self, P: float) -> float:
        """Equation 19."""
        return self.larvae.density_for(1 / (self.values["rho"] * self.eggs.survival(P)))

    def P_for(self, Q: float) -> float:
        return self.eggs.density_for(1 / (self.values["rho"] * self.larvae.survival(Q)))

    def ratio(self, P: float, Q: float) -> float:
        """L/E, equation 12."""
        return self.eggs.survival(P) * self.larvae.duration(Q) / self.eggs.duration(P)

    def f(self, P: float) -> float:
        return self.ratio(P, self.Q_for(P))

    def G0(self, state: Any) -> float:
        """Equation C.19."""
        v, P, Q = self.values, state["P"], state["Q"]
        laid = v["rho"] * v["d_A"] * state["A"]
        egg, egg_slope = v["a_P"] * state["E"], laid * self.eggs.slope(P)
        larva, larva_slope = (
            v["a_Q"] * state["L"],
            laid * self.eggs.survival(P) * self.larvae.slope(Q),
        )
        first = (egg * self.eggs.survival(P) + egg_slope) / (egg + egg_slope)
        return float(
            v["rho"]
            * first
            * (larva * self.larvae.survival(Q) + larva_slope)
            / (larva + larva_slope)
        )

    @functools.cached_property
    def curve(self) -> NDArray[np.float64]:
        """Rows of P, Q and L/E along R0 = 1, dense in both P and Q."""
        shares = np.linspace(0, 1, _SAMPLES)
        pairs = [(P, self.Q_for(P)) for P in self.P * shares] + [
            (self.P_for(Q), Q) for Q in self.Q * shares[1:-1]
        ]
        return np.array([(P, Q, self.ratio(P, Q)) for P, Q in sorted(pairs)]).T

    def f_panel(self, coexisting: list[Any], species: str = "P") -> hp.Panel:
        x, name = (self.curve[0], "f(P)") if species == "P" else (self.curve[1], "g(Q)")
        marks = [e.state[species] for e in coexisting]
        layers: list[hp.Line | hp.Points] = [
            hp.Line(x, self.curve[2], name, int(species == "Q")),
            hp.Line([0, x.max()], [self.level] * 2, "L*/E*", "grey", "dashed"),
            hp.Points(marks, [self.level] * len(marks), "coexistence equilibrium", "black"),
        ]
        return hp.Panel(f"parasitoid density {species}", "larvae per egg, L/E", layers)

    def slow_curves(self) -> list[hp.Line]:
        """Where adults are at rest, and where the faster stages are."""

        def fast(P: float) -> float:
            def excess(Q: float) -> float:
                return self.ratio(P, Q) - self.level

            high = 20 * self.Q
            return brentq(excess, 0, high) if excess(0) > 0 > excess(high) else math.nan

        P = np.linspace(0, 1.1 * self.P, _SAMPLES)
        return [
            hp.Line(P, list(map(fast, P)), "L/E = L*/E*", "black", thin=True),
            hp.Line(self.curve[0], self.curve[1], "R0 = 1", "black", "dashed", thin=True),
        ]


def age_panel(stage: Juveniles, parasitoids: float, title: str) -> hp.Panel:
    """Those still in the stage by age; the area is Γ. Bars at fixed durations add up to Π."""
    loss, kernel = stage.mortality + stage.attack * parasitoids, stage.kernel
    form = kernel.realisation()
    atoms = (
        np.array([form.shifts, form.weights])[:, form.shapes == 0]
        if isinstance(form, hp.Mixture)
        else np.empty((2, 0))
    )
    longest = 1.08 * max(
        [form.moment(1) + 3 * math.sqrt(form.variance) * (not atoms.size), *atoms[0]]
    )
    ages = np.union1d(np.linspace(0, longest, 300), [*atoms[0], *(atoms[0] * (1 - 1e-12))])
    staying = np.exp(-loss * ages) * kernel.survival(ages)
    layers: list[hp.Region | hp.Line] = [
        hp.Region([0, *ages, longest], [0, *staying, 0], "still in the stage (area Γ)")
    ]
    for age, weight in atoms.T:
        top = math.exp(-loss * age) * float(kernel.survival(age * (1 - 1e-12)))
        layers.append(
            hp.Line(
                [age, age], [top - weight * math.exp(-loss * age), top], "maturing (total Π)", 1
            )
        )
    return hp.Panel(
        "age in the stage", "share of entrants", layers, title=title, y_limits=(0, 1.04)
    )


def criteria(model: hp.Model) -> hp.Criteria:
    reduction, found = Reduction(model), hp.run(model, "equilibria", prove=False)
    eggs, larvae = reduction.eggs, reduction.larvae
    viable = hp.Criterion(
        "11",
        "R0 > 1",
        {"R0": reduction.R0},
        reduction.R0 > 1,
        "the host can live",
        invades(found, "host"),
    )
    quantities = {"R0": reduction.R0, "Π1(0)": eggs.survival(0), "Π2(0)": larvae.survival(0)}
    quantities |= {"Γ1(0)": eggs.duration(0), "Γ2(0)": larvae.duration(0)}
    if model.removed or not reduction.applies:
        reason = "The other criteria need an equilibrium of the host with each parasitoid."
        return hp.Criteria([viable], quantities, notes=without_note(model) or [reason])
    quantities |= {"P*": reduction.P, "Q*": reduction.Q, "L*/E*": reduction.level}
    coexisting = having(found, "host", "P", "Q")
    marks = hp.Points(*np.reshape([(e.state["P"], e.state["Q"]) for e in coexisting], (-1, 2)).T)
    ages = [
        age_panel(eggs, reduction.P, "eggs at P*"),
        age_panel(larvae, reduction.Q, "larvae at Q*"),
    ]
    figures = [
        hp.Figure(
            "f",
            "Coexistence where f and g meet the level",
            [reduction.f_panel(coexisting, s) for s in "PQ"],
        ),
        hp.Figure(
            "slow",
            "The limit of long-lived adults",
            [hp.Panel("P", "Q", [*reduction.slow_curves(), marks])],
        ),
        hp.Figure("ages", "Age distributions under one parasitoid", ages),
    ]
    stages = [
        [
            e.label,
            *(
                f(e.state[s])
                for stage, s in ((eggs, "P"), (larvae, "Q"))
                for f in (stage.survival, stage.duration)
            ),
        ]
        for e in found.equilibria
    ]
    table = hp.Table(
        "stages", "Survival and time in each stage", ["equilibrium", "Π1", "Γ1", "Π2", "Γ2"], stages
    )
    notes = [
        f"{e.label} is itself unstable, so its condition does not settle invasion; run invasion."
        for e in (*having(found, "host", "P"), *having(found, "host", "Q"))
        if "oscillation" in e.reason
    ]
    listed = [viable, *_conditions(reduction, found, coexisting)]
    return hp.Criteria(listed, quantities, figures=figures, tables=[table], notes=notes)


def _conditions(r: Reduction, found: Any, coexisting: list[Any]) -> Iterator[hp.Criterion]:
    E_Q, L_P = r.L_Q / r.f(0), r.E_P * r.f(r.P)
    yield hp.Criterion(
        "24", "E*_P < E*_Q", {"E*_P": r.E_P, "E*_Q": E_Q}, r.E_P < E_Q,
        "P grows at the equilibrium of Q", invades(found, "P", "host", "Q"),
    )  # fmt: skip
    yield hp.Criterion(
        "28", "L*_Q < L*_P", {"L*_Q": r.L_Q, "L*_P": L_P}, r.L_Q < L_P,
        "Q grows at the equilibrium of P", invades(found, "Q", "host", "P"),
    )  # fmt: skip
    crossings = int(np.count_nonzero(np.diff(r.curve[2] > r.level)))
    values = {"L*/E*": r.level, "crossings": crossings}
    yield hp.Criterion(
        "22",
        "f(P) meets L*/E*",
        values,
        crossings > 0,
        "a coexistence equilibrium",
        bool(coexisting),
    )
    for e in coexisting:
        G0, odd = r.G0(e.state), e.unstable_roots % 2 == 1
        yield hp.Criterion(
            f"C.19 at {e.label}",
            "G(0) > 1",
            {"G(0)": G0},
            G0 > 1,
            "an odd number of growing real modes",
            odd,
        )

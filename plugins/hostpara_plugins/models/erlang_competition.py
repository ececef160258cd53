"""Two competitors whose young take an Erlang-distributed time to mature."""

from __future__ import annotations

import hostpara as hp
from hostpara_plugins.models.ranges import NON_NEGATIVE, POSITIVE
from hostpara_plugins.theory import Theory


def erlang_competition() -> hp.Model:
    return hp.Model(
        hp.Equations({"N1": _growth(1, 2), "N2": _growth(2, 1)}),
        [*_parameters(1, 2, mean=1), *_parameters(2, 1, mean=2)],
        name="erlang-competition",
        summary="Two competitors whose young take an Erlang-distributed time to mature",
        source=(
            "El-Hachem and Beeton (2023), Coexistence in two-species competition with delayed "
            "maturation"
        ),
        presets=_presets(),
        preset="fig2b",
        criteria=Theory("erlang_competition"),
        start=_start(0.5, 0.5, end=60),
    )


def _growth(i: int, j: int) -> str:
    """Equation 22. The chain of the x is a passage with loss, and f is an occupancy."""
    maturing = f"delayed(N{i}, w{i}, mu{i}/alpha{i})"
    return f"r{i}*{maturing}*exp(-Delta{i}*(a{i}*f{i} + b{j}*f{j})) - m{i}*N{i}"


def _parameters(i: int, j: int, *, mean: float) -> list[hp.Parameter]:
    untruncated = f"gamma(shape=p{i}, mean=mean{i})"
    table: list[tuple[str, str | float, str, str]] = [
        ("r", 1, "offspring per adult and unit of time", NON_NEGATIVE),
        ("m", 0.3, "mortality of adults", NON_NEGATIVE),
        ("mu", 0.3, "mortality of the young", NON_NEGATIVE),
        ("a", 1, "effect on its own young", NON_NEGATIVE),
        ("b", 0.1, f"effect on the young of species {j}", NON_NEGATIVE),
        ("p", 1, "shape of the maturation time; inf fixes the time", "(0, inf]"),
        ("mean", mean, "mean maturation time, p/β", POSITIVE),
        ("quantile", 0.99, "where the distribution is cut off", "(0, 1)"),
        ("Delta", f"quantile({untruncated}, quantile{i})", "longest maturation time", POSITIVE),
        ("alpha", f"cdf({untruncated}, Delta{i})", "share that matures by then", "(0, 1]"),
        ("w", f"gamma(shape=p{i}, mean=alpha{i}*mean{i})", "kernel of equations 23–27", POSITIVE),
        ("f", f"occupancy(N{i}, w{i})/Delta{i}", "mean density during maturation", NON_NEGATIVE),
    ]
    return [
        hp.Parameter(f"{name}{i}", value, f"species {i}: {meaning}", valid)
        for name, value, meaning, valid in table
    ]


def _start(first: float, second: float, *, end: float) -> hp.Start:
    return hp.Start({"N1": first, "N2": second}, history="empty", end=end)


def _both(**values: float) -> dict[str, float]:
    return {f"{name}{i}": value for name, value in values.items() for i in (1, 2)}


def _presets() -> list[hp.Preset]:
    slow = _both(m=0.2, mu=0.2)
    chi_squared = {**slow, "p1": 2, "mean1": 4}
    mosquitoes = _both(r=5, m=0.1)
    cool = {**mosquitoes, "mu1": 0.2, "mu2": 0.3, "mean1": 13, "mean2": 14}
    warm = {**mosquitoes, "mu1": 0.5, "mu2": 0.45, "mean1": 11, "mean2": 12}
    weak, strong = {"b1": 0.4, "b2": 0.8}, {"b1": 2.5, "b2": 1.25}
    even, uneven = _start(0.5, 0.5, end=1000), _start(0.05, 0.6, end=1000)
    swapped = "with b1 and b2 exchanged"
    return [
        hp.Preset("fig2a", "Figure 2a: species 2 matures too slowly", {"mean2": 8}),
        hp.Preset("fig2b", "Figure 2b: coexistence"),
        hp.Preset("fig2c", "Figure 2c: exclusion", _both(b=3)),
        hp.Preset("fig3", "Figure 3c: chi-squared times", {**chi_squared, "p2": 3, "mean2": 6}),
        hp.Preset("fig3f", "Figure 3f: species 2 is lost", {**chi_squared, "p2": 5, "mean2": 10}),
        hp.Preset("fig4", "Figure 4a; b and c vary mean2", {**slow, **_both(b=0.5, mean=2)}),
        hp.Preset("fig5", "Figure 5a; b and c vary mean2", {**slow, **_both(b=2, mean=2)}),
        hp.Preset("fig6", "Figure 6a: vary mean1 and mean2", _both(b=0.5)),
        hp.Preset("fig7", "Figure 7b: vary mean1 and mean2", {"b1": 0.1, "b2": 0.8}),
        hp.Preset("fig8a", f"Figure 8a, {swapped}", {**cool, **weak}, start=even),
        hp.Preset("fig8b", f"Figure 8b, {swapped}", {**warm, **weak}, start=even),
        hp.Preset("fig8c", f"Figure 8c, {swapped}", {**cool, **strong}, start=even),
        hp.Preset("fig8d", f"Figure 8d, {swapped}", {**warm, **strong}, start=uneven),
    ]

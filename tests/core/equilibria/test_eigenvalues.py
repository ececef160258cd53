"""Roots of models without delays: products of many factors, and multiple eigenvalues."""

import math

import numpy as np
import pytest
from scipy.linalg import companion

import hostpara as hp
from hostpara import numerics
from hostpara.numerics.equilibria.eigenvalues import eigenvalues


@pytest.mark.parametrize(("density", "time"), [(1, 1), (1e4, 1e-6)])
@pytest.mark.parametrize("written", ["-k*N*{}", "N*(0 - k*{})/(1 + 0*N)"])
def test_the_roots_of_a_long_product_are_stable_and_unstable_by_turns(written, density, time):
    factors = "*".join(f"(N/u - {root})" for root in range(1, 12))
    model = hp.Model(hp.Equations({"N": written.format(factors)}), {"u": density, "k": time})
    found = hp.run(model, "equilibria", prove=False).equilibria
    assert [e.stability for e in found] == ["unstable", "stable"] * 6
    slopes = [math.factorial(n) * math.factorial(11 - n) * (-1) ** n for n in range(12)]
    assert [e.leading.real / time for e in found] == pytest.approx(slopes, rel=1e-6)


def test_a_double_root_among_many_factors_is_neutral():
    model = hp.Model(hp.Equations({"N": "-N*(N - 1)*(N - 2.3)*(N - 2.3)*(N - 3)*(N - 4)"}))
    (double,) = (e for e in hp.run(model, "equilibria").equilibria if 2 < e.state["N"] < 2.5)
    assert double.stability == "neutral"


@pytest.mark.parametrize("ages", [2, 3, 8, 12])
def test_a_semelparous_population_has_its_multipliers_on_the_unit_circle(ages):
    """Every class is thinned alike, so only the total is regulated, and by the factor 1/growth."""
    crowding = f"(1 + {' + '.join(f'x{age}' for age in range(ages))})"
    equations = {f"x{age}": f"x{age - 1}/{crowding}" for age in range(1, ages)}
    model = hp.Model(
        hp.Equations({"x0": f"3*x{ages - 1}/{crowding}", **equations}, time="discrete")
    )
    (rest,) = numerics.find_equilibria(model, model.species).equilibria
    found = numerics.spectrum(model, rest, ages)
    assert (found.stability, found.counted, found.confirmed) == ("neutral", True, True)
    assert np.abs(found.roots) == pytest.approx([1] * (ages // 2) + [3 ** (-1 / ages)])


@pytest.mark.parametrize(
    "roots",
    [
        [1, 1, 0.3],
        [-0.7] * 4,
        [1j, 1j, -1j, -1j],
        [1, 1, -1, -1],
        [1e-4, 0, -1e-4, -1],
        [1, 1.00001, 0.2],
    ],
)
def test_multiple_eigenvalues_are_joined_and_close_ones_are_not(roots):
    units = 1e3 ** np.arange(len(roots))
    found = eigenvalues(companion(np.poly(roots)) * units / units[:, None])
    np.testing.assert_allclose(np.sort(found.round(10)), np.sort_complex(roots), atol=1e-9)


def test_a_critically_damped_return_is_no_oscillation():
    twice = hp.Model(hp.Equations({"A": "0.7*(2 - B) - 1.4*(A - 1)", "B": "0.7*(A - 1)"}))
    (rest,) = numerics.find_equilibria(twice, twice.species).equilibria
    assert numerics.spectrum(twice, rest).roots.tolist() == pytest.approx([-0.7, -0.7], abs=1e-13)

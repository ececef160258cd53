"""Kernels that are infinite at an end, heavy in the tail or very narrow, against closed forms."""

import math

import attrs
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import hostpara as hp
from hostpara import numerics
from hostpara.numerics.transforms import KernelStack
from hostpara_plugins import kernels


@attrs.frozen
class Known(hp.DensityKernel):
    reference: object
    factor: float = 1.0

    @property
    def support(self):
        return tuple(map(float, self.reference.support()))


class ByDensity(Known):
    def density(self, duration):
        return self.factor * self.reference.pdf(duration)


class ByDistribution(Known):
    def distribution(self, duration):
        return self.factor * self.reference.cdf(duration)


def moth(kernel, mortality):
    stages = [
        hp.Juvenile("J", kernel, mortality="d"),
        hp.Adult("A", mortality=0.2, fecundity="2*exp(-A/100)"),
    ]
    return hp.Model(hp.Community([hp.Species("moth", stages)]), {"d": mortality})


@pytest.mark.parametrize("family", [ByDensity, ByDistribution])
@pytest.mark.parametrize(
    "reference",
    [
        stats.beta(0.1, 0.5, scale=20),
        stats.beta(2, 0.1, loc=3, scale=20),
        stats.beta(0.5, 0.5, loc=1e-3, scale=1e-6),
        stats.gamma(0.3, loc=5),
        stats.weibull_min(0.3, scale=1e4),
    ],
)
def test_an_infinite_end_holds_its_own_mass(family, reference):
    kernel = family(reference)
    assert (kernel.mean, kernel.variance) == pytest.approx(reference.stats(), rel=1e-5)
    assert kernel.mean == pytest.approx(reference.mean(), rel=1e-7)
    with pytest.raises(hp.InputError, match=r"total of 0\.(5|49999)"):
        family(reference, 0.5).realisation()


@pytest.mark.parametrize(("family", "error"), [(ByDensity, 1e-12), (ByDistribution, 1e-4)])
@pytest.mark.parametrize("power", [0.3, 1, 1.05, 1.5, 2, 4])
def test_a_power_law_has_the_moments_below_its_power(family, error, power):
    reference = stats.pareto(power, scale=3)
    kernel = family(reference)
    assert kernel.mean == pytest.approx(reference.mean(), rel=error)
    assert kernel.variance == pytest.approx(reference.var(), rel=1e-4)


@pytest.mark.parametrize("cv", [1e-3, 1e-5, 1e-7])
def test_a_narrow_peak_is_found(cv):
    kernel = kernels.Lognormal(10, cv)
    assert (kernel.mean, math.sqrt(kernel.variance)) == pytest.approx((10, 10 * cv), rel=1e-7)


def test_a_stage_with_no_mean_duration_needs_deaths():
    kernel = hp.ScipyKernel(stats.fisk(1, scale=5))
    for mortality in (0, "0.1*A"):
        for analysis in ("equilibria", "attractors", "simulate"):
            with pytest.raises(hp.InputError, match=r"stage J: .* no mean"):
                hp.run(moth(kernel, mortality), analysis)
        with pytest.raises(hp.InputError, match="no mean"):
            hp.run(moth(kernel, mortality), "simulate", initial={"A": 1})
    with pytest.raises(hp.InputError, match="no mean"):
        numerics.find_equilibria(moth(kernel, 0.1).family("d")(0))


def test_such_a_stage_can_be_run_from_an_empty_history():
    model = moth(hp.ScipyKernel(stats.fisk(1, scale=5)), 0)
    barren = attrs.evolve(model.dynamics.species[0].stages[1], fecundity=0)
    species = hp.Species("moth", [model.dynamics.species[0].stages[0], barren])
    model = attrs.evolve(model, dynamics=hp.Community([species]))
    run = hp.run(model, "simulate", initial={"J": 1}, history="empty", end=45)
    assert run.series["J"][-1] == pytest.approx(0.1, rel=1e-6)


@pytest.mark.parametrize(
    ("reference", "mortality"),
    [
        (stats.beta(0.1, 0.5, scale=20), 0.05),
        (stats.weibull_min(0.1), 0.05),
        (stats.fisk(1, scale=5), 0.05),
        (stats.levy(), 0.05),
        (stats.pareto(1.5, scale=3), 0),
        (stats.lognorm(1e-5, scale=10), 0.05),
    ],
)
def test_the_equilibrium_is_right_and_holds_a_run(reference, mortality):
    surviving = quad(lambda u: math.exp(-mortality * reference.ppf(u)), 0, 1, limit=200)[0]
    adults = 100 * math.log(10 * surviving)
    duration = (1 - surviving) / mortality if mortality else reference.mean()
    expected = pytest.approx({"J": 0.2 * adults / surviving * duration, "A": adults}, rel=1e-7)
    model = moth(hp.ScipyKernel(reference), mortality)
    found = hp.run(model, "equilibria")["coexistence-1"]
    assert (found.state, found.stability, found.confirmed) == (expected, "stable", True)
    run = hp.run(model, "simulate", initial={"A": adults}, end=30)
    assert {stage: series[-1] for stage, series in run.series.items()} == expected


def test_a_smooth_heavy_tail_does_not_set_the_spacing_of_frequencies():
    heavy, usual = (kernels.Weibull(shape, 1).realisation() for shape in (0.1, 3))
    spans = KernelStack.of([[heavy, usual]]).span[0]
    assert spans[0] < 1e3
    np.testing.assert_allclose(spans[1], stats.weibull_min(3).ppf(0.97), rtol=0.02)

import math

import attrs
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import hostpara as hp
from hostpara_plugins import kernels as k

POINTS = np.array([0, 1e-9, 0.3, 3 + 40j, 300j, -0.05 + 2j])


@pytest.mark.parametrize(
    ("kernel", "reference"),
    [
        (k.Exponential(mean=2, shift=1), stats.expon(1, 2)),
        (k.Erlang(3, rate=2), stats.gamma(3, scale=0.5)),
        (k.Gamma(0.4, mean=2, shift=0.5), stats.gamma(0.4, 0.5, 5)),
        (k.Lognormal(2, 0.5), stats.lognorm(math.log(1.25) ** 0.5, scale=2 / 1.25**0.5)),
        (k.Lognormal(2e6, 1e-3), stats.lognorm(math.log1p(1e-6) ** 0.5, scale=2e6 / 1.000001**0.5)),
        (k.Weibull(0.7, 2), stats.weibull_min(0.7, scale=2)),
        (k.Weibull(20, 3e-5), stats.weibull_min(20, scale=3e-5)),
        (k.Uniform(1, 4), stats.uniform(1, 3)),
    ],
)
def test_moments_and_survival_match_scipy(kernel, reference):
    assert (kernel.mean, kernel.variance) == pytest.approx(reference.stats(), rel=1e-8)
    chances = np.array([0.999, 0.5, 0.01])
    assert kernel.survival(reference.isf(chances)) == pytest.approx(chances, abs=1e-9)


def test_reflected_gamma_is_the_cutoff_less_a_shorter_gamma_time():
    early = stats.gamma(2.5, scale=1 / 1.5)
    expected = quad(lambda u: math.exp(-0.3 * (4 - u)) * early.pdf(u), 0, 4)[0] / early.cdf(4)
    assert k.ReflectedGamma(2.5, 1.5, 4).laplace(0.3) == pytest.approx(expected, rel=1e-9)


def test_atoms():
    assert k.Discrete([1, 3], [2, 6]).laplace(0.5) == pytest.approx(
        k.TwoPoint(1, 3, 0.25).laplace(0.5)
    )
    assert k.Fixed(2).survival([1.9, 2]).tolist() == [1, 0]
    assert k.Gamma(math.inf, mean=2).laplace(1j) == pytest.approx(k.Fixed(2).laplace(1j))


@attrs.frozen
class ByDensity(hp.DensityKernel):
    shape: float

    def density(self, duration):
        return stats.gamma.pdf(duration, self.shape)


@attrs.frozen
class ByDistribution(hp.DensityKernel):
    shape: float

    def distribution(self, duration):
        return stats.gamma.cdf(duration, self.shape)


@pytest.mark.parametrize("shape", [0.3, 1, 2.5, 400])
@pytest.mark.parametrize("family", [ByDensity, ByDistribution])
def test_one_function_is_enough_for_the_whole_transform(family, shape):
    points = POINTS[: -1 if shape > 100 else None]
    exact = k.Gamma(shape, 1).laplace(points)
    np.testing.assert_allclose(family(shape).laplace(points), exact, atol=1e-10)


def test_a_density_with_jumps():
    @attrs.frozen
    class Step(hp.DensityKernel):
        def density(self, duration):
            return ((duration > 1.3) & (duration < 2.3)) * 1.0

    np.testing.assert_allclose(
        Step().laplace(POINTS), k.Uniform(1.3, 2.3).laplace(POINTS), atol=1e-9
    )


def test_a_heavy_tail():
    kernel = hp.ScipyKernel(stats.lomax(2.5))
    expected = quad(lambda x: math.exp(-0.1 * x) * stats.lomax.pdf(x, 2.5), 0, np.inf)[0]
    assert (kernel.mean, kernel.laplace(0.1)) == pytest.approx((1 / 1.5, expected), rel=1e-7)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: k.Gamma(2), "either rate or mean"),
        (lambda: k.Erlang(2.5, 1), "gamma kernel takes any shape"),
        (lambda: k.Uniform(2, 2), "fixed"),
        (lambda: k.Fixed(math.nan), "T is nan"),
        (lambda: k.Discrete([1, 2], [1]), "one weight for each"),
        (lambda: hp.ScipyKernel(stats.norm(5, 1)), "positive values"),
    ],
)
def test_bad_arguments(build, words):
    with pytest.raises(hp.InputError, match=words):
        build()


def test_a_density_that_does_not_sum_to_one_is_refused():
    @attrs.frozen
    class Doubled(hp.DensityKernel):
        def density(self, duration):
            return 2 * np.exp(-duration)

    with pytest.raises(hp.InputError, match="total of 2"):
        Doubled().realisation()

"""Fitted kernels against closed forms, SciPy's own censored fits, and the kernels they name."""

import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

import hostpara as hp
from hostpara.kernel_fitting.families import FAMILIES

DURATIONS = np.random.default_rng(3).gamma(9, 1.5, 150)
ROUNDED = np.round(DURATIONS)


def only(family, durations, **options):
    (fit,) = hp.fit_kernel(durations, families=[family], **options).fits
    return fit


def kernel_of(fit):
    return hp.load_model("briggs").with_parameters(w_E=fit.kernel).values["w_E"]


def test_exponential_with_censoring_has_its_closed_form():
    unfinished = DURATIONS > 15
    times = np.minimum(DURATIONS, 15)
    fit = only("exponential", times, censored=unfinished)
    events = (~unfinished).sum()
    rate = events / times.sum()
    assert fit.parameters["rate"] == pytest.approx(rate, rel=1e-6)
    assert fit.aic == pytest.approx(2 - 2 * events * (math.log(rate) - 1))
    for end in fit.intervals["rate"]:
        fall = events * (end / rate - 1 - math.log(end / rate))
        assert 2 * fall == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-3)


def test_edges_rest_on_the_extreme_records():
    first, last = DURATIONS.min(), DURATIONS.max()
    assert only("uniform", DURATIONS).parameters == pytest.approx({"low": first, "high": last})
    expected = {"rate": 1 / (DURATIONS.mean() - first), "shift": first}
    assert only("shifted_exponential", DURATIONS).parameters == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("family", "peer"), [("gamma", "gamma"), ("lognormal", "lognorm"), ("weibull", "weibull_min")]
)
def test_rounded_and_censored_fits_agree_with_scipy(family, peer):
    unfinished = ROUNDED > 17
    done = ROUNDED[~unfinished]
    data = stats.CensoredData(interval=np.c_[done - 0.5, done + 0.5], right=[17] * unfinished.sum())
    distribution = getattr(stats, peer)
    guess, _, scale = distribution.fit(done, floc=0)
    expected = distribution(*distribution.fit(data, guess, scale=scale, floc=0))
    fit = only(family, np.minimum(ROUNDED, 17), censored=unfinished, resolution=1)
    assert kernel_of(fit).mean == pytest.approx(expected.mean(), rel=1e-4)
    assert kernel_of(fit).variance == pytest.approx(expected.var(), rel=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_printed_kernel_has_the_reported_likelihood_and_mean(family):
    records = {"reflected_gamma": 40 - ROUNDED, "shifted_gamma": 10 + ROUNDED}.get(family, ROUNDED)
    fit = only(family, records, resolution=1)
    kernel = kernel_of(fit)
    chances = kernel.survival(records - 0.5) - kernel.survival(records + 0.5)
    assert np.log(chances).sum() == pytest.approx(fit.log_likelihood, abs=1e-3)
    assert kernel.mean == pytest.approx(fit.mean, rel=1e-4)
    assert all(low <= fit.parameters[k] <= high for k, (low, high) in fit.intervals.items())


@pytest.mark.parametrize("family", ["gamma", "shifted_gamma"])
def test_an_interval_ends_where_the_profile_has_fallen(family):
    times = DURATIONS + 10
    fit = only(family, times)
    for shape in fit.intervals["shape"]:

        def cost(shift, shape=shape):
            return stats.gamma.nnlf((shape, shift, (times.mean() - shift) / shape), times)

        free = optimize.minimize_scalar(cost, bounds=(0, times.min())).fun
        least = cost(0) if family == "gamma" else min(free, cost(0))
        assert least + fit.log_likelihood == pytest.approx(1.9207, abs=0.01)


def test_erlang_takes_the_best_whole_shape():
    def likelihood(shape):
        return stats.gamma.logpdf(DURATIONS, shape, scale=DURATIONS.mean() / shape).sum()

    assert only("erlang", DURATIONS).parameters["shape"] == max(range(1, 30), key=likelihood)


@pytest.mark.parametrize("unit", [1e-6, 86_400])
def test_the_unit_of_time_does_not_matter(unit):
    names = ["gamma", "weibull", "uniform", "shifted_exponential"]
    usual = hp.fit_kernel(ROUNDED, resolution=1, families=names).fits
    scaled = hp.fit_kernel(ROUNDED * unit, resolution=unit, families=names).fits
    assert [fit.aic for fit in scaled] == pytest.approx([fit.aic for fit in usual])
    assert [fit.aic for fit in usual] == sorted(fit.aic for fit in usual)


@pytest.mark.parametrize(
    ("records", "resolution", "kernel", "likelihood"),
    [
        ([5] * 4, None, "fixed(T=5)", math.inf),
        ([5] * 4, 1, "fixed(T=5)", 0),
        ([0] * 4, 1, "fixed(T=0)", 0),
        ([5, 6, 6, 5], 2, "fixed(T=5.5)", 0),
        ([5, 6, 6, 6], 1, "two_point(T1=5, T2=6, r=0.25)", math.log(0.25 * 0.75**3)),
        ([0.7, 0.8] * 2, 0.1, "two_point(T1=0.7, T2=0.8, r=0.5)", 4 * math.log(0.5)),
    ],
)
def test_records_without_spread_are_repeated(records, resolution, kernel, likelihood):
    result = hp.fit_kernel(records, resolution=resolution)
    best = result.fits[0]
    assert (best.kernel, best.log_likelihood) == (kernel, pytest.approx(likelihood))
    assert {fit.family for fit in result.fits[1:]} <= {"exponential"}
    assert "no spread" in " ".join(result.notes())
    assert kernel_of(best).mean == pytest.approx(best.mean)
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert result.figures()[0].panels


def test_a_family_without_a_maximum_is_left_out_and_named():
    result = hp.fit_kernel(ROUNDED, resolution=1, families=["gamma", "reflected_gamma"])
    assert [fit.family for fit in result.fits] == ["gamma"]
    assert "reflected_gamma is left out" in result.notes()[0]


def test_a_zero_is_a_short_duration_once_there_is_a_resolution():
    # With records 0 and k, the chance q of outlasting half a step solves a polynomial.
    records = np.array([0, 0, 1, 2, 5])
    best = optimize.minimize_scalar(
        lambda q: -(2 * np.log1p(-q) + 3 * np.log1p(-(q**2)) + 13 * np.log(q)),
        bounds=(0, 1),
        options={"xatol": 1e-10},
    )
    rate = only("exponential", records, resolution=1).parameters["rate"]
    assert rate == pytest.approx(-2 * math.log(best.x), rel=1e-6)


@pytest.mark.parametrize(
    ("records", "options", "words"),
    [
        ([], {}, "there are 0"),
        ([3, 4, math.nan], {}, "there are 2"),
        ([3, 4, 5], {"censored": [1, 1, 1]}, "there are 0"),
        ([3, 0, 5], {}, "Duration 2.*'resolution'"),
        ([3, 4, -5], {"resolution": 1}, "Duration 3.*cannot be -5"),
        ([3, 4, 5], {"resolution": -1}, "resolution"),
        ([3, 4, 5], {"censored": [0, 1]}, "for each"),
        ([3, 4, 5], {"families": ["gama"]}, "Did you mean 'gamma'"),
        ([3, 4, 5], {"by": "sex"}, "apply to a file"),
        (["a", "b"], {}, "must be numbers"),
    ],
)
def test_bad_records_are_refused(records, options, words):
    with pytest.raises(hp.InputError, match=words):
        hp.fit_kernel(records, **options)


def test_groups_gaps_and_censoring_from_a_file(tmp_path):
    path = tmp_path / "rearing.csv"
    path.write_text(
        "temp;days;alive\n20;4;no\n20;6,5;\n20;7,5;0\n20;9;yes\n20;>9;\n20;NA;\n"
        "30;1;\n30;2;\n30;3;\n30;4+;\n35;2;\n"
    )
    result = hp.fit_kernel(path, "Days", by="temp", censored="alive", families=["exponential"])
    rates = {fit.group: fit.parameters["rate"] for fit in result.fits}
    assert rates == pytest.approx({"20": 3 / 36, "30": 3 / 10}, rel=1e-6)
    assert [fit["censored"] for fit in result.to_dict()["fits"]] == [2, 1]
    assert "1 row with no Days (row 7)" in result.notes()[0]
    assert any(note.startswith("temp 35: A fit needs") for note in result.notes())
    with pytest.raises(hp.InputError, match=r"row 2.*'20' is neither"):
        hp.fit_kernel(path, "days", censored="temp")


def test_the_histogram_has_unit_area():
    result = hp.fit_kernel(ROUNDED, resolution=1, families=["gamma"])
    bars, curve = result.figures()[0].panels[0].layers
    assert np.trapezoid(bars.y, bars.x) == pytest.approx(1)
    assert np.trapezoid(curve.y, curve.x) == pytest.approx(1, abs=0.01)

"""`fit` recovers what made the data, and says what the data cannot tell."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import hostpara as hp
from hostpara_plugins.analyses.fit.uncertainty import assess

GENERATIONS = np.arange(25)


def one_map(right, **parameters):
    return hp.Model(hp.Equations({"N": right}, time="discrete"), parameters)


def noisy(values, spread=0.05, seed=1):
    return values * np.random.default_rng(seed).lognormal(0, spread, np.shape(values))


def nicholson_bailey():
    states = [(18.0, 12.0)]
    for _ in GENERATIONS[1:]:
        host, parasitoid = states[-1]
        escape = math.exp(-0.06 * parasitoid)
        states.append((2 * host * escape, 2 * host * (1 - escape)))
    return np.transpose(states[:20])


def blowflies(times, delay=15.0):
    """By the method of steps, apart from the project's own integrator."""
    past, now, found = (lambda time: [900.0]), 900.0, np.empty(len(times))
    for begin in np.arange(0, times[-1] + 1, delay):

        def rate(time, adults, past=past):
            earlier = past(time - delay)[0]
            return 6 * earlier * math.exp(-earlier / 700) - 0.2 * adults

        step = integrate.solve_ivp(
            rate, (begin, begin + delay), [now], rtol=1e-9, dense_output=True
        )
        past, now = step.sol, step.y[0, -1]
        inside = (begin <= times) & (times < begin + delay)
        found[inside] = past(times[inside])[0]
    return found


def growth(**options):
    data = {"t": GENERATIONS, "N": noisy(3 * 1.2**GENERATIONS)}
    return {"data": data, "estimate": ["R", "initial.N"], "starts": 3, **options}


def assert_recovered(result, truth, within):
    assert result.estimates == pytest.approx(truth, rel=within)
    for name, value in truth.items():
        assert abs(result.estimates[name] - value) < 3.5 * result.standard_errors[name]


def test_geometric_growth_is_linear_regression():
    options = growth()
    result = hp.run(one_map("R*N", R=2), "fit", **options)
    line = stats.linregress(GENERATIONS, np.log(options["data"]["N"]))
    reach = stats.t.ppf(0.975, len(GENERATIONS) - 2) * np.array([-1, 1])
    assert result.estimates["R"] == pytest.approx(math.exp(line.slope), rel=1e-6)
    assert np.log(result.intervals["R"]) == pytest.approx(
        line.slope + reach * line.stderr, rel=1e-5
    )
    expected = line.intercept + reach * line.intercept_stderr
    assert np.log(result.intervals["initial.N"]) == pytest.approx(expected, rel=1e-5)
    assert result.model.values["R"] == result.estimates["R"]
    assert result.initial == {"N": result.estimates["initial.N"]}
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert all(figure.panels for figure in result.figures())


@pytest.mark.parametrize("scale", ["log", "sqrt", "linear"])
def test_a_map_is_recovered_through_gaps(scale):
    hosts, parasitoids = noisy(nicholson_bailey(), 0.03)
    hosts[[0, 7, 8]], parasitoids[12] = np.nan, np.nan
    result = hp.run(
        hp.load_model("nicholson-bailey").with_parameters(R=3, c=0.1),
        "fit",
        data={"generation": np.arange(20), "H": hosts, "P": parasitoids},
        estimate="R,c,initial.H,initial.P",
        scale=scale,
        starts=6,
    )
    assert result.estimates == pytest.approx(
        {"R": 2, "c": 0.06, "initial.H": 18, "initial.P": 12}, rel=0.05
    )
    assert "Left out 3 of 20 rows with no H or no time." in result.notes()


def test_a_cycling_delay_model_is_recovered_from_afar():
    times = np.arange(0, 200, 2.0)
    right = "P*delayed(N*exp(-N/N0), fixed(tau)) - delta*N"
    model = hp.Model(hp.Equations({"N": right}), {"P": 3, "N0": 1500, "delta": 0.4, "tau": 8})
    data = {"day": times, "N": noisy(blowflies(times), 0.1)}
    result = hp.run(model, "fit", data=data, estimate="P,N0,delta,tau", initial={"N": 900})
    assert_recovered(result, {"P": 6, "N0": 700, "delta": 0.2, "tau": 15}, within=0.1)


def test_a_seed_repeats_the_fit():
    first, second = (hp.run(one_map("R*N", R=2), "fit", **growth(seed=4)) for _ in range(2))
    assert first.to_dict() == second.to_dict()


def test_what_the_data_cannot_tell_is_named():
    model = one_map("a*b*N", a=2, b=1, idle=1)
    result = hp.run(model, "fit", **growth(estimate="a,b,idle,initial.N"))
    assert result.inseparable == (("a", "b"),)
    assert result.estimates["a"] * result.estimates["b"] == pytest.approx(1.2, rel=0.01)
    assert [result.intervals[name] for name in ("a", "b", "idle")] == [(0, math.inf)] * 3
    assert 2.7 < result.intervals["initial.N"][0] < result.intervals["initial.N"][1] < 3.3
    for words in ("cannot separate a and b", "idle has no effect"):
        assert words in " ".join(result.notes())


def test_a_second_optimum_and_an_end_of_the_range_are_named():
    mirrored = hp.run(one_map("R^2*N", R=1), "fit", **growth(estimate="R:-3:3,initial.N", starts=8))
    assert "about as good lies outside" in " ".join(mirrored.notes())
    held = hp.run(one_map("R*N", R=2), "fit", **growth(estimate=[("R", 1.3, 4), "initial.N"]))
    assert held.estimates["R"] == pytest.approx(1.3, rel=1e-4)
    assert "R is at an end of the range" in " ".join(held.notes())


def test_failed_trials_do_not_end_the_fit():
    model = one_map("sqrt(2 - R)*N", R=1)
    result = hp.run(model, "fit", **growth(estimate="R:0.1:10,initial.N"))
    assert result.estimates["R"] == pytest.approx(2 - 1.2**2, rel=0.02)
    assert result.to_dict()["failed_trials"] > 0
    with pytest.raises(hp.ComputationError, match="trial runs failed"):
        hp.run(model, "fit", **growth(estimate="R:3:10,initial.N"))


def test_intervals_hold_when_residuals_run_in_streaks():
    random, times = np.random.default_rng(0), np.linspace(-1, 1, 200)
    design, covered = np.c_[np.ones(200), times], 0
    mixing = np.linalg.cholesky(0.7 ** np.abs(np.subtract.outer(range(200), range(200))))
    for _ in range(200):
        errors = mixing @ random.normal(size=200)
        estimate = np.linalg.lstsq(design, errors)[0]
        covered += abs(estimate[1]) < assess(design, [errors - design @ estimate]).reaches[1]
    assert 175 <= covered < 200  # taken as independent, about 120


def test_a_file_with_dates_zeros_and_several_series(tmp_path):
    path = tmp_path / "cages.csv"
    rows = [f"{cage};{day + 1:02}/03/2021;{640 // 2**day}\n" for cage in "AB" for day in range(11)]
    path.write_text("cage;Date;Adults\n" + "".join(reversed(rows)))
    options = {"time": "date", "observe.N": "adults", "where.cage": "b", "dates": "dmy"}
    result = hp.run(one_map("R*N", R=1), "fit", data=path, estimate="R", starts=2, **options)
    assert result.estimates["R"] == pytest.approx(0.5, rel=0.05)
    assert result.to_dict()["series"]["N"]["time"] == list(range(11))
    for words in ("2021-03-01", "0.5 was added", "N starts at its first observation, 640"):
        assert words in " ".join(result.notes())
    with pytest.raises(hp.InputError, match="'origin'"):
        hp.run(one_map("R*N*cos(t)", R=1), "fit", data=path, estimate="R", **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"estimate": "RR"}, "Did you mean 'R'"),
        ({"estimate": "R,R"}, "each given once"),
        ({"estimate": "R:2:1"}, "NAME:LOW:HIGH"),
        ({"estimate": "zero"}, "zero:LOW:HIGH"),
        ({"estimate": "initial.M"}, "starting density 'M'"),
        ({"observe": {"M": "N"}}, "stage to observe 'M'"),
        ({"data": {"t": [0, 1, 2, 3], "x": [1, 2, 3, 4]}}, "observe.STAGE=COLUMN"),
        ({"data": {"t": [0, 1, 2], "N": [1, 2, 3]}}, "Estimate fewer"),
        ({"data": {"t": [0, 1.5, 2], "N": [1, 2, 3]}}, "discrete generations"),
        ({"data": {"t": [0, 1, 2], "N": [1, -999, 3]}}, "-999"),
        ({"data": {"t": [1990, 1991], "N": [1, 2]}}, "'origin' to 1990"),
        ({"data": {"t": [1, 2, 3], "N": [1, 2, 3]}, "estimate": "R"}, "no start"),
    ],
)
def test_bad_requests_are_refused(options, words):
    with pytest.raises(hp.InputError, match=words):
        hp.run(one_map("R*N + zero", R=2, zero=0), "fit", **growth(**options))


def test_the_time_column_is_found_by_its_name_in_any_place(tmp_path):
    rows = [f"{3 * 1.5**n},{n}" for n in range(6)]
    (tmp_path / "counts.csv").write_text("\n".join(["N,Generation", *rows]))
    found = hp.run(one_map("R*N", R=2), "fit", data=tmp_path / "counts.csv", estimate=["R"])
    assert found.estimates["R"] == pytest.approx(1.5)

"""Accuracy, histories, and going on from a run."""

import math
import pickle

import numpy as np
import pytest

import hostpara as hp
from hostpara.numerics.simulation import Simulation
from hostpara.numerics.symbolic import compile_formulas
from simulating import BRIGGS, H_START, H, error, table
from small_models import flow, fly, generations


def test_against_an_independent_solution():
    run = hp.run(BRIGGS, "simulate", initial={"A": 1.55, "P": 14.5}, end=100, points=3, rtol=1e-9)
    assert run.series["L"] == pytest.approx([1.31102581583, 7.99980557872, 2.92558439952], rel=1e-6)
    assert not run.series["Q"].any()


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (H, {**H_START, "end": 1000}),
        (BRIGGS, {"start": "coexistence-2", "scale": 1.05, "end": 500}),
    ],
)
def test_defaults_are_right_to_1e_4_and_tightening_helps(model, options):
    exact = table(model, rtol=1e-12, **options)
    assert error(table(model, **options), exact) < 1e-4
    errors = [error(table(model, rtol=rtol, **options), exact) for rtol in (1e-5, 1e-7, 1e-9)]
    assert errors[0] > 10 * errors[1] > 100 * errors[2]


def test_the_order_of_convergence():
    def run(rtol):
        return Simulation(H.bind(), H_START["initial"], rtol=rtol).advance(np.linspace(0, 300, 999))

    exact, coarse, fine = map(run, (1e-13, 1e-8, 1e-11))
    gain = error(coarse.series["L1"], exact.series["L1"]) / error(
        fine.series["L1"], exact.series["L1"]
    )
    assert math.log(gain) / math.log(fine.steps / coarse.steps) > 5.5


def test_the_output_grid_does_not_change_the_solution():
    few, many = (table(H, end=100, points=n, **H_START) for n in (11, 10_001))
    np.testing.assert_allclose(few, many[:, ::1000], rtol=1e-12)


@pytest.mark.parametrize(
    "kernel",
    [
        "fixed(1)",
        "two_point(0.5, 2, 0.4)",
        "discrete([0.5, 1, 2], [1, 1, 1])",
        "exponential(2, shift=0.5)",
        "erlang(4, 4)",
        "gamma(2.5, 2)",
        "lognormal(1, 0.3)",
        "weibull(2, 1)",
        "uniform(0.5, 1.5)",
        "reflected_gamma(2, 2, 2)",
    ],
)
def test_decay_matches_the_rightmost_root(kernel):
    model = fly(
        hp.Juvenile("J", kernel, mortality="0.2*J"), hp.Adult("A", mortality=0.3, fecundity=0.5)
    )
    rest = hp.run(model, "equilibria")["coexistence-1"]
    run = hp.run(
        model, "simulate", start="coexistence-1", scale=1.0001, end=40, points=5, rtol=1e-11
    )
    gaps = run.series["A"] - rest.state["A"]
    assert math.log(gaps[-1] / gaps[-2]) / 10 == pytest.approx(rest.leading.real, rel=1e-3)


def test_a_rare_invader_grows_at_its_exponent():
    model = BRIGGS.with_parameters(d_A=0.05, d_Q=0.15)
    exponent = hp.run(model, "equilibria")["host+P"].invasion["Q"]
    run = hp.run(model, "simulate", start="host+P", initial={"Q": 1e-12}, end=100, points=3)
    assert math.log(run.series["Q"][2] / run.series["Q"][1]) / 50 == pytest.approx(
        exponent, rel=1e-6
    )


def test_the_juveniles_of_a_dying_species_follow_it_down():
    run = hp.run(H.with_parameters(s_P1=0.01), "simulate", end=100, points=101, **H_START)
    assert 0 < run.series["P"][-1] < 1e-30
    ratios = run.series["J1"][-20:] / run.series["P"][-20:]
    assert error(ratios, ratios[0]) < 1e-3


@pytest.mark.parametrize(
    ("history", "left"), [("constant", [2, 1.2, 0.4, 0, 0]), ("empty", [2, 2, 2, 0, 0])]
)
def test_adults_with_a_lifespan_leave(history, left):
    model = fly(hp.Juvenile("J", "fixed(1)"), hp.Adult("A", delay="fixed(2.5)"))
    assert table(model, initial={"A": 2}, history=history, end=4, points=5)[1] == pytest.approx(
        left, abs=1e-9
    )


def test_a_constant_history_is_consistent_under_strong_crowding():
    model = fly(hp.Juvenile("J", "fixed(2)", mortality="50*J^2"), hp.Adult("A", fecundity=1000))
    young = table(model, initial={"A": 3}, end=1)[0, 0]
    assert young == pytest.approx(3000 * -math.expm1(-100 * young**2) / (50 * young**2), rel=1e-10)


def test_a_history_function():
    model = flow({"x": "delayed(x, fixed(1))"})
    run = hp.run(model, "simulate", history=lambda t: {"x": math.exp(2 * t)}, end=1, rtol=1e-9)
    assert error(run.series["x"], 1 + np.expm1(2 * run.time) / 2 / math.e**2) < 1e-7


def test_a_run_goes_on_from_another():
    whole = table(H, end=60, points=3, rtol=1e-10, **H_START)
    first = pickle.loads(pickle.dumps(hp.run(H, "simulate", end=30, rtol=1e-10, **H_START)))
    for _ in range(2):
        assert error(table(H, start=first, end=60, points=2), whole[:, 1:]) < 1e-8
    with pytest.raises(hp.InputError, match="another duration"):
        hp.run(H.with_parameters(T_L1=2), "simulate", start=first)


@pytest.mark.parametrize(
    ("model", "end", "kind", "period"),
    [
        (H, 3000, "cycling", pytest.approx(18.5938, abs=1e-2)),
        (H.with_parameters(d_A1=0.1), 1000, "settled", None),
        (H.with_parameters(d_A1=0.3), 400, "changing", None),
        (generations({"N": "N*exp(2.6*(1 - N))"}), 200, "cycling", 4),
    ],
)
def test_the_summary(model, end, kind, period):
    found = hp.run(model, "simulate", end=end).to_dict()
    assert (found["behaviour"], found["period"]) == (kind, period)


@pytest.mark.parametrize("model", [H, BRIGGS.with_parameters(d_E=0.3, d_L=0.1)])
def test_a_run_from_an_equilibrium_stays_there(model):
    found = table(model, start="coexistence-1", end=10, rtol=1e-10)
    assert error(found, found[:, :1]) < 1e-9


def test_a_constant_loss_that_is_changed_acts_from_then_on():
    model = fly(hp.Juvenile("J", "fixed(2)", mortality="d"), hp.Adult("A", fecundity="1/A"), d=0.1)
    first = hp.run(model, "simulate", initial={"A": 1}, end=3)
    young = table(model.with_parameters(d=0.6), start=first, end=6, points=4, rtol=1e-10)[0]
    older = math.exp(-0.6) * -math.expm1(-0.1) / 0.1
    assert young[1] == pytest.approx(-math.expm1(-0.6) / 0.6 + older, rel=1e-9)
    assert young[3] == pytest.approx(-math.expm1(-1.2) / 0.6, rel=1e-9)


@pytest.mark.parametrize("pace", [None, "1 + 0.9*sin(t)"])
@pytest.mark.parametrize("fast", [1, 300])
def test_quadrature_over_a_long_past_agrees_with_a_chain(fast, pace):
    def run(shape):
        young = hp.Juvenile("J", f"gamma({shape}, 2)", mortality="0.2*J*(1 + cos(3*t))", pace=pace)
        adult = hp.Adult("A", mortality=fast, fecundity=3 * fast)
        return table(fly(young, adult), initial={"A": 1 / fast}, end=12, points=25, rtol=1e-9)

    assert error(run("5 + 1e-12"), run(5)) < 3e-8


@pytest.mark.parametrize(
    "change", [{"rho": 90}, {"T_JP": 0}, {"w_E": "erlang(7, 9)"}, {"w_L": "weibull(2, 3)"}]
)
def test_other_numbers_and_kernels_compile_nothing(change):
    options = {"initial": {"A": 1, "P": 5, "Q": 5}, "end": 5}
    usual, compiled = table(BRIGGS, **options), compile_formulas.cache_info().misses
    assert error(table(BRIGGS.with_parameters(change), **options)[:, -1], usual[:, -1]) > 0.01
    assert compile_formulas.cache_info().misses == compiled

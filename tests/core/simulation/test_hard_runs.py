"""Stiff runs, tiny delays, and runs that must stop."""

import math
import os
import pickle
import re
import signal
import threading

import numpy as np
import pytest

import hostpara as hp
from hostpara import numerics
from hostpara.numerics.simulation import Simulation
from simulating import BRIGGS, H_START, H, error, table
from small_models import flow, fly, generations


@pytest.mark.parametrize("delay", ["fixed(0)", "fixed(1e-6)", "gamma(2, mean=1e-6)"])
def test_no_delay_gives_the_ordinary_equation(delay):
    run = hp.run(
        flow({"N": f"N*(1 - delayed(N, {delay}))"}), "simulate", initial={"N": 0.1}, end=30
    )
    assert error(run.series["N"], 1 / (1 + 9 * np.exp(-run.time))) < 1e-5


def test_a_tiny_stage_keeps_its_digits_and_does_not_stall():
    bound = H.with_parameters(T_P1=1e-6).bind()
    run = Simulation(bound, H_START["initial"]).advance(np.linspace(1, 200, 50))
    assert error(run.series["J1"], 1e-6 * run.series["P"] * run.series["L1"]) < 1e-5
    assert run.steps < 3000


def test_memory_does_not_grow_with_the_run():
    simulation = Simulation(
        BRIGGS.with_parameters(d_A=0.001).bind(), {"A": 189, "P": 5.6, "Q": 13.8}, rtol=1e-5
    )
    simulation.advance([500])
    size = len(pickle.dumps(simulation))
    assert simulation.advance([20_000]).failure is None
    assert len(pickle.dumps(simulation)) <= 2 * size


def test_very_fast_mortality():
    fast = H.with_parameters(d_P=1e4, s_P1=1e4)
    run = hp.run(fast, "simulate", start="coexistence-1", scale=1.01, end=5, points=6)
    assert error(run.series["P"][2:], run.series["P"][1:-1] * run.series["L1"][1:-1]) < 1e-3


def test_a_shape_of_1000_is_nearly_a_fixed_delay():
    model = hp.load_model("erlang-competition").with_parameters(
        quantile1=0.999999, quantile2=0.999999
    )
    narrow, fixed = (
        table(model.with_parameters(p1=p, p2=p), end=30, points=7) for p in (1000, "inf")
    )
    assert error(narrow, fixed) < 5e-3


def test_a_rate_is_never_evaluated_below_zero():
    found = table(flow({"x": "-sqrt(x)"}), initial={"x": 1}, end=4, points=5)
    assert found[0] == pytest.approx([1, 0.25, 0, 0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (flow({"x": "x"}), "without bound"),
        (flow({"x": "x^2"}), "running away|without bound"),
        (flow({"x": "-1"}), "would become negative"),
        (flow({"x": "log(2 - t)*x"}), "undefined|shrunk"),
        (generations({"x": "x^2 + 1"}), "without bound"),
        (
            fly(hp.Juvenile("J", "fixed(1)"), hp.Adult("A", fecundity="3*(2 - A)")),
            "inflow into J is negative",
        ),
    ],
)
def test_a_run_that_cannot_go_on_keeps_what_it_has(model, words):

    run = hp.run(model, "simulate", initial={model.system.adults[0]: 1}, end=1000, points=10_001)
    assert re.search(words, run.failure())
    assert 1 < len(run.time) < 10_001
    assert all(np.isfinite(values).all() for values in run.series.values())


def test_ctrl_c_stops_a_long_run():
    simulation = Simulation(H.bind(), H_START["initial"])
    simulation.advance([1])
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        simulation.advance([1e9])
    assert simulation.time < 1e6


def test_a_map_whose_absent_species_make_a_rate_undefined():
    found = table(hp.load_model("singh"), initial={"H": 1}, end=3)
    assert found.tolist() == [[1, 2, 4, 8], [0] * 4, [0] * 4]


@pytest.mark.parametrize("history", ["constant", "empty"])
@pytest.mark.parametrize("text", ["weibull(3, 1)", "lognormal(1, 0.9)", "reflected_gamma(2, 2, 2)"])
def test_the_last_survivors_in_a_kernels_tail_do_not_stall_the_run(text, history):
    model = fly(hp.Juvenile("J", "fixed(1)"), hp.Adult("A", mortality=0.1, delay=text))
    run = Simulation(model.bind(), {"A": 1}, history=history).advance([300], most_steps=1000)
    assert (run.failure, run.series["A"][0], run.doubts) == (None, 0, ())


@pytest.mark.parametrize(
    "text", ["gamma(2.5, mean=1e-6)", "gamma(2.5, mean=1e-6, shift=1e-6)", "lognormal(1e-7, 0.7)"]
)
def test_a_tiny_spread_duration_beside_a_long_one(text):
    def run(kernel):
        bound = BRIGGS.with_parameters(w_E=kernel, w_L="lognormal(4, 0.5)", rho=5).bind()
        return Simulation(bound, {"A": 1, "Q": 5}, rtol=1e-9).advance([10], most_steps=3000)

    assert run(text).series["A"] == pytest.approx(run("fixed(0)").series["A"], rel=1e-5)


@pytest.mark.parametrize("shape", [199, 201, 3e5, 1e8])
def test_a_very_narrow_gamma(shape):
    model = flow({"x": f"delayed(1, gamma({shape}, mean=2))"})
    run = hp.run(model, "simulate", initial={"x": 0}, history="empty", end=4, points=3, rtol=1e-9)
    excess = 2 / math.sqrt(2 * math.pi * shape)  # the mean of max(0, 2 - duration)
    assert run.series["x"][1:] == pytest.approx([excess, 2], rel=1e-3)


@pytest.mark.parametrize("text", ["gamma(80, mean=2)", "lognormal(2, 0.1)", "weibull(12, 2)"])
def test_round_off_in_a_kernels_tail_is_not_a_negative_density(text):
    model = flow({"x": f"delayed(1, {text})"})
    found = table(model, initial={"x": 0}, history="empty", end=9, rtol=1e-9)
    assert found[0, -1] == pytest.approx(9 - model.bind().kernels[0].moment(1))


def test_a_run_that_is_cut_short_says_that_it_used_up_its_steps():
    run = numerics.start_simulation(flow({"x": "x*sin(t)"}), {"x": 1})
    assert "all the steps that it was allowed" in run.advance([1e4], most_steps=20).failure

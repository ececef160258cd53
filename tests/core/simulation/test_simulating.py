import math
import os
import pickle
import re
import signal
import threading

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import hostpara as hp
from hostpara.numerics.simulation import Simulation
from small_models import flow, fly, generations

H = hp.load_model("two-host", preset="fig1")
H_START = {"initial": {"A1": 1.5, "P": 1.25}}
BRIGGS = hp.load_model("briggs")


def table(model, **options):
    run = hp.run(model, "simulate", **options)
    assert run.failure() is None
    return np.array(list(run.series.values()))


def error(found, exact):
    return np.abs(found / exact - 1).max()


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


def test_a_rate_is_never_evaluated_below_zero():
    found = table(flow({"x": "-sqrt(x)"}), initial={"x": 1}, end=4, points=5)
    assert found[0] == pytest.approx([1, 0.25, 0, 0, 0], abs=1e-6)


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
    with pytest.raises(hp.InputError, match="not with other species, formulas or kernels"):
        hp.run(H.with_parameters(T_L1=2), "simulate", start=first)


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


def released(stage, stages, time=9, **repeats):
    community = hp.Community([hp.Species("fly", stages)])
    return hp.Model(community, releases=[hp.Release(stage, time, 5, **repeats)])


@pytest.mark.parametrize("time", [0, 9, 8.4, 4.2 + 1e-15, 4.2 - 1e-15])
@pytest.mark.parametrize("stage", ["I", "J", "A"])
def test_no_release_is_lost_to_round_off(stage, time):
    stages = [
        hp.Juvenile("I", "fixed(0.2)"),
        hp.Juvenile("J", "fixed(4)", mortality=0.1),
        hp.Adult("A", mortality=0.2),
    ]
    model = released(stage, stages, time, every=3, count=3)
    run = hp.run(model, "simulate", initial={"A": 0}, end=21, points=2, rtol=1e-10)
    lag, kept = {"I": (4.2, math.exp(-0.4)), "J": (4, math.exp(-0.4)), "A": (0, 1)}[stage]
    ages = 21 - lag - time - 3 * np.arange(3)
    assert run.series["A"][-1] == pytest.approx(5 * kept * np.exp(-0.2 * ages).sum(), rel=1e-8)
    assert run.integral["A"] == pytest.approx(25 * kept * -np.expm1(-0.2 * ages).sum(), rel=1e-8)
    assert run.peak["A"] == pytest.approx(5 * kept * np.exp(-0.6 * np.arange(3)).sum(), rel=1e-8)


@pytest.mark.parametrize("pace", [None, "1 + 1e-300*t"])
@pytest.mark.parametrize(
    "text", ["lognormal(3, 0.01)", "erlang(3, 1, shift=1)", "two_point(1, 3.3, 0.4)"]
)
def test_a_release_into_a_stage_leaves_as_its_kernel_says(text, pace):
    model = released("J", [hp.Juvenile("J", text, pace=pace), hp.Adult("A")], 1.25)
    run = hp.run(model, "simulate", initial={"A": 0}, end=12, points=25, rtol=1e-9)
    waiting = model.bind().kernels[0].survival(run.time[3:] - 1.25)
    assert run.series["J"][3:] == pytest.approx(5 * waiting, abs=1e-6)
    assert run.series["A"][3:] == pytest.approx(5 - 5 * waiting, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    ["fixed(1)", "erlang(3, 3)", "gamma(2.5, 2.5)", "uniform(0.5, 1.5)", "two_point(0, 1, 0.3)"],
)
def test_a_pace_that_stops_in_winter(text):
    adult = hp.Adult("A", fecundity="1/A")
    model = fly(hp.Juvenile("J", text, mortality=0.1, pace="max(0, sin(t))"), adult)
    run = hp.run(model, "simulate", initial={"A": 1}, history="empty", end=15, points=7, rtol=1e-8)
    kernel = model.bind().kernels[0]

    def clock(t):
        return 2 * (t // (2 * np.pi)) + 1 - np.cos(np.minimum(t % (2 * np.pi), np.pi))

    def young(t):
        s = (np.arange(400_000) + 0.5) * t / 400_000
        return t * np.mean(np.exp(-0.1 * (t - s)) * kernel.survival(clock(t) - clock(s)))

    assert run.series["J"][[3, 6]] == pytest.approx([young(7.5), young(15)], rel=1e-4)
    # Everyone who entered is still there, has died, or is an adult.
    assert run.series["J"][-1] + 0.1 * run.integral["J"] + run.series["A"][-1] == pytest.approx(
        16, rel=1e-6
    )


def test_a_pace_that_depends_on_density():
    model = fly(
        hp.Juvenile("J", "exponential(1)", pace="1/(1 + J)"),
        hp.Adult("A", mortality=0.4, fecundity=3),
    )
    exact = solve_ivp(
        lambda _, y: [3 * y[1] - y[0] / (1 + y[0]), y[0] / (1 + y[0]) - 0.4 * y[1]],
        (0, 9),
        [0, 1],
        rtol=1e-11,
        atol=1e-13,
    )
    assert (
        error(table(model, initial={"A": 1}, history="empty", end=9)[:, -1], exact.y[:, -1]) < 1e-6
    )


def test_a_driver_ends_or_repeats():
    def growing(**period):
        return hp.Model(
            hp.Equations({"x": "rain"}), drivers={"rain": hp.Driver([0, 1, 2], [0, 4, 1], **period)}
        )

    with pytest.raises(hp.InputError, match=r"rain.*from 0 to 2"):
        hp.run(growing(), "simulate", initial={"x": 0}, end=2.1)
    once = quad(np.interp, 0, 3, ([0, 1, 2, 3], [0, 4, 1, 0]), points=[1, 2])[0]
    assert table(growing(period=3), initial={"x": 0}, end=30)[0, -1] == pytest.approx(10 * once)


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


@pytest.mark.parametrize("time", [0, 3.7])
@pytest.mark.parametrize("pace", [None, "2 + sin(t)"])
@pytest.mark.parametrize("text", ["fixed(1e-5)", "gamma(3.5, mean=1e-6)", "uniform(1e-4, 2e-4)"])
def test_a_release_into_a_very_short_stage_is_not_stepped_over(text, pace, time):
    model = released("J", [hp.Juvenile("J", text, pace=pace), hp.Adult("A")], time)
    assert table(model, initial={"A": 0}, end=10, points=2)[:, -1] == pytest.approx(
        [0, 5], abs=1e-4
    )


@pytest.mark.parametrize("history", ["constant", "empty"])
@pytest.mark.parametrize("text", ["weibull(3, 1)", "lognormal(1, 0.9)", "reflected_gamma(2, 2, 2)"])
def test_the_last_survivors_in_a_kernels_tail_do_not_stall_the_run(text, history):
    model = fly(hp.Juvenile("J", "fixed(1)"), hp.Adult("A", mortality=0.1, delay=text))
    run = Simulation(model.bind(), {"A": 1}, history=history).advance([300], most_steps=1000)
    assert (run.failure, run.series["A"][0], run.doubts) == (None, 0, ())


@pytest.mark.parametrize("duration", [1e-5, 1e-7, 1e-9])
def test_a_burst_too_brief_to_follow_is_never_lost_in_silence(duration):
    stages = [hp.Juvenile("J", f"fixed({duration})", pace="2 + sin(t)"), hp.Adult("A")]
    run = hp.run(released("J", stages, 700), "simulate", initial={"A": 0}, end=701)
    assert run.failure() or run.notes() or run.series["A"][-1] == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize(
    "text", ["gamma(2.5, mean=1e-6)", "gamma(2.5, mean=1e-6, shift=1e-6)", "lognormal(1e-7, 0.7)"]
)
def test_a_tiny_spread_duration_beside_a_long_one(text):
    def run(kernel):
        bound = BRIGGS.with_parameters(w_E=kernel, w_L="lognormal(4, 0.5)", rho=5).bind()
        return Simulation(bound, {"A": 1, "Q": 5}, rtol=1e-9).advance([10], most_steps=3000)

    assert run(text).series["A"] == pytest.approx(run("fixed(0)").series["A"], rel=1e-5)

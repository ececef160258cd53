"""Releases, paces and drivers."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import hostpara as hp
from simulating import error, table
from small_models import fly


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


@pytest.mark.parametrize("time", [0, 3.7])
@pytest.mark.parametrize("pace", [None, "2 + sin(t)"])
@pytest.mark.parametrize("text", ["fixed(1e-5)", "gamma(3.5, mean=1e-6)", "uniform(1e-4, 2e-4)"])
def test_a_release_into_a_very_short_stage_is_not_stepped_over(text, pace, time):
    model = released("J", [hp.Juvenile("J", text, pace=pace), hp.Adult("A")], time)
    assert table(model, initial={"A": 0}, end=10, points=2)[:, -1] == pytest.approx(
        [0, 5], abs=1e-4
    )


@pytest.mark.parametrize("duration", [1e-5, 1e-7, 1e-9])
def test_a_burst_too_brief_to_follow_is_never_lost_in_silence(duration):
    stages = [hp.Juvenile("J", f"fixed({duration})", pace="2 + sin(t)"), hp.Adult("A")]
    run = hp.run(released("J", stages, 700), "simulate", initial={"A": 0}, end=701)
    assert run.failure() or run.notes() or run.series["A"][-1] == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("stage", ["J", "A"])
@pytest.mark.parametrize("before", [{"day": 99}, {"size": 0}, {"size": 2}, {}])
def test_a_release_at_the_join_of_two_runs_is_made_once(before, stage):
    community = hp.Community([hp.Species("fly", [hp.Juvenile("J", "fixed(1)"), hp.Adult("A")])])
    model = hp.Model(community, {"day": 10, "size": 5}, releases=[hp.Release(stage, "day", "size")])
    first = hp.run(model.with_parameters(before), "simulate", initial={"A": 0}, end=10)
    assert table(model, start=first, end=20)[:, -1] == pytest.approx([0, 5])


def test_a_constant_history_under_forcing_says_what_it_assumes():
    model = fly(
        hp.Juvenile("J", "fixed(1)", mortality=0.1, pace="max(0, sin(t))"),
        hp.Adult("A", fecundity=1),
    )
    run = hp.run(model, "simulate", initial={"A": 1}, end=1)
    assert (run.series["J"][0], "endless winter" in run.notes()[0]) == (pytest.approx(10), True)

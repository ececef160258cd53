"""Densities that rise from nothing or fall to nothing: no run stops, and no digits are lost."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import hostpara as hp
from field_communities import KERNELS
from hostpara.numerics import start_simulation
from hostpara_plugins.interactions import Koinobiont, Parasitism
from simulating import error
from small_models import flow, fly

TOLERANCES = [1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3, 1e-2]
PACES = [None, None, "max(0, 0.5 + sin(2*pi*t/365))", "1/(1 + L/20000)", "step(sin(t/20))"]


def run(model, start, times, rtol=1e-7, most_steps=20_000):
    simulation = start_simulation(model, start, history="empty", rtol=rtol)
    path = simulation.advance(times, most_steps=most_steps)
    assert (path.failure, path.doubts) == (None, ())
    return path


def cage(duration, crowding=4e-5, fecundity=15):
    larvae = hp.Juvenile("L", f"fixed({duration})", mortality=f"{crowding}*L")
    return fly(larvae, hp.Adult("A", delay="fixed(5.5)", mortality=0.1, fecundity=fecundity))


def cage_by_cohorts(duration, end, step):
    """The larvae at the end, from cohorts that are `step` apart, with an error of that order."""
    larvae, adults = np.zeros(round(duration / step)), np.zeros(round(5.5 / step))
    adults[0] = 30
    for _ in range(round(end / step)):
        eggs, survival = 15 * step * adults.sum(), 1 / (1 + 4e-5 * step * larvae.sum())
        adults = np.append(larvae[-1], adults[:-1]) * math.exp(-0.1 * step)
        larvae = np.append(eggs, larvae[:-1]) * survival
    return larvae.sum()


@pytest.mark.parametrize("duration", [30, 34, 36, 45])
def test_a_cage_of_founders_agrees_with_its_cohorts_at_every_tolerance(duration):
    steps = 0.5 / 2.0 ** np.arange(1, 5)
    levels = [cage_by_cohorts(duration, 420, step) for step in steps]
    expected = np.polynomial.polynomial.polyfit(steps, levels, 3)[0]
    for rtol in TOLERANCES:
        found = run(cage(duration), {"A": 30}, [420], rtol).series["L"]
        assert error(found, expected) < max(2e-4, 30 * rtol)


@pytest.mark.parametrize("rtol", TOLERANCES[:5])
@pytest.mark.parametrize("founders", [30, 1e-200])
def test_the_tenth_generation_keeps_its_digits_however_rare(founders, rtol):
    """Those born n generations on have waited n durations, and n uniform times for their eggs."""
    waits = np.array([8.0, 20, 27.5, 40, 47])
    model = fly(hp.Juvenile("L", "fixed(60)"), hp.Adult("A", delay="fixed(5.5)", fecundity=1 / 5.5))
    found = run(model, {"A": founders}, 600 + waits, rtol).series["A"]
    spline = [
        sum((-1) ** k * math.comb(11, k) * max(x - k, 0) ** 10 for k in range(12))
        for x in np.minimum(waits, 60.5 - waits) / 5.5
    ]
    assert error(found, founders * np.array(spline) / math.factorial(10)) < 300 * rtol


@pytest.mark.parametrize("rtol", TOLERANCES)
@pytest.mark.parametrize(("time", "amount"), [(0, 5), (30, 1e-200), (3000, 5)])
def test_a_release_spreads_along_a_row_of_empty_patches(time, amount, rtol):
    """In an endless row the densities are Bessel functions, and each end reflects them."""
    count, waits = 30, np.array([1.0, 10, 30])
    rates = {
        f"x{i}": f"0.4*(x{max(i - 1, 0)} + x{min(i + 1, count - 1)}) - 0.9*x{i}"
        for i in range(count)
    }
    model = hp.Model(hp.Equations(rates), releases=[hp.Release("x0", time, amount)])
    series = run(model, {}, time + waits, rtol).series
    for i in range(count):
        images = [i + side + 2 * count * turn for side in (0, 1) for turn in (-1, 0, 1)]
        exact = sum(special.ive(image, 0.8 * waits) for image in images) * np.exp(-0.1 * waits)
        assert error(series[f"x{i}"], amount * exact) < max(10 * rtol, 1e-9)


@pytest.mark.parametrize("rtol", TOLERANCES)
@pytest.mark.parametrize("shape", [1.5, 4, 12])
def test_the_last_of_a_weibull_stage_may_be_all_that_feeds_another(shape, rtol):
    stages = [
        hp.Juvenile("E", f"weibull({shape}, 5)"),
        hp.Juvenile("L", "fixed(3)"),
        hp.Adult("A", delay="fixed(2)"),
    ]
    model = hp.Model(hp.Community([hp.Species("fly", stages)]))
    times, left = np.array([6.0, 8, 9, 150]), stats.weibull_min(shape, scale=5).sf
    found = run(model, {"E": 1}, times, rtol).series["A"]
    assert found == pytest.approx(left(times - 5) - left(times - 3), abs=10 * rtol)


@pytest.mark.parametrize("seed", range(42))
def test_no_random_cage_stops(seed):
    random = np.random.default_rng(seed)

    def delay(low, high):
        kernel = KERNELS[random.integers(len(KERNELS)) if random.random() < 0.4 else 0]
        return kernel.format(mean=round(random.uniform(low, high), 2))

    moth = [
        hp.Juvenile("E", delay(3, 20), pace=PACES[random.integers(len(PACES))]),
        hp.Juvenile("L", delay(10, 30), mortality="0.01 + 4e-5*L"),
        hp.Adult("A", delay=delay(2, 6), mortality=0.1, fecundity=random.uniform(3, 20)),
    ]
    wasp = [hp.Juvenile("J", delay(8, 25)), hp.Adult("P", delay=delay(2, 8), mortality=0.1)]
    attack = "P", "L", "0.005/(1 + P/50)"
    community = hp.Community(
        [hp.Species("moth", moth), hp.Species("wasp", wasp)],
        [Koinobiont(*attack, carrier="C") if seed % 2 else Parasitism(*attack)],
    )
    wasps = hp.Release("P", random.uniform(20, 60), random.choice([0, 1e-200, 5]))
    model = hp.Model(community, releases=[wasps])
    rtol = TOLERANCES[seed % len(TOLERANCES)]
    found, other = (run(model, {"A": 30}, [250], tol).integral for tol in (rtol, 1e-8))
    assert found == pytest.approx(other, rel=max(100 * rtol, 1e-6), abs=0)


def test_a_trough_after_a_fixed_delay_keeps_its_digits():
    earlier = "delayed(x, fixed(7))"
    model = flow({"x": "3*x*cos(t/60)", "y": f"{earlier}*3*cos((t - 7)/60) + 9*({earlier} - y)"})
    times = np.linspace(150, 400, 26)
    found = start_simulation(model, {"x": 1, "y": 1}).advance(times).series["y"]
    assert found.min() < 1e-75
    assert error(found, np.exp(180 * np.sin((times - 7) / 60))) < 1e-5


def test_an_attempt_that_overflows_leaves_no_trace():
    """At a loose tolerance, a long trial step can make a stage's content undefined."""
    for seed in range(30):
        duration, lifespan, fecundity = np.random.default_rng(seed).uniform([4, 2, 10], [9, 4, 25])
        adults = hp.Adult("A", delay=f"fixed({lifespan})", fecundity=f"{fecundity}*exp(-A/300)")
        model = fly(hp.Juvenile("L", f"fixed({duration})", mortality="3e-5*L"), adults)
        assert run(model, {"A": 30}, [800], 1e-2).series["L"] > 0


@pytest.mark.parametrize("time", [30, 5000])
def test_an_echo_under_a_pace_may_fall_between_two_ticks_of_the_clock(time):
    for duration in np.geomspace(1e-4, 1, 9):
        larvae = hp.Juvenile("L", f"fixed({duration})", pace="1 + 0.5*sin(t/9)")
        community = hp.Community([hp.Species("fly", [larvae, hp.Adult("A", mortality=0)])])
        model = hp.Model(community, releases=[hp.Release("L", time, 7)])
        assert run(model, {}, [time + 3], 1e-13).series["A"] == pytest.approx(7)


def test_a_density_that_meets_zero_at_an_angle_is_integrated_up_to_there():
    model = flow({"s": "-0.5*s", "x": "delayed(s, reflected_gamma(2, 4/7, 14)) - 3*x"})
    gamma = stats.gamma(2, scale=7 / 4)
    gain = integrate.quad(lambda age: gamma.pdf(14 - age) * math.exp(0.5 * age), 0, 14)[0]
    found = run(model, {"s": 1}, [60], 1e-9, most_steps=200).series["x"]
    assert error(found, gain / gamma.cdf(14) / 2.5 * math.exp(-30)) < 1e-9


@pytest.mark.parametrize("pace", PACES[2:])
@pytest.mark.parametrize("rtol", [1e-7, 1e-5])
def test_a_brief_stage_after_a_paced_one_changes_little_and_costs_little(pace, rtol):
    def adults(brief):
        stages = [
            hp.Juvenile("L", "fixed(18.83)", mortality="0.003 + 5e-5*L", pace=pace),
            hp.Juvenile("M", f"fixed({brief})"),
            hp.Juvenile("U", "fixed(9.28)", pace="1/(1 + L/20000)"),
            hp.Adult("A", delay="fixed(2.18)", mortality=0.3, fecundity="4*exp(-A/100)"),
        ]
        model = hp.Model(hp.Community([hp.Species("moth", stages)]))
        return run(model, {"A": 30}, [400], rtol, most_steps=12_000).integral["A"]

    assert adults(9e-4) == pytest.approx(adults(0), rel=1e-3)


@pytest.mark.parametrize("rtol", TOLERANCES[1:4])
def test_nobody_is_lost_in_the_burst_that_follows_a_halt_in_development(rtol):
    """Those who entered as the pace fell to 0 leave at an infinite rate, into a fixed lag."""
    stages = [
        hp.Juvenile("L", "fixed(22)", pace="max(0, 0.5 + cos(2*pi*t/100))", immigration=1),
        hp.Juvenile("U", "fixed(7)"),
        hp.Adult("A", mortality=0),
    ]
    model = hp.Model(hp.Community([hp.Species("fly", stages)]))
    assert error(sum(run(model, {}, [340], rtol).series.values()), 340) < max(30 * rtol, 1e-7)

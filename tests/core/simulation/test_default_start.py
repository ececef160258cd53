"""The default start is not on a threshold, and every analysis has the same average conditions."""

import numpy as np
import pytest

import hostpara as hp
from hostpara import numerics
from hostpara.numerics.forcing import average_conditions
from hostpara.numerics.individuals.starts import founders
from hostpara_plugins.interactions import Parasitism
from small_models import flow, fly, generations


def two_seasonal_hosts():
    """The only equilibrium of all three has the first host at its Allee threshold."""
    wave = "sin(2*pi*t/365)"
    eggs = f"1.83*exp(-A1/11900)*A1/(439 + A1)*(1 + 0.216*{wave})"
    first = [
        hp.Juvenile("L1", "erlang(shape=10, mean=32)", mortality=0.00773),
        hp.Adult("A1", mortality=0.0501, fecundity=eggs),
    ]
    second = [
        hp.Juvenile("L2", "fixed(34)", mortality="0.0381 + 1.19e-05*L2"),
        hp.Adult("A2", mortality=0.139, fecundity=f"15.8*max(0, 0.3 + {wave})"),
    ]
    wasp = [
        hp.Juvenile("J", "weibull(6.6, 13)", mortality=0.0496),
        hp.Adult("P", delay="fixed(16)", mortality=0.238),
    ]
    species = [hp.Species("h1", first), hp.Species("h2", second), hp.Species("wasp", wasp)]
    attacks = [Parasitism("P", "L1", 5.69e-5), Parasitism("P", "L2", 9.39e-5)]
    return hp.Model(hp.Community(species, attacks))


def needing_mates():
    """Its upper equilibrium is unstable too, but only to oscillations."""
    adults = hp.Adult("A", mortality=0.2, fecundity="30*exp(-A/500)*A/(100 + A)")
    return fly(hp.Juvenile("L", "fixed(25)", mortality=0.02), adults)


THRESHOLDS = {
    "seasonal hosts": (two_seasonal_hosts, 250),
    "mates": (needing_mates, 200),
    "founder control": (lambda: flow({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 3*x)"}), 30),
    "equal rivals": (lambda: flow({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"}), 30),
    "map": (lambda: generations({"x": "x*exp(1 - x - 2*y)", "y": "y*exp(1 - y - 3*x)"}), 30),
    "two thresholds": (lambda: flow({"x": "x*(x - 3)/(1 + x)", "y": "y*(y - 7)/(1 + y)"}), 3),
}


@pytest.mark.parametrize("name", THRESHOLDS)
def test_no_small_change_of_the_start_changes_anyones_fate(name):
    build, end = THRESHOLDS[name]
    model = build()
    start = numerics.suggested_start(model)[0]

    def totals(adults):
        run = numerics.start_simulation(model, adults, history="average").advance([end])
        return np.array([run.integral[stage] for stage in start])

    usual = totals(start)
    for stage in start:
        for factor in (0.7, 1.4):
            changed = totals({**start, stage: factor * start[stage]})
            assert np.abs(np.log(changed / usual)).max() < 3 * abs(np.log(factor))


def test_an_equilibrium_that_oscillates_is_preferred_to_a_saddle():
    assert numerics.suggested_start(needing_mates())[1] == "near coexistence-2"
    assert "which is a saddle" in numerics.suggested_start(two_seasonal_hosts())[1]


def test_an_invader_does_not_make_a_saddle():
    start, words = numerics.suggested_start(flow({"x": "x*(1 - x)", "y": "y*(1 + x)"}))
    assert words == "near x, with the other species rare"
    assert start == pytest.approx({"x": np.exp(0.2), "y": 0.01})


def test_runs_of_densities_and_of_individuals_have_the_same_average_history():
    model, adults = two_seasonal_hosts(), {"A1": 300, "A2": 70, "P": 250}
    run = numerics.start_simulation(model, adults, history="average").advance([0])
    steady = numerics.start_simulation(average_conditions(model.bind()), adults).advance([0])
    expected = pytest.approx({stage: series[0] for stage, series in steady.series.items()})
    assert {stage: series[0] for stage, series in run.series.items()} == expected
    assert founders(model.bind(), adults, "average").densities == expected

"""Cycles of events at thresholds, against closed forms, SciPy's integrator and `simulate`."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import hostpara as hp
from hostpara import numerics
from hostpara.numerics.orbits import follow_cycles
from hostpara.numerics.orbits.following import EDGE, GRAZES
from hostpara_plugins.interactions import Parasitism

R, K = 0.1, 200
PEST = {"N": "0.1*N*(1 - N/200)"}
WITH_WASP = {"N": "0.1*N*(1 - N/200) - 0.01*N*P", "P": "c*N*P - 0.1*P"}


def sprayed(equations, *events, time="continuous", **parameters):
    stated = [hp.Event(**event) for event in events]
    return hp.Model(hp.Equations(equations, time=time), parameters, events=stated)


def logistic_cycle(threshold, spared, capacity=K):
    """The time from one spray to the next, and the mean density."""
    integral = math.log((capacity - spared * threshold) / (capacity - threshold)) / R
    period = integral - math.log(spared) / R
    return period, capacity * integral / period


def ends(model):
    result = hp.run(model, "attractors")
    return [found for found in result.attractors if found.present], " ".join(result.notes())


@pytest.mark.parametrize(("threshold", "capacity"), [(50, 200), (3e-7, 1e-6), (20, 1e9)])
def test_the_cycle_is_found_however_far_below_the_equilibrium_it_lies(threshold, capacity):
    spray = {"when": f"N > {threshold}", "kill": {"N": 0.8}}
    model = sprayed({"N": f"0.1*N*(1 - N/{capacity})"}, spray)
    period, mean = logistic_cycle(threshold, 0.2, capacity)
    (rest, found), notes = ends(model)
    assert (found.kind, found.lyapunov) == ("cycle", 0)
    assert (found.period, found.mean["N"]) == pytest.approx((period, mean), rel=1e-6)
    assert rest.mean["N"] == pytest.approx(capacity) and "event 1 stays true" in notes
    (cycle,) = hp.run(model, "cycles").cycles
    assert (cycle.kind, cycle.stability, len(cycle.multipliers)) == ("threshold cycle", "stable", 0)
    after = cycle.profile([0.0])["N"][0]
    expected = period, 0.2 * threshold, 0.2 * threshold, threshold
    assert (cycle.period, after, cycle.min["N"], cycle.max["N"]) == pytest.approx(expected, 1e-7)


def test_an_absent_species_feels_the_spray_that_mentions_it():
    spray = {"when": "N > 50 + 3*P", "kill": {"N": 0.8, "P": 0.5}, "add": {"P": "0.004*N*P"}}
    model = sprayed(WITH_WASP, spray, c=0.001)
    period, mean = logistic_cycle(50, 0.2)
    rate = 0.001 * mean - 0.1 + math.log(0.5 + 0.004 * 50) / period
    (row,) = (i for i in hp.run(model, "invasion").invasions if i.attractor == "cycle")
    assert (row.resident, row.exponent) == ("N", pytest.approx(rate, rel=1e-6))
    (cycle,) = hp.run(model, "cycles").cycles
    assert cycle.multipliers == pytest.approx([math.exp(rate * period)], rel=1e-7)


def test_the_multiplier_is_the_slope_of_the_map_from_one_spray_to_the_next():
    def reached(_, state):
        return state[0] - 1.5

    def next_spray(y):
        def rates(_, s):
            return s[0] * (1 - s[0] / 10 - s[1]), s[1] * (0.3 * s[0] - 0.6)

        run = solve_ivp(
            rates, (0, 20), (0.75, y + 0.5), "DOP853", events=reached, rtol=1e-12, atol=0
        )
        return run.t_events[0][0], run.y_events[0][0][1]

    y = brentq(lambda y: next_spray(y)[1] - y, 0.01, 0.5, xtol=1e-13)
    slope = (next_spray(y + 1e-4)[1] - next_spray(y - 1e-4)[1]) / 2e-4
    spray = {"when": "x >= 1.5", "kill": {"x": 0.5}, "add": {"y": 0.5}}
    result = hp.run(sprayed({"x": "x*(1 - x/10 - y)", "y": "y*(0.3*x - 0.6)"}, spray), "cycles")
    (cycle,) = result.cycles
    assert cycle.period == pytest.approx(next_spray(y)[0], rel=1e-8)
    assert cycle.multipliers == pytest.approx([slope], abs=1e-6)
    assert "missing" not in " ".join(result.notes())


@pytest.mark.parametrize(
    ("kernel", "pace", "spray"),
    [
        ("fixed(20)", None, {"when": "L > 500", "kill": {"L": 0.3}}),
        ("uniform(14, 26)", None, {"when": "A > 100", "kill": {"L": 0.5, "A": 0.6}}),
        ("fixed(20)", "1/(1 + L/3000)", {"when": "L > 500", "kill": {"L": 0.5, "A": 0.6}}),
    ],
)
def test_a_run_converges_at_the_leading_multiplier_when_larvae_outlast_several_sprays(
    kernel, pace, spray
):
    larvae = hp.Juvenile("L", kernel, mortality="0.02 + 0.00001*L", pace=pace)
    pest = hp.Species("pest", [larvae, hp.Adult("A", mortality=0.1, fecundity=1)])
    model = hp.Model(hp.Community([pest]), events=[hp.Event(**spray)])
    (attractor,) = (a for a in numerics.LongRun(model)(["pest"]).attractors if a.period)
    cycle = attractor.threshold_cycle
    run = cycle.simulation().tightened(1e-4)
    run.rescale(["A"], 1.003)
    times = [found.time for found in run.advance([run.time + 40 * cycle.period]).events]
    assert times[-1] - times[-2] == pytest.approx(cycle.period, rel=1e-4)
    # Prony's method: the changes in the intervals obey a recurrence whose roots are multipliers.
    rows = np.lib.stride_tricks.sliding_window_view(np.diff(times, 2)[6:], 9)
    roots = np.roots([1, *-np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=1e-6)[0][::-1]])
    assert np.abs(roots - cycle.multipliers.own[0]).min() < 2e-3


def test_an_invader_with_a_delay_grows_as_a_rare_one_does_in_a_run():
    pest = [
        hp.Juvenile("L", "fixed(20)", mortality=0.02),
        hp.Adult("A", mortality=0.1, fecundity=1),
    ]
    wasp = [hp.Juvenile("J", "fixed(12)", mortality=0.02), hp.Adult("P", mortality=0.2)]
    species = [hp.Species("pest", pest), hp.Species("wasp", wasp)]
    spray = hp.Event(when="L > 500", kill={"L": 0.5, "A": 0.5, "J": 0.2, "P": 0.6})
    model = hp.Model(hp.Community(species, [Parasitism("P", "L", 0.002)]), events=[spray])
    (found,) = numerics.LongRun(model)(["pest"]).attractors
    run = numerics.start_simulation(model, {"A": 1, "P": 1e-100})
    sprays = [event.killed["P"] for event in run.advance([1000]).events]
    slope = math.log(sprays[-1] / sprays[-21]) / (20 * found.period)
    assert found.invasion["wasp"].rate == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("timing", [{"when": "A > 50"}, {"time": 0, "every": 30}])
def test_the_enemies_that_an_event_adds_can_all_be_dead_before_the_next(timing):
    pest = hp.Species("pest", [hp.Adult("A", mortality="0.0005*A + 0.01*P", fecundity=0.1)])
    enemy = hp.Species("enemy", [hp.Adult("P", delay="fixed(2)", mortality=0)])
    event = hp.Event(**timing, add={"P": 100})
    model = hp.Model(hp.Community([pest, enemy]), events=[event])
    cycle = hp.run(model, "cycles").cycles[-1]
    first, last = numerics.start_simulation(model, {"A": 5}).advance([900]).events[-2:]
    assert (cycle.present, cycle.stability) == (("pest", "enemy"), "stable")
    assert cycle.period == pytest.approx(last.time - first.time, rel=1e-6)
    assert cycle.mean["P"] == pytest.approx(200 / cycle.period, rel=1e-6)


def test_two_events_can_fire_in_one_period():
    early, late = {"when": "N > 30", "kill": {"M": 0.5}}, {"when": "N > 50", "kill": {"N": 0.8}}
    period, _ = logistic_cycle(50, 0.2)
    for events in ((early, late), (late, early)):
        found = hp.run(sprayed({**PEST, "M": "0.05*M*(1 - M)"}, *events), "cycles").cycles
        assert [cycle.present for cycle in found] == [("N",), ("N", "M")]
        assert [cycle.period for cycle in found] == pytest.approx([period] * 2, rel=1e-8)
        growth = 0.5 * math.exp(0.05 * period)
        assert [cycle.leading for cycle in found] == pytest.approx([growth, 1 / growth], rel=1e-6)


def test_a_map_keeps_its_generations_between_two_grazings():
    """The reciprocal of the density is mapped linearly, and two sprays fall in 7 generations."""
    spray = {"when": "N > th", "kill": {"N": 0.9}}
    model = sprayed({"N": "2*N/(1 + N/1000)"}, spray, time="discrete", th=100)
    found = numerics.find_cycles(model, ("th", 95, 107))
    (cycle,), (floquet,) = found.cycles, found.multipliers
    assert cycle.period == 7 and floquet.values == pytest.approx([10**2 / 2**7], rel=1e-7)
    branch = found.diagram.branches[0]
    before = cycle.profile(np.arange(7))["N"]
    unsprayed = 2 * before / (1 + before / 1000)
    assert branch.ends == (EDGE, GRAZES)
    assert branch.values[-1] == pytest.approx(unsprayed[unsprayed > 100].min(), abs=2e-3)


def test_a_branch_passes_an_invasion_and_ends_where_the_threshold_reaches_the_equilibrium():
    model = sprayed(
        {**PEST, "P": "0.002*N*P - 0.1*P - P^2"}, {"when": "N > th", "kill": {"N": 0.8}}, th=50
    )
    diagram = numerics.find_cycles(model, ("th", 20, 220)).diagram
    alone, together = diagram.branches
    assert alone.ends == (EDGE, GRAZES) and alone.values[-1] == pytest.approx(K, abs=0.01)
    periods = [logistic_cycle(threshold, 0.2)[0] for threshold in alone.values]
    assert [cycle.period for cycle in alone.cycles] == pytest.approx(periods, rel=1e-4)
    (invasion,) = diagram.bifurcations
    onset = brentq(lambda threshold: 0.002 * logistic_cycle(threshold, 0.2)[1] - 0.1, 20, 190)
    assert (invasion.invader, invasion.value) == ("P", pytest.approx(onset, rel=1e-5))
    assert together.cycles[0].present == ("N", "P") and set(together.within) == {"stable"}


def test_a_cycle_doubles_where_the_map_between_sprays_does():
    """From spray to spray, Z follows Ricker's map with the rate r less its losses in between."""
    spray = {"when": "N > 50", "kill": {"N": 0.8, "Z": 1}, "add": {"Z": "Z*exp(r*(1 - Z))"}}
    model = sprayed({**PEST, "Z": "-0.01*Z"}, spray, r=2.4)
    found, (period, _) = numerics.find_cycles(model, ("r", 2, 2.5)), logistic_cycle(50, 0.2)
    (doubling,) = found.diagram.bifurcations
    assert doubling.kind == "period-doubling"
    assert doubling.value == pytest.approx(2 + 0.01 * period, rel=1e-6)
    assert [cycle.period / period for cycle in found.cycles] == pytest.approx([1, 1, 2])
    assert [floquet.within for floquet in found.multipliers] == ["stable", "unstable", "stable"]
    assert found.multipliers[1].own == pytest.approx([1 - 2.4 + 0.01 * period], rel=1e-6)


def test_a_cycle_without_sprays_ends_where_it_reaches_the_threshold():
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.4)"}
    model = sprayed(equations, {"when": "y > 2.5", "add": {"y": 1e3}}, K=2.6)
    (smooth,) = (c for c in hp.run(model, "cycles").cycles if c.kind == "periodic orbit")
    assert smooth.max["y"] < 2.5
    branch = follow_cycles(model.family("K"), 2, 4).branches[0]
    assert branch.ends[1] == GRAZES
    assert branch.cycles[-1].maximum["y"] == pytest.approx(2.5, abs=1e-4)


def test_an_equilibrium_on_the_threshold_does_not_attract():
    found, notes = ends(sprayed(WITH_WASP, {"when": "N > 100", "kill": {"N": 0.8}}, c=0.001))
    assert all(end.present == ("N",) for end in found) and "lies on the threshold" in notes


def test_sprays_that_come_to_an_end_are_left_out():
    found, notes = ends(sprayed(PEST, {"when": "N > 50", "kill": {"N": 0.8}, "count": 3}))
    assert [end.kind for end in found] == ["equilibrium"] and "left out" in notes


def test_sprays_in_summer_make_an_annual_cycle():
    model = sprayed(
        WITH_WASP, {"when": "N > 50 and mod(t, 365) < 200", "kill": {"N": 0.8}}, c=0.001
    )
    (found,), _ = ends(model)
    run = numerics.start_simulation(model, {"N": 5})
    run.advance([5 * 365])
    mean = run.advance([6 * 365]).integral["N"] / 365
    assert (found.period, found.mean["N"]) == pytest.approx((365, mean), rel=1e-6)
    assert found.invasion["P"] == pytest.approx(0.001 * mean - 0.1, rel=1e-5)


@pytest.mark.parametrize("attractors", [False, True])
def test_outcomes_has_the_cycle_wherever_it_keeps_the_wasp_out(attractors):
    model = sprayed(WITH_WASP, {"when": "N > th", "kill": {"N": "k"}}, c=0.003, th=50, k=0.8)
    grid = {"x": "th:40:60:2", "y": "k:0.5:0.9:2", "workers": 1}
    result = hp.run(model, "outcomes", attractors=attractors, **grid)
    for row, kill in zip(result.outcome, result.y, strict=True):
        for outcome, threshold in zip(row, result.x, strict=True):
            kept_out = 0.003 * logistic_cycle(threshold, 1 - kill)[1] < 0.1
            assert ("N (cycle)" in outcome.split(" | ")) == kept_out
    assert len(set(result.outcome.ravel())) > 1


def test_resistance_evolves_to_the_most_growth_for_each_spray():
    """Fitness is r(y) - c(y)*r(x)/c(x), with c the log of the kill, so r/c is maximised."""
    pest = hp.Species("pest", [hp.Adult("A", fecundity="0.3 - 0.1*x", mortality=0.1)])
    spray = hp.Event(when="A > 100", kill={"A": "1 - exp(-1 - (1 - x)^2)"})
    model = hp.Model(hp.Community([pest]), {"x": 0.5}, events=[spray])
    (found,) = hp.run(model, "evolution", trait="x:0:1", points=9).singular
    assert (found.name, found.value) == ("continuously stable", pytest.approx(2 - 2**0.5, abs=1e-4))


@pytest.mark.parametrize("timing", [{"time": 4, "every": 4}, {"when": "mod(t, 4) < 1"}])
def test_a_species_that_a_repeated_event_adds_is_released(timing):
    equations = {"x": "x*(1 - 0.1*x - y)", "y": "y*(0.3*x - 0.2)"}
    released = hp.Model(hp.Equations(equations), releases=[hp.Release("y", 0, 1, every=4)])
    expected = hp.run(released, "invasion", releases=True)
    result = hp.run(sprayed(equations, {**timing, "add": {"y": 1}}), "invasion")
    assert (result.summary(), result.notes()) == (expected.summary(), expected.notes())
    assert [i.exponent for i in result.invasions] == pytest.approx([1 - 1 / (0.2 * 4)], rel=1e-6)


def test_a_species_that_sprays_bring_in_does_not_make_the_pest_depend_on_it():
    spray = {"when": "x > 1", "kill": {"x": 0.5}, "add": {"y": 1}}
    result = hp.run(sprayed({"x": "x*(1 - 2*y)", "y": "y*(1 - y)"}, spray), "invasion")
    assert not result.verdicts

"""Equilibria on thresholds and with empty stages, against closed forms and `simulate`."""

import math

import attrs
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import hostpara as hp
from hostpara import numerics
from hostpara.numerics.attractors import search as attractor_search
from hostpara.numerics.proof.completeness import prove
from hostpara_plugins.interactions import Parasitism
from small_models import flow, fly, generations
from threshold_communities import community, disputes


def host_and_wasp(larva, *others, adult=0.1, **parameters):
    host = hp.Species("host", [larva, *others, hp.Adult("A", mortality=adult, fecundity="b")])
    young = hp.Juvenile("J", "fixed(14)", mortality=0.02)
    wasp = hp.Species("wasp", [young, hp.Adult("P", mortality=0.2)])
    attack = Parasitism("P", "L", "0.01/(1 + 0.5*P)")
    return hp.Model(hp.Community([host, wasp], [attack]), {"b": 0.5, **parameters})


def crowded_diapause(share="max(0, 1 - K/L)"):
    shares = {"A": f"1 - {share}", "D": share}
    larva = hp.Juvenile("L", "fixed(20)", mortality="0.02 + 0.0002*L", next=shares)
    return host_and_wasp(larva, hp.Juvenile("D", "fixed(60)", mortality=0.005), K=500)


def no_delay():
    larva = hp.Juvenile("L", "fixed(T)", mortality="0.02 + 0.0002*L")
    return host_and_wasp(larva, adult="0.1 + 0.001*A", T=0)


def held_larvae(kernel="fixed(20)"):
    larva = hp.Juvenile("L", kernel, mortality="0.02 + 0.0002*L + 0.3*step(L - K)")
    return host_and_wasp(larva, K=100)


def stalled_larvae():
    larva = hp.Juvenile("L", "fixed(20)", mortality="d", pace="max(0, 1 - L/K)", immigration=9)
    return fly(larva, hp.Adult("A", mortality=0.1, fecundity=0.01), d=0.02, K=300)


def wasps_on(larvae):
    return (0.01 * larvae * math.exp(-0.28) / 0.2 - 1) / 0.5


def richest_branch(result):
    (branch,) = [b for b in result.branches if b.present == result.branches[-1].present]
    return branch


@pytest.mark.parametrize("share", ["max(0, 1 - K/L)", "step(L - K)", "(1 - min(1, K/L))"])
def test_a_threshold_leaves_a_stage_empty(share):
    def growth(larvae):
        wasps = wasps_on(larvae)
        return math.log(5) - 20 * (0.02 + 0.0002 * larvae + 0.01 * wasps / (1 + 0.5 * wasps))

    found = hp.run(crowded_diapause(share), "equilibria")["coexistence-1"]
    assert found.state["L"] == approx(brentq(growth, 50, 500), rel=1e-9)
    assert (found.state["D"], found.stability) == (0, "stable")


def test_a_branch_goes_on_through_the_kink_where_a_stage_empties():
    model = crowded_diapause()
    result = hp.run(model, "continuation", vary="K:50:600")
    branch = richest_branch(result)
    assert sorted(branch.values[[0, -1]]) == [50, 600] and not result.notes()
    assert ((branch.states["D"] > 0) == (branch.states["L"] > branch.values * (1 + 1e-7))).all()
    grid = hp.run(model, "outcomes", x="K:100:600:3", y="b:0.4:0.6:2").to_dict()["outcome"]
    assert set(np.ravel(grid)) == {"host+wasp"}


def test_a_duration_of_zero():
    model = no_delay()
    found = hp.run(model, "equilibria")
    assert found.proved and found["host"].state == {"L": 0, "A": approx(400), "J": 0, "P": 0}
    assert found["host"].roots == approx([-0.2, -0.4])
    zero, nearly = (
        hp.run(model, "outcomes", x=f"T:{low}:30:4", y="b:0.4:0.6:2").to_dict()["outcome"]
        for low in (0, 0.001)
    )
    assert zero == nearly and zero[0][:2] == ["host", "host+wasp"]
    (host,) = [
        b for b in hp.run(model, "continuation", vary="T:0:30").branches if b.label == "host"
    ]
    assert (host.values[0], host.states["L"][0], host.states["A"][0]) == (0, 0, approx(400))


def test_a_stage_that_takes_no_time_cannot_stand_still():
    larva = hp.Juvenile("L", "fixed(0)", pace="max(0, 1 - A)", mortality=0.1)
    model = fly(larva, hp.Adult("A", mortality=0.1, immigration=0.5, fecundity=0.05))
    result = hp.run(model, "equilibria")
    assert result.proved and [e.state for e in result.equilibria] == [{"L": 0, "A": approx(10)}]


def test_a_share_of_one_leaves_a_stage_empty_in_a_map_of_outcomes():
    model = flow({"A": "A*(1 - A)", "B": "(1 - q)*A - d*B"}, q=0.5, d=1)
    grid = hp.run(model, "outcomes", x="q:0.5:1:2", y="d:1:2:2").to_dict()["outcome"]
    assert grid == [["A+B", "A"]] * 2


def test_a_pace_that_all_but_stops_is_found_by_the_search_alone():
    bounds = [community(41).with_parameters(k=k).bind() for k in (0.07, 0.3)]
    assert [found.stable for found in numerics.stable_communities(bounds)] == [(("host",),)] * 2


def test_a_cell_exactly_on_a_threshold_hides_nothing_from_its_neighbours():
    rates = {"N": "N*(1 - N/100 - P*step(N - K))", "P": "P*(0.02*N*step(N - K) - m)"}
    grid = hp.run(flow(rates, K=50, m=1), "outcomes", x="K:50:150:3", y="m:0.5:1.5:3").to_dict()
    assert [row[::2] for row in grid["outcome"]] == [["N+P", "N"]] * 3


def test_a_stalled_stage_is_in_outcomes_and_on_its_branch():
    model = stalled_larvae()
    grid = hp.run(model, "outcomes", x="K:100:400:3", y="d:0.015:0.02:2").to_dict()["outcome"]
    assert set(np.ravel(grid)) == {"fly"}
    (branch,) = hp.run(model, "continuation", vary="K:100:900").branches
    still = branch.values < 450
    assert branch.states["L"][still] == approx(450) and not branch.states["A"][still].any()
    assert branch.states["A"][-1] > 0 and set(np.array(branch.stability)[still]) == {"stable"}


@pytest.mark.parametrize("escape", ["(1 - exp(-P))/P", "(1/P)*log(1 + P)", "(sqrt(1 + 2*P) - 1)/P"])
def test_a_gain_may_be_zero_over_zero_in_an_absent_species(escape):
    rates = {"H": f"2*H*{escape} - 0.1*H - 0.01*H^2", "P": "P*(0.001*H - 1)"}
    found = hp.run(flow(rates), "equilibria")["H"]
    assert (found.state["H"], found.invasion["P"]) == approx((190, -0.81))
    step = {"H": f"2*H*{escape}/(1 + H)", "P": "0.5*H*P"}
    assert hp.run(generations(step), "equilibria")["H"].state["H"] == approx(1)


def test_held_larvae_in_every_analysis():
    model, loss = held_larvae(), math.log(5) / 20
    result = hp.run(model, "equilibria")
    found, wasps = result["coexistence-1"], wasps_on(100)
    assert result.proved and (found.state["L"], found.state["P"]) == approx((100, wasps))
    attack = 0.01 * wasps / (1 + 0.5 * wasps)
    assert found.held == {"step(L - K)": approx((loss - 0.04 - attack) / 0.3)}
    rate = result["host"].invasion["wasp"]
    assert rate + 0.2 == approx(math.exp(-14 * (0.02 + rate)))
    assert hp.run(model, "sensitivity").elasticities["L"] == approx({"b": 0, "K": 1})
    end = hp.run(model, "attractors").attractors[-1]
    assert (end.kind, end.mean["P"]) == ("equilibrium", approx(wasps))
    run = hp.run(model, "simulate", start="coexistence-1", end=100)
    for stage, size in found.state.items():
        assert run.series[stage] == approx(size, rel=1e-7)


@pytest.mark.parametrize("kernel", ["fixed(20)", "gamma(4, mean=20)"])
def test_the_roots_along_a_threshold_are_the_limit_of_a_steep_ramp(kernel):
    model = held_larvae(kernel)
    found = hp.run(model, "stability", at="coexistence-1", count=2).equilibria[0]
    (value,) = found.held.values()
    ramp = f"0.02 + 0.0002*L + 0.3*min(1, max(0, {value} + 1000*(L/100 - 1)))"
    steep = host_and_wasp(hp.Juvenile("L", kernel, mortality=ramp))
    assert found.roots == approx(
        hp.run(steep, "stability", at="coexistence-1", count=2).equilibria[0].roots, rel=2e-3
    )


@pytest.mark.parametrize(
    ("rates", "stability"),
    [
        ({"N": "N*(0.1 - 0.3*step(N - 20))"}, "stable"),
        ({"N": "N*(0.3*step(1 - N/20) - 0.1 - 0.1*step(N - 20))"}, "stable"),
        ({"N": "delayed(0.3*N*step(20 - N), fixed(0)) - 0.1*N"}, "stable"),
        ({"N": "N*(0.3*step(N - 20) - 0.1)"}, "unstable"),
        ({"N": "delayed(0.3*N*step(20 - N), fixed(5)) - 0.1*N"}, "unstable"),
        ({"N": "N*(0.1 - 0.01*P)", "P": "5*step(N - 20) - 0.2*P"}, "stable"),
        ({"N": "N*(0.02*N - 0.01*P)", "P": "10*step(N - 20) - 0.2*P"}, "unstable"),
        ({"N": "N*(0.1 - 0.01*P)", "P": "J - 0.2*P", "J": "5*step(N - 20) - J"}, "unstable"),
        ({"N": "N*(0.1 - 0.01*P)", "P": "P*(step(N - 20) - 0.2)"}, "undetermined"),
    ],
)
def test_a_threshold_holds_only_by_prompt_negative_feedback(rates, stability):
    result = hp.run(flow(rates), "equilibria")
    found = result["coexistence-1"]
    assert (found.state["N"], found.stability) == (approx(20), stability)
    assert result.proved and bool(result.notes()) == (stability == "undetermined")
    assert (found.roots.tolist() == [math.inf]) == (stability == "unstable")


def test_two_thresholds_are_held_at_once():
    rates = {"N": "N*(1 - 0.1*P - step(N - 3))", "P": "P*(0.1*N - step(P - 2))", "Q": "N - 0.7*Q"}
    found = hp.run(flow(rates), "equilibria")["coexistence-1"]
    assert found.held == approx({"step(N - 3)": 0.8, "step(P - 2)": 0.3})
    assert (found.stability, found.roots.tolist()) == ("stable", approx([-0.7]))


def test_a_branch_goes_onto_a_threshold_and_off_it():
    model = flow({"N": "delayed(N*(0.1 + b*step(K - N)), fixed(5)) - 0.002*N^2"}, b=0.3, K=100)
    result = hp.run(model, "continuation", vary="K:10:300")
    branch = richest_branch(result)
    assert branch.states["N"] == approx(np.clip(branch.values, 50, 200)) and not result.notes()
    points = [(point.kind, point.value) for point in result.bifurcations]
    assert points == [("threshold", approx(50)), ("threshold", approx(200))]
    plane = hp.run(model, "boundaries", x="K:10:300", y="b:0.1:0.45", resolution=6)
    first, second = sorted((curve.points for curve in plane.curves), key=np.max)
    assert first[:, 0] == approx(50) and second[:, 0] == approx(50 + 500 * second[:, 1])
    assert {curve.kind for curve in plane.curves} == {"threshold"} and not plane.notes()


def test_a_threshold_that_repels_meets_a_stable_branch_at_a_fold():
    model = flow({"N": "N*(0.3*step(N - 20) - m - 0.001*N)"}, m=0.1)
    (fold,) = hp.run(model, "continuation", vary="m:0.01:0.5").bifurcations
    assert (fold.kind, fold.value) == ("fold", approx(0.28))


def test_a_branch_ends_where_a_threshold_lets_another_species_in():
    model = flow({"A": "A*(1 - A/K) - max(0, A - 1)", "B": "max(0, A - 1) - B"}, K=0.7)
    result = hp.run(model, "continuation", vary="K:0.5:2")
    (alone,) = [branch for branch in result.branches if branch.present == ("A",)]
    assert alone.values.max() == approx(1, rel=1e-5) and not result.notes()


def test_a_hopf_point_on_a_threshold_is_that_of_the_motion_along_it():
    own = "P*(N/20*(1 - delayed(P, fixed(T))))"
    held = flow({"N": "N*(1 - 0.1*P - 2*step(N - 20))", "P": own}, T=1)
    (hopf,), (plain,) = (
        hp.run(model, "continuation", vary="T:1:2").bifurcations[-1:]
        for model in (held, flow({"P": own}, N=20, T=1))
    )
    assert (hopf.value, hopf.lyapunov) == approx((math.pi / 2, plain.lyapunov), rel=1e-4)


def test_a_mutant_feels_the_value_that_holds_the_residents():
    model = held_larvae()
    rest = numerics.find_equilibria(model).labelled("host")
    variants = [model, model.with_parameters(b=0.6), model.with_parameters(K=110)]
    same, fertile, spared = (
        g.rate for g in numerics.growth_when_rare(model, rest, "host", variants)
    )
    assert same == approx(0, abs=1e-9)
    assert fertile + 0.1 == approx(0.6 * math.exp(-20 * fertile) / 5)
    assert spared + 0.1 == approx(0.5 * math.exp(-20 * (spared + 0.04)))


@pytest.mark.parametrize("model", [crowded_diapause, no_delay, held_larvae, stalled_larvae])
def test_the_proof_finds_them_if_the_search_does_not(model, monkeypatch):
    bound = model().bind()
    census = numerics.find_equilibria(bound)
    monkeypatch.setattr("hostpara.numerics.equilibria.census._STARTS_PER_SPECIES", 0)
    proof = prove(bound, attrs.evolve(census, equilibria=()), 20_000)
    assert proof.proved
    assert [e.state for e in proof.census.equilibria] == [
        approx(e.state) for e in census.equilibria
    ]


def test_steps_that_switch_each_other_off_hide_no_condition_from_the_proof():
    rates = {"N": "N*(1 - N/10 - 0.5*step(N - 2)*step(P - 2))", "P": "P*(N - P)"}
    result = hp.run(flow(rates), "equilibria")
    assert result.proved and [e.state["N"] for e in result.equilibria] == approx([0, 10, 5])


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_a_pole_is_no_equilibrium(size):
    for rate in ("N*(1 - N/(5*K - N))", "N*(1 + N/(N - 5*K))", "N*(5*K - 2*N)/(5*K - N)"):
        found = numerics.find_equilibria(flow({"N": rate}, K=size)).equilibria
        assert [e.state["N"] for e in found] == approx([0, 2.5 * size])


@pytest.mark.parametrize(("beyond", "count"), [(1e-9, 0), (1e-11, 0), (1e-12, 0), (-1e-11, 2)])
def test_nothing_lies_just_past_a_fold(beyond, count):
    plain = flow({"N": "N*(N*(2 - N) - 1 - e)"}, e=beyond)
    adult = hp.Adult("A", mortality="1 + e", fecundity="A*exp(1 - A)")
    for model in (plain, fly(hp.Juvenile("L", "gamma(3, mean=2)"), adult, e=beyond)):
        census = numerics.find_equilibria(model)
        assert (len(census.equilibria), census.continua) == (1 + count, ())


NARROW = "N*(r*(1 - N/82300) - 0.153*max(0, 1 - abs(N - 563)/0.5))"


def test_every_analysis_has_what_only_the_proof_finds():
    model = flow({"N": NARROW}, r=0.08)
    assert len(numerics.find_equilibria(model).equilibria) == 2
    low = hp.run(model, "equilibria")["coexistence-1"].state["N"]
    assert low == approx(563, abs=0.5)
    assert len(hp.run(model, "stability").equilibria) == 4
    assert hp.run(model, "sensitivity").state["N"] == approx(low)
    assert hp.run(model, "simulate", start="coexistence-1", end=1).series["N"] == approx(low)
    assert len(hp.run(model, "continuation", vary="r:0.05:0.1").branches) == 4
    result = hp.run(model, "attractors")
    assert sorted(end.mean["N"] for end in result.attractors) == approx([0, low, 82300])
    assert not result.notes()


def test_every_analysis_says_what_the_proof_left_open():
    model = flow({"N": "N*(r - N/(5 - N))", "P": "-P"}, r=1)
    for analysis in ("stability", "sensitivity", "attractors", "invasion", "cycles"):
        assert any("Left open: N 5 to 5" in note for note in hp.run(model, analysis).notes())
    assert "may be missing" in hp.run(model, "continuation", vary="r:0.5:2").notes()[0]


def test_a_run_that_settles_adds_its_equilibrium_to_the_list(monkeypatch):
    monkeypatch.setattr("hostpara.numerics.equilibria.census._STARTS_PER_SPECIES", 0)
    ends = numerics.LongRun(held_larvae(), prove=False)(["host", "wasp"])
    (end,) = ends.attractors
    assert (end.name, end.mean["P"]) == ("coexistence-1", approx(wasps_on(100), rel=1e-9))
    assert "the search had missed" in ends.notes[0]


def test_a_run_that_settles_where_newton_fails_gets_a_note(monkeypatch):
    monkeypatch.setattr("hostpara.numerics.equilibria.census._STARTS_PER_SPECIES", 0)
    monkeypatch.setattr("hostpara.numerics.attractors.limit_sets.polished", lambda *_: [])
    ends = attractor_search.AttractorSearch(flow({"N": "N*(1 - N/7)"}).bind(), prove=False)(["N"])
    assert not ends.attractors and "settles at N = 7," in ends.notes[0]


@pytest.mark.parametrize("seed", [3, 5, 19, 23, 34, 42])
def test_simulate_agrees_on_random_communities(seed):
    assert not list(disputes(community(seed)))


@pytest.mark.parametrize("seed", [1, 19, 50])
def test_units_change_nothing(seed):
    first, second = (
        [
            (e.label, e.stability, np.divide([*e.state.values()], density))
            for e in hp.run(community(seed, density, day), "equilibria", prove=False).equilibria
        ]
        for density, day in ((1, 1), (3e-7, 24))
    )
    assert first == [(label, verdict, approx(sizes, rel=1e-7)) for label, verdict, sizes in second]

"""Invaders under seasons, releases and events, against closed forms and invariances."""

import math

import attrs
import numpy as np
import pytest
from scipy.special import lambertw

import hostpara as hp
from community_audit import audit
from hostpara.describe.formula import substitute, symbol
from hostpara.numerics.invasion import growth_when_rare, rare_species
from hostpara.numerics.simulation import Simulation
from hostpara_plugins.interactions import Parasitism
from small_models import flow, fly, generations


def rates(model, **options):
    found = hp.run(model, "invasion", **options).invasions
    return {(attempt.resident, attempt.invader): attempt.exponent for attempt in found}


def attacked(stages, attack, wasp=None):
    wasp = wasp or [hp.Juvenile("J", "fixed(14)", mortality=0.02), hp.Adult("P", mortality=0.1)]
    species = [hp.Species("moth", stages), hp.Species("wasp", wasp)]
    return hp.Model(hp.Community(species, [Parasitism("P", "L", attack)]))


def moth(fecundity, pace=None, lifespan=None, mortality=0.05):
    return [
        hp.Juvenile("L", "erlang(4, mean=25)", pace=pace, mortality="0.005 + 1e-6*L"),
        hp.Adult("A", delay=lifespan, mortality=mortality, fecundity=fecundity),
    ]


def summer(date):
    return f"max(0, -cos(2*pi*(t + {date})/365))"


@pytest.mark.parametrize("attack", ["0.5*log(1 + 2e-5*P/0.5)/P", "(1 - exp(-2e-5*P))/P"])
def test_an_attack_that_cancels_when_rare_has_its_linear_limit(attack):
    host = moth("1 + 0.5*sin(2*pi*t/365)")
    assert rates(attacked(host, attack)) == pytest.approx(rates(attacked(host, 2e-5)), rel=1e-6)


@pytest.mark.parametrize(
    ("host", "exponent"),
    [
        (lambda warm: moth(f"3*{warm}", warm, "fixed(10)"), 0.0473758261),
        (lambda warm: moth(f"2*{warm}*A/(300 + A)", mortality=0.02), None),
    ],
    ids=["overwinters as larvae", "needs mates"],
)
def test_no_rate_depends_on_the_day_called_zero(host, exponent):
    first, *others = (rates(attacked(host(summer(date)), 2e-5)) for date in (0, 100, 270))
    assert all(other == pytest.approx(first, rel=1e-5, abs=1e-5) for other in others)
    assert first["moth", "wasp"] == pytest.approx(exponent or first["moth", "wasp"], rel=1e-6)


def test_a_wasp_without_hosts_is_no_resident():
    wasp = [hp.Juvenile("J", "fixed(12)"), hp.Adult("P", delay="fixed(10)", mortality=0.05)]
    found = rates(attacked(moth("1 + 0.5*sin(2*pi*t/365)"), 2e-5, wasp))
    assert {resident for resident, _ in found} == {"empty", "moth"}
    assert found["empty", "wasp"] == -math.inf


def test_cohorts_that_never_mix_have_their_common_multiplier():
    model = generations({"N": "N*exp(1 + 0.5*sin(2*pi*t/3) - N)", "J": "6*A/(1 + A)", "A": "0.5*J"})
    assert rates(model)["N", "J"] == pytest.approx(math.log(3) / 2, rel=1e-9)


def test_an_invader_that_grows_beyond_any_number_within_a_season():
    model = flow({"N": "N*(1 + 0.8*sin(2*pi*t/365) - N)", "M": "M*(9 - N - M)"})
    assert rates(model)["N", "M"] == pytest.approx(8, rel=1e-6)


def test_residents_stay_on_an_unstable_cycle():
    model = generations({"N": "N*exp(9*(1 - N))", "M": "M*exp(1.2 - N)"})
    residents = Simulation(model.bind(), {"N": 1 + 1e-12})
    assert growth_when_rare(residents, "M", 1).rate == pytest.approx(0.2, abs=1e-9)


def test_a_mutant_may_have_other_numbers_and_kernels():
    def bound(delay):
        return fly(hp.Juvenile("L", delay), hp.Adult("A", mortality=1, fecundity="b"), b=2).bind()

    same = rare_species(bound("fixed(1)"), "fly", ["fly"])
    (young,) = same.passages
    mutant = attrs.evolve(
        same,
        passages=(attrs.evolve(young, inflow=substitute(young.inflow, {"b": symbol("b'")})),),
        kernels=bound("fixed(3)").kernels,
        values={"b'": 5.0},
    )
    growth = growth_when_rare(Simulation(bound("fixed(1)"), {}), mutant, 10.0)
    assert growth.rate == pytest.approx(lambertw(15 * np.exp(3)).real / 3 - 1, abs=1e-6)


PEST = hp.Equations({"x": "x*(1 - x/10 - y)", "y": "y*(0.3*x - 0.5)"})


def test_a_released_species_is_never_absent():
    model = hp.Model(PEST, {"u": 3}, releases=[hp.Release("y", 9, "u", every=4)])
    assert rates(model, releases=True) == pytest.approx({("y", "x"): 1 - 3 / (4 * 0.5)})
    assert "releases=true" in " ".join(hp.run(model, "invasion").notes())


def test_an_event_kills_its_share_of_the_invader():
    model = hp.Model(PEST, events=[hp.Event(time=1, every=2, kill={"x": 0.5, "y": 0.2})])
    found, mean = rates(model), 10 * (1 + math.log(0.5) / 2)
    assert found["empty", "x"] == pytest.approx(mean / 10, rel=1e-6)
    assert found["x", "y"] == pytest.approx(0.3 * mean - 0.5 + math.log(0.8) / 2, rel=1e-6)


def test_a_map_of_the_releases_that_eradicate():
    releases = [hp.Release("y", 0, "u", every="T")]
    model = hp.Model(PEST, {"u": 3, "T": 4}, releases=releases)
    found = hp.run(model, "outcomes", x="u:1.1:3.1:3", y="T:3:5:2", releases=True, workers=1)
    u, interval = np.meshgrid(found.x, found.y)
    np.testing.assert_array_equal(found.outcome == "y", u / (0.5 * interval) > 1)


def test_a_seasonal_map_of_outcomes():
    model = flow({"x": "x*(1 + sin(t) - x - a*y)", "y": "y*(1 + sin(t) - y - b*x)"}, a=0.5, b=0.5)
    found = hp.run(model, "outcomes", x="a:0.5:2:2", y="b:0.5:2:2", workers=1)
    assert found.outcome.tolist() == [["x+y", "y"], ["x", "x | y"]]


@pytest.mark.parametrize("seed", [3, 5])
def test_a_field_community_passes_its_audit(seed):
    assert audit(seed) == ([], [])


def test_stages_that_empty_at_the_same_rate_are_no_multiple_root():
    season = "(1 + 0.5*sin(2*pi*t/365))"
    wasp = [
        hp.Juvenile("J", "erlang(3, mean=30)", pace=season, mortality=0.01),
        hp.Juvenile("K", "erlang(3, mean=30)", pace=season, mortality=0.01),
        hp.Adult("P", mortality=0.11),
    ]
    sprayed = attrs.evolve(
        attacked(moth(season), 2e-5, wasp),
        events=[hp.Event(time=100, every=365, kill=dict.fromkeys("JKP", 0.5))],
    )
    assert rates(sprayed)["empty", "wasp"] == pytest.approx(-0.11 + math.log(0.5) / 365, rel=1e-6)


def test_a_rate_on_quasi_periodic_motion_is_not_limited_by_its_swings():
    # The mean of a logistic resident is that of its growth rate, here 1, whatever the motion.
    resident = "1.8*N*(1 + 0.02*sin(0.37*t) - delayed(N, fixed(1)) - M)"
    (found,) = (
        attempt
        for attempt in hp.run(flow({"N": resident, "M": "M*(1.2 - N - M)"}), "invasion").invasions
        if attempt.resident == "N"
    )
    assert found.attractor == "irregular"
    assert abs(found.exponent - 0.2) < min(3 * found.uncertainty, 1e-5)

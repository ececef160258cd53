"""The public numerics, against closed forms and against each other."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.interactions import Koinobiont, Parasitism

PREY = hp.Model(
    hp.Equations({"N": "r*N*(1 - N/K) - a*N*P", "P": "a*N*P - d*P"}),
    {"r": 1, "K": 5e4, "a": 1e-4, "d": 0.5},
)


def life_cycle(interaction, pace=None, **more):
    larva = hp.Juvenile("L", "erlang(3, mean=8)", mortality="0.05 + 1e-4*L", pace=pace)
    host = hp.Species(
        "host", [larva, hp.Adult("A", mortality=0.1, fecundity=1.5, delay="erlang(2, mean=12)")]
    )
    wasp = hp.Species(
        "wasp", [hp.Juvenile("J", "exponential(5)", mortality=0.02), hp.Adult("P", mortality=0.3)]
    )
    return hp.Model(hp.Community([host, wasp], [interaction]), {}, **more)


@pytest.mark.parametrize("label", ["N", "coexistence-1"])
def test_without_delays_the_matrix_is_lambda_less_the_jacobian(label):
    rest = numerics.find_equilibria(PREY).labelled(label)
    n, p = rest.state["N"], rest.state["P"]
    jacobian = np.array([[1 - n / 2.5e4 - 1e-4 * p, -1e-4 * n], [1e-4 * p, 1e-4 * n - 0.5]])
    matrix = numerics.characteristic_matrix(PREY, rest)
    assert matrix.variables == ("N", "P")
    assert matrix(0.3 + 2j) == pytest.approx((0.3 + 2j) * np.eye(2) - jacobian)
    assert numerics.right_hand_side(PREY).jacobian(0, [n, p]) == pytest.approx(jacobian)
    for root in numerics.spectrum(PREY, rest).roots:
        shape = np.array(list(numerics.mode(PREY, rest, root).values()))
        assert jacobian @ shape == pytest.approx(root * shape, abs=1e-7)


def test_the_determinant_is_the_characteristic_function_of_a_lag():
    model = hp.Model(hp.Equations({"N": "1.2*N*(1 - delayed(N, fixed(2))/300)"}), {})
    (rest,) = numerics.find_equilibria(model, "N").equilibria
    growth = np.array([0.1, 1j, -0.2 + 3j])
    found = np.linalg.det(numerics.characteristic_matrix(model, rest)(growth))
    assert found == pytest.approx(growth + 1.2 * np.exp(-2 * growth))


@pytest.mark.parametrize(
    ("interaction", "pace"),
    [
        (Parasitism("P", "L", 2e-3), None),
        (Parasitism("P", "L", 2e-3), "1 + 0.5*sin(t/9) + 1/(1 + L)"),
        (Koinobiont("P", "L", 2e-3, carrier="C"), "1 + 0.5*sin(t/9)"),
    ],
)
def test_scipy_on_the_chains_agrees_with_the_simulation(interaction, pace):
    model, start, times = life_cycle(interaction, pace), {"A": 40, "L": 15, "P": 5}, [10, 35, 80]
    f = numerics.right_hand_side(model)
    theirs = solve_ivp(f, (0, 80), f.vector(start), "DOP853", times, rtol=1e-10, atol=1e-12)
    run = numerics.start_simulation(model, start, history="empty", rtol=1e-9)
    pieces = [run.advance([time]).series for time in times]
    for stage, row in f.densities(theirs.y).items():
        assert [piece[stage][0] for piece in pieces] == pytest.approx(row, rel=1e-6)


def test_a_map_gives_its_next_generation_under_a_driver():
    equations = hp.Equations({"H": "H*exp(warmth - H/100)"}, time="discrete")
    model = hp.Model(equations, {}, drivers={"warmth": hp.Driver([0, 4], [1, 3])})
    assert numerics.right_hand_side(model)(1, [50]) == pytest.approx([50 * np.e])
    assert numerics.rates(model, {"H": 50}, time=1).change == pytest.approx({"H": 50 * np.e})
    with pytest.raises(hp.InputError, match="its data go from 0 to 4"):
        numerics.rates(model, {"H": 50}, time=5)


def test_what_enters_a_stage_at_rest_dies_or_leaves():
    model = life_cycle(Parasitism("P", "L", 2e-3))
    rest = numerics.find_equilibria(model).labelled("coexistence-1")
    rates = numerics.rates(model, rest.values)
    assert rates.change == pytest.approx({"P": 0}, abs=1e-8)
    for stage, inflow in rates.inflow.items():
        deaths = rates.loss[stage] * rest.state[stage]
        assert inflow == pytest.approx(deaths + rest.values[f"outflow({stage})"])


def test_growth_when_rare_on_an_equilibrium_and_for_a_variant():
    (rest,) = numerics.find_equilibria(PREY, ["N"]).equilibria
    assert numerics.growth_when_rare(PREY, rest, "P").rate == pytest.approx(4.5)
    variant = PREY.family("d")(2)
    assert numerics.growth_when_rare(PREY, rest, "P", variant).rate == pytest.approx(3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: numerics.find_equilibria("briggs"), "load_model"),
        (lambda: numerics.find_equilibria(PREY, ["Q"]), "species 'Q'"),
        (lambda: numerics.LongRun(PREY)(["Q"]), "species 'Q'"),
        (lambda: numerics.start_simulation(PREY, {"Q": 1}), "stage 'Q'"),
        (lambda: numerics.start_simulation(PREY, {"N": -1}), "0 or more"),
        (lambda: numerics.start_simulation(PREY, {}, history="none"), "history 'none'"),
        (lambda: numerics.rates(PREY, {"N": 1}), "need a value for P"),
        (lambda: numerics.right_hand_side(PREY)(0, [1]), "each of N, P"),
        (lambda: numerics.right_hand_side(hp.load_model("two-host")), "not ordinary"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(hp.InputError, match=words):
        call()


@pytest.mark.parametrize("shape", [0.6, 1, 3, 4, 6, 7.5])
def test_a_chain_that_only_empties_does_so_at_the_rate_of_its_tail(shape):
    young = hp.Juvenile("J", f"gamma({shape}, mean=39)", mortality=0.011)
    adult = hp.Adult("P", mortality="0.5 + 0.1*sin(2*pi*t/365)")
    model = hp.Model(hp.Community([hp.Species("wasp", [young, adult])]), {})
    (empty,) = numerics.LongRun(model)([]).attractors
    growth = empty.invasion["wasp"]
    assert abs(growth.rate + 0.011 + shape / 39) < 3 * growth.uncertainty < 1e-6

import math

import numpy as np
import pytest

import hostpara as hp
from briggs_reduction import random_case
from hostpara.numerics.equilibria import find_equilibria
from small_models import chain_of_parasitoids, flow, fly, generations


def densities(model, stage):
    return [e.state[stage] for e in find_equilibria(model.bind()).equilibria]


def test_figure_1_has_four_coexistence_equilibria():
    result = hp.run(hp.load_model("briggs"), "equilibria")
    labels = ["empty", "host+P", "host+Q", *(f"coexistence-{n}" for n in (1, 2, 3, 4))]
    assert [e.label for e in result.equilibria] == labels
    expected = [1.03972104397, 5.60215721717, 9.30563458555, 12.9476327931]
    assert [e.state["P"] for e in result.equilibria[3:]] == pytest.approx(expected, rel=1e-10)
    assert [e.unstable_roots for e in result.equilibria[1:]] == [4, 3, 0, 1, 2, 5]
    assert [e.reason for e in result.equilibria[2:6]] == [
        "P invades, oscillation",
        "",
        "saddle",
        "oscillation",
    ]


@pytest.mark.parametrize("seed", range(1, 25))
def test_the_generic_solver_agrees_with_the_papers_reduction(seed):
    model, expected = random_case(seed, near_fold=seed % 2)
    found = find_equilibria(model.bind(), model.species).equilibria
    pairs = sorted((e.state["P"], e.state["Q"]) for e in found)
    assert len(pairs) == len(expected)
    np.testing.assert_allclose(pairs, expected, rtol=1e-6 if seed % 2 else 1e-9)


@pytest.mark.parametrize("density", [1e-12, 1e12])
@pytest.mark.parametrize("time", [1e-5, 1e5])
def test_units_do_not_matter(density, time):
    model = hp.load_model("briggs")
    rates = {name: model.values[name] / time for name in ("d_A", "d_P", "d_Q")}
    attacks = {name: model.values[name] / time / density for name in ("a_P", "a_Q")}
    delays = ["T_JP", "T_JQ", "w_E.T1", "w_E.T2", "w_L.T1", "w_L.T2"]
    scaled = model.with_parameters({n: model.values[n] * time for n in delays}, **rates, **attacks)
    pairs = zip(*(hp.run(m, "equilibria").equilibria for m in (model, scaled)), strict=True)
    for plain, other in pairs:
        assert other.state["L"] == pytest.approx(plain.state["L"] * density, rel=1e-9, abs=0)
        assert other.unstable_roots == plain.unstable_roots
        assert other.roots[0] == pytest.approx(plain.roots[0] / time, rel=1e-8)


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("x*(x - 1)*(3 - x)", [0, 1, 3]),
        ("x*(x - 1)*(1.00001 - x)", [0, 1, 1.00001]),
        ("x*(x - 1)*(x - 2)*(x - 3)*(x - 4)*(5 - x)", [0, 1, 2, 3, 4, 5]),
        ("x*(x - 1e-6)*(1e6 - x)", [0, 1e-6, 1e6]),
        ("2 - x", [2]),
        ("x*log(5000/x)", [0, 5000]),
        ("x*delayed(1 - x/7, fixed(1))", [0, 7]),
        ("x*(1 - exp(-x)) - x/2", [0, math.log(2)]),
        ("x*(min(x, 2) - 1 - x/4)", [0, 4 / 3, 4]),
        ("sqrt(x) - x/3", [0, 9]),
        ("x*(1 + x)", [0]),
        ("x*(k*x + 2)", [0, 4]),
    ],
)
def test_equations_with_known_zeros(equation, expected):
    assert densities(flow({"x": equation}, k=-0.5), "x") == pytest.approx(expected, rel=1e-9)


def test_a_map_that_can_go_negative():
    assert densities(generations({"x": "2.5*x*(1 - x/1000)"}), "x") == pytest.approx([0, 600])


def test_a_variable_that_others_supply_is_never_absent_beside_them():
    model = flow({"S": "1 - S - 4*S*I", "I": "4*S*I - 2*I", "R": "I - R"})
    found = find_equilibria(model.bind()).equilibria
    assert [e.present for e in found] == [("S",), ("S", "I", "R")]
    assert list(found[1].state.values()) == pytest.approx([0.5, 0.25, 0.25])


def test_a_fold_is_one_neutral_equilibrium():
    result = hp.run(flow({"x": "x*(4*x - 4 - x^2)"}), "equilibria")
    assert [e.stability for e in result.equilibria] == ["stable", "neutral"]
    assert result.equilibria[1].state["x"] == pytest.approx(2, rel=1e-6)


def test_a_threshold_of_survival_leaves_no_trace_of_the_vanishing_equilibrium():
    result = hp.run(flow({"x": "x*(0.3 - 0.1 - 0.2 - x)"}), "equilibria")
    assert [(e.label, e.stability) for e in result.equilibria] == [("empty", "neutral")]
    assert not result.continua


@pytest.mark.parametrize("count", [2, 3])
def test_identical_competitors_form_a_continuum(count):
    names = ["x", "y", "z"][:count]
    result = hp.run(flow({n: f"{n}*(1 - {' - '.join(names)})" for n in names}), "equilibria")
    assert [len(e.present) for e in result.equilibria] == [0] + [1] * count
    whole = result.to_dict()["continua"][-1]
    assert (whole["dimension"], whole["stability"]) == (count - 1, "neutral")
    assert sum(whole["state"].values()) == pytest.approx(1)


def test_adults_with_a_fixed_lifespan():
    adult = hp.Adult("A", delay="fixed(3)", fecundity="2*exp(-A)")
    model = fly(hp.Juvenile("J", "fixed(1)", mortality=0.2), adult)
    assert densities(model, "A") == pytest.approx([0, math.log(6) - 0.2])


def test_a_constant_pace_rescales_the_kernel():
    adult = hp.Adult("A", mortality=0.5, fecundity="4*exp(-A)")
    paced = fly(hp.Juvenile("J", "gamma(2.5, mean=120)", mortality=0.1, pace="k"), adult, k=30)
    plain = fly(hp.Juvenile("J", "gamma(2.5, mean=4)", mortality=0.1), adult)
    first, second = (hp.run(m, "equilibria")["coexistence-1"] for m in (paced, plain))
    assert first.state == pytest.approx(second.state)
    assert first.roots[0] == pytest.approx(second.roots[0])


def test_every_subset_of_a_larger_community_is_searched():
    model = chain_of_parasitoids(4, 10)
    found = find_equilibria(model.bind()).equilibria
    # Self-limited parasitoids on a productive host can persist in any combination.
    assert len(found) == len({e.present for e in found}) == 1 + 2**3


def test_a_forced_model_is_told_what_applies():
    with pytest.raises(hp.InputError, match=r"depend on time.*These do: .*simulate"):
        hp.run(flow({"x": "x*(sin(t) - x)"}), "equilibria")

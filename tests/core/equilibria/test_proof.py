"""The proof finds what a search misses, and claims nothing where it cannot finish."""

from math import exp, log, pi, sqrt

import attrs
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import hostpara as hp
from briggs_reduction import random_case
from field_communities import community
from hostpara.describe.formula import evaluate
from hostpara.numerics.equilibria import find_equilibria
from hostpara.numerics.proof.completeness import prove
from small_models import chain_of_parasitoids, flow, fly, generations

WINDOW = "N*(0.08*(1 - N/82300) - 0.153*max(0, 1 - abs(N - {at})/{width}))"


def densities(result, name="N"):
    return sorted(e.state[name] for e in result.equilibria)


def proof_of(model, change=lambda listed: listed, boxes=200_000):
    bound = model.bind()
    census = find_equilibria(bound)
    given = attrs.evolve(census, equilibria=tuple(change(census.equilibria)))
    return census, prove(bound, given, boxes)


@pytest.mark.parametrize(("at", "width"), [(563, 66), (0.02, 1e-5), (40_000, 0.5)])
def test_a_narrow_response_is_found_unasked(at, width):
    result = hp.run(flow({"N": WINDOW.format(at=at, width=width)}), "equilibria")
    slope, fall = 0.153 / width, 0.08 / 82300
    edges = [(0.08 - 0.153 + s * slope * at) / (fall + s * slope) for s in (1, -1)]
    assert densities(result) == approx([0, *edges, 82300], rel=1e-9)
    assert result.proved and not result.notes()
    assert [e.stability for e in result.equilibria].count("stable") == 2


HIDING = {
    "briggs": lambda: hp.load_model("briggs"),
    "two hosts": lambda: hp.load_model("two-host").with_parameters(rho2=5.2),
    "a map": lambda: hp.load_model("singh"),
    "delayed terms": lambda: hp.load_model("erlang-competition", preset="fig2c"),
    "branching and immigration": lambda: community(8, branched=True),
    "koinobionts": lambda: community(1006, carried=True),
    "a pace and a lifespan": lambda: fly(
        hp.Juvenile("L", "lognormal(20, 0.2)", mortality=0.02, pace="1/(1 + L/300)"),
        hp.Adult("A", delay="weibull(4, 12)", mortality=0.01, fecundity=3),
    ),
    "a pace of zero": lambda: fly(
        hp.Juvenile("L", "fixed(20)", mortality=0.02, pace="max(0, 1 - L/300)", immigration=9),
        hp.Adult("A", mortality=0.1, fecundity=0.01),
    ),
    "a signed delayed term": lambda: flow({"N": "0.1*N*delayed(1 - N/50, gamma(3, mean=9))"}),
    "a negative loss": lambda: flow({"N": "delayed(N, fixed(3), 0.01*N - 0.2) - 0.5*N"}),
    "an empty stage": lambda: flow({"S": "5 - 0.1*S - 0.01*S*I", "I": "0.01*S*I - 0.2*I"}),
}


@pytest.mark.parametrize("kind", HIDING)
def test_hidden_equilibria_come_back(kind):
    census, proof = proof_of(HIDING[kind](), lambda listed: ())
    assert proof.proved and census.equilibria
    assert [e.label for e in proof.census.equilibria] == [e.label for e in census.equilibria]


@pytest.mark.parametrize("seed", range(2))
def test_the_proof_agrees_with_a_reduction_to_one_equation(seed):
    model, expected = random_case(seed, near_fold=seed % 2)
    _, proof = proof_of(model, lambda listed: listed[:-1])
    whole = [e.state for e in proof.census.equilibria if e.present == model.species]
    assert proof.proved
    assert np.ravel(sorted((x["P"], x["Q"]) for x in whole)) == approx(np.ravel(expected), rel=1e-6)


def test_an_equilibrium_that_does_not_exist_or_is_listed_twice_is_not_confirmed():
    model = flow({"N": "N*(1 - N/10)"})
    for value in (10.0, 10.01, 3.0):

        def added(listed, value=value):
            return (*listed, attrs.evolve(listed[-1], label="false", values={"N": value}))

        assert "false" in proof_of(model, added)[1].obstacles[("N",)]


def test_many_roots_are_all_found():
    result = hp.run(flow({"N": "sin(log(N))"}), "equilibria", prove=True)
    inside = [x for x in densities(result) if 1e-30 < x < 1e30]
    assert np.log(inside) == approx(pi * np.arange(-21, 22), abs=1e-9)


@pytest.mark.parametrize(
    ("rate", "where"),
    [("N*(1 - N/10) - 2.5", 5), ("N*(mod(min(N, 8), 7) - N + 3)", 7), ("1/(N - 3) + 0*N", 3)],
)
def test_a_fold_a_jump_or_a_pole_is_left_open_and_located(rate, where):
    result = hp.run(flow({"N": rate}), "equilibria", prove=True)
    (left,) = result.to_dict()["proof"]["open"]
    assert not result.proved and left["present"] == ["N"]
    assert left["ranges"]["N"] == approx([where, where], rel=1e-4)
    assert any("not proved" in note for note in result.notes())


def test_the_two_sides_of_a_fold_are_proved():
    near = flow({"N": "N*(1 - N/10) - h"}, h=2.5 - 1e-9)
    result = hp.run(near, "equilibria", prove=True)
    assert result.proved and densities(result) == approx([5 - sqrt(1e-8), 5 + sqrt(1e-8)], rel=1e-9)
    beyond = hp.run(near.with_parameters(h=2.5 + 1e-9), "equilibria", prove=True)
    assert beyond.proved and not beyond.equilibria


def test_a_line_is_not_proved_even_if_the_search_missed_it():
    bound = flow({"N": "N*(1 - N - M)", "M": "M*(1 - N - M)"}).bind()
    census = find_equilibria(bound)
    for given in (census, attrs.evolve(census, continua=())):
        assert list(prove(bound, given, 20_000).obstacles) == [("N", "M")]


def test_too_little_work_proves_nothing_false():
    model = flow({"N": WINDOW.format(at=563, width=0.01)})
    for boxes in range(0, 3000, 150):
        _, proof = proof_of(model, boxes=boxes)
        assert proof.proved != proof.exhausted
        if len(proof.census.equilibria) < 4:
            low, high = proof.left_open[("N",)].get("N", proof.region)
            assert low < 563 < high
    assert proof.proved


def test_an_undefined_argument_of_max_rules_nothing_out():
    # Beyond 4 the root is undefined and max passes over it, which leaves an equilibrium at 20.
    _, proof = proof_of(flow({"N": "max(2, sqrt(4 - N)) - 0.1*N"}), lambda listed: (), 5000)
    assert not proof.proved or densities(proof.census) == approx([20])


def test_rates_that_cancel_for_a_rare_species():
    escape = "(1 + 0.002*P/0.5)^-0.5"
    result = hp.run(generations({"H": f"3*H*{escape}", "P": f"H - H*{escape}"}), "equilibria")
    assert result.proved and result["coexistence-1"].state["P"] == approx(2000)
    limit = hp.run(flow({"H": "H*(1 - H) - H*log(1 + P)/P*0.5", "P": "-P"}), "equilibria")
    assert limit.proved and densities(limit, "H") == approx([0, 0.5])


def random_formula(random, depth):
    if not depth:
        return random.choice(
            ["N", f"{random.uniform(0.1, 3):.2f}", f"{random.uniform(0.1, 3):.2f}*N"]
        )
    shapes = (
        "(X + Y)|(X - Y)|(X*Y)|(X/Y)|exp(-X)|(1 - exp(-X))|log(1 + X)|log(X)|sqrt(X)|tanh(X)|"
        "abs(X)|max(X, Y)|min(X, Y)|max(0, X)|(X)^2|(X)^-0.7|(X)^(Y)|step(X - 1)|(X/(X + Y))"
    )
    first, second = (random_formula(random, depth - 1) for _ in range(2))
    return random.choice(shapes.split("|")).replace("X", first).replace("Y", second)


def test_every_change_of_sign_of_a_random_formula_is_listed_or_left_open():
    random, grid, seen = np.random.default_rng(0), np.geomspace(1e-2, 1e2, 200), 0
    for _ in range(20):
        text = f"{random_formula(random, 3)} - {random_formula(random, 2)} + 0.1*N - 0.37"
        model = flow({"N": text})
        _, proof = proof_of(model, lambda listed: (), 6000)

        def rate(x, model=model):
            return evaluate(model.system.states[0].rate, {"N": float(x)})

        signs = np.sign([rate(x) for x in grid])
        for at in np.flatnonzero(signs[1:] * signs[:-1] < 0):
            root = brentq(lambda x: np.nan_to_num(rate(x)), grid[at], grid[at + 1], xtol=1e-14)
            low, high = proof.left_open.get(("N",), {"N": (0, 0)}).get("N", proof.region)
            listed = any(x == approx(root) for x in densities(proof.census))
            assert listed or low * (1 - 1e-9) <= root <= high * (1 + 1e-9), text
            seen += listed
    assert seen > 8


def test_the_table_says_which_sub_communities_are_proved():
    result = hp.run(hp.load_model("two-host", preset="fig4"), "equilibria")
    table = result.tables()[0]
    marks = {row[0]: row[table.columns.index("proved")] for row in table.rows}
    assert marks == {label: "no" if "line" in label else "yes" for label in marks}
    assert set(marks.values()) == {"yes", "no"} and result.to_dict()["proved"] is False


def test_the_work_is_bounded_and_repeats():
    bound = chain_of_parasitoids(3, 8).bind()
    census = find_equilibria(bound)
    first, second = (prove(bound, census, 2000) for _ in range(2))
    assert first.exhausted and first.boxes == second.boxes < 2000 + 2048
    assert first.obstacles == second.obstacles


def test_a_sweep_proves_only_if_asked():
    model = flow({"N": f"r*{WINDOW.format(at=563, width=66)}"}, r=1)
    plain = hp.sweep(model, "equilibria", grid={"r": [1]}, workers=1).tables()[0]
    asked = hp.sweep(model, "equilibria", grid={"r": [1]}, options={"prove": True}, workers=1)
    assert "proved" not in plain.columns
    assert "proved" in asked.tables()[0].columns and len(asked.tables()[0].rows) == 4


def test_a_narrow_well_in_fecundity():
    eggs = "2/(1 + A/100)*(1 - 0.95*exp(-((A - 317)/0.317)^2))"
    model = fly(
        hp.Juvenile("L", "fixed(15)", mortality=0.02), hp.Adult("A", mortality=0.2, fecundity=eggs)
    )
    result = hp.run(model, "equilibria")
    half = 0.317 * sqrt(-log((1 - 0.1 * exp(0.3) * 4.17) / 0.95))
    assert result.proved
    expected = [0, 317 - half, 317 + half, 100 * (10 * exp(-0.3) - 1)]
    assert densities(result, "A") == approx(expected, rel=1e-5)


def test_maps_of_two_parameters_say_that_the_proof_found_what_their_search_missed():
    model = flow({"N": "u*" + WINDOW.format(at="at", width=1e-5)}, u=1, at=0.02)
    outcomes = hp.run(model, "outcomes", x="u:1:2:3", y="at:0.01:0.03:3")
    boundaries = hp.run(model, "boundaries", x="u:1:2", y="at:0.01:0.03", resolution=5)
    for result in outcomes, boundaries:
        assert "missed" in " ".join(result.notes())

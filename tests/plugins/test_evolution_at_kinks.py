"""The `evolution` analysis where fitness has a kink or a jump in the trait."""

import json
import math

import pytest

import hostpara as hp
from mutants import A, J

STABLE, REPELLER = "continuously stable", "repeller"


def evolve(fecundity, mortality="0.5 + 0.01*F", *, young=(), span="x:0:1", points=6):
    """The second species' density Z is the residents' trait."""
    species = [hp.Species("focal", [*young, A("F", fecundity=fecundity, mortality=mortality)])]
    if "Z" in fecundity:
        species.append(hp.Species("mirror", [A("Z", immigration="x", mortality=1)]))
    model = hp.Model(hp.Community(species), {"x": 0.5})
    return hp.run(model, "evolution", trait=span, species="focal", points=points)


def assert_strategies(result, expected, accuracy=1e-6):
    assert [s.name for s in result.singular] == list(expected.values())
    for found, value in zip(result.singular, expected, strict=True):
        assert abs(found.value - value) <= found.uncertainty + 1e-12 < accuracy


@pytest.mark.parametrize("k", [0.43, 0.4, 0.4003])
@pytest.mark.parametrize(
    ("fecundity", "name"),
    [
        ("1 + min(x, {k}) - 0.2*x", STABLE),
        ("9 + sin(3*x)*exp(x) - 9*max(0, x - {k})*exp(x/9)", STABLE),
        ("1 + abs(x - {k}) + 0.7*x", REPELLER),
        ("2 + step(x - {k}) - x^2", STABLE),
        ("2 + x*step({k} - x) + sqrt(x)", STABLE),
        ("9 - (x - {k})^2*(1 + 4*step(x - {k}))", STABLE),
    ],
)
def test_a_strategy_at_a_kink_or_a_jump(fecundity, name, k):
    result = evolve(fecundity.format(k=k))
    assert_strategies(result, {k: name})
    assert json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("fecundity", "expected"),
    [
        ("2 + x + step(x - 0.43)", {}),
        ("2 + x + min(x, 0.43)", {}),
        ("2 + abs(x - 0.43) + 0.1*step(x - 0.43)", {0.43: REPELLER}),
        ("2 - abs(x - 0.43) + 0.1*step(x - 0.43)", {0.43: STABLE}),
        ("2 - (x - 0.431)^2 + min(0, x - 0.43)", {0.431: STABLE}),
        ("2 - (x - 0.45)^2 + 1e-3*step(x - 0.43)", {0.45: STABLE}),
        ("2 - (x - 0.7)^2 - 1e-5*step(x - 0.43)", {0.43: STABLE, 0.7: STABLE}),
    ],
)
def test_selection_passes_a_kink_or_a_jump_unless_it_is_held(fecundity, expected):
    assert_strategies(evolve(fecundity), expected)


def test_a_smooth_optimum_beside_a_kink_keeps_its_curvature():
    (found,) = evolve("2 - (x - 0.431)^2 + min(0, x - 0.43)").singular
    assert found.curvature == pytest.approx(-2)


@pytest.mark.parametrize("young", [(), (J("E", "fixed(1)"),)])
def test_selection_does_not_go_over_a_cliff_into_extinction(young):
    result = evolve("(1 + x)*step(0.43 - x)", young=young)
    assert_strategies(result, {0.43: STABLE})
    assert (result.limits, result.singular[0].curvature) == ((), -math.inf)


def test_a_kink_that_moves_with_the_residents_stops_selection_over_an_interval():
    result = evolve("3 - (x - 0.5)^2 - 0.3*abs(x - Z)", span="x:0.1:0.9", points=9)
    directions = {round(s.value, 6): s.direction for s in result.residents}
    assert [directions[x] for x in (0.2, 0.3, 0.4, 0.5, 0.6, 0.7)] == [1, 1, 0, 0, 0, -1]
    assert any("kink" in note for note in result.notes())


@pytest.mark.parametrize("gain", ["min(x, 0.83)", "(0.6 + 0.2*step(x - 0.83))"])
def test_on_a_cycle(gain):
    eggs = J("E", "fixed(12)", mortality=0.02)
    fecundity = f"6*{gain}*exp(-F/600)"
    result = evolve(fecundity, "0.2 + 0.02*x", young=[eggs], span="x:0.8:0.9", points=5)
    assert_strategies(result, {0.83: STABLE}, 1e-4)
    assert result.singular[0].attractor == "cycle"

"""Variables of plain equations that give rise to each other are analysed as one species."""

import itertools
import math

import numpy as np
import pytest

import hostpara as hp
from hostpara import numerics
from hostpara.numerics.equilibria.subcommunities import subsets


def chain(prefix, count):
    return tuple(f"{prefix}{at}" for at in range(count))


HOST, WASP = chain("x", 12), (*chain("m", 5), "Y")


def leslie(**parameters):
    """Twelve age classes of a host, whose last breeds, and six of a wasp that attacks the first."""
    equations = {"x0": "f*x11/(1 + x11)", "x1": "x0*exp(-a*Y)"}
    equations |= {later: earlier for earlier, later in itertools.pairwise(HOST[1:])}
    equations["x11"] = "x10 + 0.5*x11"
    equations["m0"] = "x0*(1 - exp(-a*Y))"
    equations |= {later: earlier for earlier, later in itertools.pairwise(WASP)}
    equations["Y"] = "m4 + 0.5*Y"
    return hp.Model(hp.Equations(equations, time="discrete"), {"f": 2, "a": 0.5, **parameters})


def rivals(**parameters):
    """Two species of six stages each, whose adults compete. Half of the young mature."""
    equations = {}
    for own, other, strength in (("u", "v", "c"), ("v", "u", "e")):
        equations[f"{own}0"] = f"6*{own}5 - 2*{own}0"
        equations |= {f"{own}{at}": f"{own}{at - 1} - {own}{at}" for at in range(1, 5)}
        equations[f"{own}5"] = f"{own}4 - {own}5*(1 + {own}5 + {strength}*{other}5)"
    return hp.Model(hp.Equations(equations), {"c": 0.5, "e": 0.5, **parameters})


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"H": "H*(1 - H - P)", "P": "P*(2*H - 1)"}, ["H", "P"]),
        ({"J": "1 + A - J", "A": "J - A^2", "old": "A - old"}, ["A J old"]),
        ({"J": "delayed(A, fixed(1)) - J", "A": "J - A^2"}, ["A J"]),
        ({"J": "A - delayed(A, fixed(1)) - J", "A": "J - A^2"}, ["A J"]),
        ({"J": "(1 + cos(t))*A - J", "A": "J - A^2"}, ["A J"]),
        ({"A": "A*(1 - A)", "B": "B*(1 - B) + A"}, ["A", "B"]),
        ({"A": "A*(1 - A) + B", "B": "B*(1 - B) + step(A - 5)*A"}, ["A", "B"]),
        ({"J": "M*F - J", "M": "J - M", "F": "J - F"}, ["F J M"]),
        (
            {"S": "S*(1 - S - I) + R", "E": "S*I - E", "I": "E - I", "R": "I - R"},
            ["E I R", "S"],
        ),
        (
            {"H": "H*(1 - H)", "m": "H - H*exp(-Y - Z) - m", "Y": "m - Y", "Z": "m - Z"},
            ["H", "Y Z m"],
        ),
    ],
)
def test_groups_do_not_depend_on_the_order_of_the_equations(equations, expected):
    for order in itertools.permutations(equations.items()):
        groups = numerics.species_groups(hp.Model(hp.Equations(dict(order))))
        assert sorted(" ".join(sorted(group)) for group in groups) == expected


def test_the_equilibria_of_two_species_with_eighteen_age_classes():
    model = leslie()
    assert numerics.species_groups(model) == (HOST, WASP)
    assert subsets(model.bind()) == [(), ("Y",), HOST, HOST + WASP]
    result = hp.run(model, "equilibria", prove=False)
    assert [e.label for e in result.equilibria] == ["empty", "x0..x11", "coexistence-1"]
    assert result["x0..x11"].state["x11"] == pytest.approx(3)
    whole = result["coexistence-1"].state
    assert whole["Y"] == pytest.approx(2 * whole["x0"] * -math.expm1(-whole["Y"] / 2))
    assert result["empty"].reason == "x0..x11 invades"
    assert model.without("m0..m4+Y").species == HOST
    assert model.without("Y").species == HOST + WASP[:-1]


def test_a_group_invades_where_its_reproductive_number_passes_one():
    (point,) = hp.run(leslie(), "continuation", vary="a:0.1:0.4").bifurcations
    assert (point.value, point.invaders) == (pytest.approx(1 / 3), WASP)


def test_rivals_with_many_stages_are_two_species():
    (verdict,) = hp.run(rivals(e=2), "invasion").verdicts
    assert (verdict.verdict, verdict.winner) == ("exclusion", "+".join(chain("u", 6)))
    outcome = hp.run(rivals(), "outcomes", x="c:0.5:2:2", y="e:0.5:0.6:2").outcome
    assert set(outcome.ravel()) == {"u0..u5+v0..v5", "+".join(chain("v", 6))}
    (region,) = numerics.trace_boundaries(rivals().family("c", "e"), (0, 2), (0, 2), 5).mutual
    np.testing.assert_allclose(region.max(axis=0), 1, atol=0.01)


def test_an_age_class_that_is_empty_at_the_end_is_not_lost():
    result = hp.run(leslie(), "simulate", initial={"x0": 1}, end=8)
    assert [result.fate[name] for name in ("x0", "x8", "Y")] == ["persists", "persists", "absent"]
    assert "near coexistence-1" in hp.run(leslie(), "simulate", end=8).notes()[0]


@pytest.mark.parametrize("income", ["1 - A", "(1 - A)^2", "max(0, A - 2)", "(1 - q)*A"])
def test_a_variable_may_rest_at_zero_if_its_income_can_vanish(income):
    model = hp.Model(hp.Equations({"A": "A*(1 - A)", "B": f"{income} - B"}), {"q": 1})
    assert ("A",) in subsets(model.bind())


def test_a_link_that_breaks_at_the_end_of_a_range_is_broken_there():
    equations = {"A": "A*(1 - A)", "B": "(1 - q)*A - d*B"}
    model = hp.Model(hp.Equations(equations), {"q": 0.5, "d": 1})
    outcomes = numerics.stable_communities([model.family("q")(q) for q in (0.5, 1)])
    assert [outcome.stable for outcome in outcomes] == [(("A", "B"),), (("A",),)]


def test_eleven_independent_variables_are_still_too_many():
    model = hp.Model(hp.Equations({name: f"{name}*(1 - {name})" for name in chain("n", 11)}))
    with pytest.raises(hp.InputError, match="it has 11 species"):
        hp.run(model, "equilibria")


def test_a_report_has_one_row_for_each_group_of_many_age_classes():
    result = hp.run(leslie().without("Y"), "invasion")
    printed = next(table for table in result.tables() if table.name == "rates")
    invaders = [row[printed.columns.index("invader")] for row in printed.rows]
    assert invaders.count("x0..x11") == 1 and "x0" not in invaders
    assert {found.invader for found in result.invasions} >= set(HOST)

import math

import pytest

import hostpara as hp
from small_models import flow, fly


def test_elasticities_match_closed_forms():
    adult = hp.Adult("A", mortality="m", fecundity="b*exp(-A)")
    model = fly(hp.Juvenile("J", "w", mortality="d"), adult, b=5, m=0.5, d=0.2, w="gamma(2.5, 2)")
    found = hp.run(model, "sensitivity").elasticities["A"]
    decay = 2.5 * math.log(1.1)
    slopes = {
        "b": 1,
        "m": -1,
        "d": -0.5 / 2.2,
        "w.rate": 0.5 / 2.2,
        "w.shape": -decay,
        "w.shift": 0,
    }
    assert found == pytest.approx(
        {k: v / (math.log(10) - decay) for k, v in slopes.items()}, abs=1e-9
    )


@pytest.mark.parametrize("name", ["rho", "w_E.r", "w_L.T2", "d_A"])
def test_elasticities_match_a_recomputed_equilibrium(name):
    model = hp.load_model("briggs")
    found = hp.run(model, "sensitivity", at="coexistence-2").elasticities
    moved = [model.with_parameters({name: model.values[name] * math.exp(h)}) for h in (1e-5, -1e-5)]
    up, down = (hp.run(m, "equilibria")["coexistence-2"].state for m in moved)
    for stage in model.stages:
        assert found[stage][name] == pytest.approx(
            math.log(up[stage] / down[stage]) / 2e-5, abs=1e-5
        )


def test_a_tie_carries_the_change_along():
    found = hp.run(flow({"x": "x*(a*b - x)"}, a=2, b="a^2"), "sensitivity").elasticities["x"]
    assert found == pytest.approx({"a": 3, "b": 1})


def test_a_whole_number_has_none_and_a_parameter_at_its_limit_has_one():
    parameters = [hp.Parameter("s", 1, valid="[0, 1]"), hp.Parameter("w", "erlang(2, 1)")]
    model = hp.Model(hp.Equations({"x": "x*(s^2 - delayed(x, w))"}), parameters)
    result = hp.run(model, "sensitivity")
    assert result.elasticities["x"]["s"] == pytest.approx(2)
    assert "w.shape" not in result.elasticities["x"]
    assert "w.shape" in result.notes()[-1]


def test_an_equilibrium_without_elasticities_is_refused():
    with pytest.raises(hp.InputError, match="These have: host"):
        hp.run(hp.load_model("briggs"), "sensitivity", at="empty")

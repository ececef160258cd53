import math

import numpy as np
import pytest

import hostpara as hp
from small_models import flow, fly, generations


def points(model, name, low, high, kind=None):
    result = hp.run(model, "continuation", vary=(name, low, high))
    return [p for p in result.bifurcations if kind in (None, p.kind)]


def test_hutchinsons_hopf_points_and_normal_form():
    first, second = points(flow({"N": "N*(1 - delayed(N, fixed(tau)))"}, tau=1), "tau", 0, 9)
    assert [first.value, second.value] == pytest.approx([math.pi / 2, 5 * math.pi / 2], abs=1e-10)
    assert (first.frequency, first.criticality) == (pytest.approx(1), "supercritical")
    # The amplitude 2|z| has the square 40 (tau - pi/2)/(3 pi - 2), and Re λ' = 1/(1 + pi²/4).
    exact = -4 / (1 + math.pi**2 / 4) * (3 * math.pi - 2) / 40
    assert first.lyapunov == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(
    ("cubic", "criticality"), [(1, "subcritical"), (-1, "supercritical"), (0, "degenerate")]
)
def test_the_normal_form_itself(cubic, criticality):
    growth = f"(m + {cubic}*((x - 2)^2 + (y - 2)^2))"
    model = flow({"x": f"{growth}*(x - 2) - (y - 2)", "y": f"(x - 2) + {growth}*(y - 2)"}, m=0.1)
    (hopf,) = points(model, "m", -0.3, 0.4, "hopf")
    assert (hopf.value, hopf.criticality) == (pytest.approx(0, abs=1e-10), criticality)
    assert hopf.lyapunov == pytest.approx(16 * cubic, abs=1e-4)


def test_stages_with_a_varying_pace_and_loss_have_the_normal_form_of_their_equations():
    pace, loss = "(1 + 0.1*P)", "P/(1 + J)"
    wasp = hp.Species("wasp", [hp.Adult("P", mortality="0.4 - J/(1 + J)")])
    young = hp.Juvenile("J", "exponential(1)", mortality=loss, pace=pace)
    host = hp.Species("host", [young, hp.Adult("A", mortality="1 + A/K", fecundity=4)])
    staged = hp.Model(hp.Community([host, wasp]), {"K": 1})
    equations = {
        "J": f"4*A - {loss}*J - {pace}*J",
        "A": f"{pace}*J - A*(1 + A/K)",
        "P": "P*(J/(1 + J) - 0.4)",
    }
    (first,), (second,) = (points(m, "K", 0.3, 9, "hopf") for m in (staged, flow(equations, K=1)))
    assert first.value == pytest.approx(second.value, rel=1e-9)
    assert first.lyapunov == pytest.approx(second.lyapunov, rel=1e-4)


def test_figure_3_of_the_briggs_paper():
    found = points(hp.load_model("briggs"), "a_P", 1.5, 2.5)
    folds = [1.75896119957, 1.82929588548, 2.16729287409, 2.3160472951]
    assert [p.value for p in found if p.kind == "fold"] == pytest.approx(folds, rel=1e-9)
    crossings = [(p.value, p.invaders) for p in found if p.kind == "transcritical"]
    assert crossings == [
        (pytest.approx(1.76229757236, rel=1e-9), ("P",)),
        (pytest.approx(1.88422027314, rel=1e-9), ("Q",)),
    ]


@pytest.mark.parametrize("gap", [1e-2, 1e-4])
def test_two_hopf_points_close_together(gap):
    growth = f"({gap}^2 - (m - 0.4321)^2)"
    model = flow({"x": f"{growth}*(x - 2) - (y - 2)", "y": f"(x - 2) + {growth}*(y - 2)"}, m=0.1)
    found = [p.value for p in points(model, "m", 0, 1, "hopf")]
    assert found == pytest.approx([0.4321 - gap, 0.4321 + gap], abs=1e-8)


@pytest.mark.parametrize("gap", [1e-2, 1e-4])
def test_a_branch_that_exists_only_in_a_narrow_window(gap):
    model = flow({"x": f"x*({gap}^2 - (m - 0.4321)^2 - x)"}, m=0.1)
    result = hp.run(model, "continuation", vary=("m", 0, 1))
    found = [p.value for p in result.bifurcations]
    assert found == pytest.approx([0.4321 - gap, 0.4321 + gap], abs=1e-8)
    assert [branch.present for branch in result.branches] == [(), ("x",)]


def test_two_folds_close_to_a_cusp():
    found = points(flow({"x": "m - (x - 2)^3 + 3e-4*(x - 2)"}, m=0), "m", -1, 1.3, "fold")
    assert [p.value for p in found] == pytest.approx([-2e-6, 2e-6], abs=1e-10)


def test_a_closed_branch_away_from_the_current_value():
    model = flow({"x": "x*(1 - (x - 2)^2 - (m - 2)^2)"}, m=0.5)
    result = hp.run(model, "continuation", vary=("m", 0.3, 4))
    assert [(p.kind, round(p.value, 9)) for p in result.bifurcations] == [("fold", 1), ("fold", 3)]
    (loop,) = [branch for branch in result.branches if branch.present]
    np.testing.assert_allclose(np.hypot(loop.states["x"] - 2, loop.values - 2), 1, rtol=1e-9)
    assert {s for s, x in zip(loop.stability, loop.states["x"], strict=True) if x > 2.01} == {
        "stable"
    }


def test_interior_branches_that_cross():
    (point,) = points(flow({"x": "x*(x - 1)*(m - x)"}, m=1.5), "m", 0.3, 2)
    assert (point.kind, point.value) == ("transcritical", pytest.approx(1, abs=1e-8))


def test_maps():
    (flip,) = points(generations({"N": "N*exp(r*(1 - N))"}, r=1.5), "r", 1, 2.4)
    assert (flip.kind, flip.value) == ("flip", pytest.approx(2, abs=1e-10))
    singh = hp.load_model("singh").with_parameters(c_p=1, c_q=1, CV_q="CV_p")
    (torus,) = points(singh, "CV_p", 1.1, 3)
    assert (torus.kind, torus.value) == ("neimark-sacker", pytest.approx(math.sqrt(2), abs=1e-10))


def test_a_kernels_argument_from_zero():
    model = flow({"N": "N*(1 - delayed(N, w))"}, w="erlang(2, rate=1)")
    (hopf,) = points(model, "w.mean", 0, 6)
    assert (hopf.value, hopf.frequency) == pytest.approx((4, 0.5))


def test_a_branch_that_cannot_be_followed_is_kept_with_the_reason():
    result = hp.run(flow({"x": "x*(1 + sqrt(1 - m) - x)"}, m=0), "continuation", vary=("m", 0, 2))
    assert result.branches[-1].values.max() == pytest.approx(1, abs=1e-3)
    assert any("stops at m = " in note for note in result.notes())


def test_a_range_outside_the_valid_one_is_refused():
    model = fly(hp.Juvenile("J", "fixed(T)"), hp.Adult("A", mortality=1), T=1)
    with pytest.raises(hp.InputError, match="range of T is not valid"):
        points(model, "T", -1, 1)

"""Solutions that slide along the threshold of a `step` in the rates."""

import math

import numpy as np
import pytest

import hostpara as hp
from hostpara import numerics
from simulating import error
from small_models import flow
from threshold_communities import community, threshold_of

TIMES = np.linspace(0, 100, 101)
TOLERANCES = (1e-3, 1e-7, 1e-12)


def series(model, start, rtol, history="constant"):
    run = numerics.start_simulation(model, start, history=history, rtol=rtol)
    path = run.advance(TIMES, most_steps=5000)
    assert path.failure is None
    return path.series


@pytest.mark.parametrize("rtol", TOLERANCES)
@pytest.mark.parametrize("margin", ["N - 20", "N/20 - 1", "log(N/20)", "N^2 - 400"])
def test_the_form_of_a_margin_does_not_matter(margin, rtol):
    model = flow({"N": f"N*(0.1 - 0.3*step({margin}))", "taken": f"0.3*N*step({margin})"})
    found = series(model, {"N": 10, "taken": 0}, rtol)
    held = np.maximum(TIMES - 10 * math.log(2), 0)
    assert found["N"] == pytest.approx(np.minimum(10 * np.exp(TIMES / 10), 20), rel=rtol + 1e-9)
    assert found["taken"] == pytest.approx(2 * held, rel=rtol + 1e-8, abs=rtol)


@pytest.mark.parametrize("rtol", TOLERANCES)
@pytest.mark.parametrize("below", ["step(20 - N)", "step(1 - N/20)", "(1 - step(N/20 - 1))"])
def test_two_steps_on_one_threshold_share_their_value(below, rtol):
    """N is held when it spends a quarter of its time above."""
    model = flow({"N": f"N*(0.1*{below} - 0.3*step(N - 20))", "above": "step(N - 20)"})
    found = series(model, {"N": 10, "above": 0}, rtol)
    assert found["above"][-1] == pytest.approx((100 - 10 * math.log(2)) / 4, rel=rtol + 1e-8)


@pytest.mark.parametrize("rtol", TOLERANCES)
@pytest.mark.parametrize(
    ("change", "after"), [({"kill": {"N": 0.5}}, 10), ({"add": {"N": 20}}, 40)]
)
def test_a_density_that_is_knocked_off_its_threshold_returns(change, after, rtol):
    equations = hp.Equations({"N": "N*(0.1 - 0.3*step(N - 20))"})
    model = hp.Model(equations, events=[hp.Event(time=49.5, **change)])
    since = TIMES[50:] - 49.5
    exact = np.maximum(after * np.exp(-0.2 * since), np.minimum(after * np.exp(0.1 * since), 20))
    assert series(model, {"N": 10}, rtol)["N"][50:] == pytest.approx(exact, rel=rtol + 1e-9)


def test_a_brief_departure_from_a_threshold_is_not_stepped_over():
    """Nothing in a density that is held tells of the value that holds it."""
    rate = "N*(0.1 + 0.21*sin(C)^8 - 0.3*{})"
    found, ramp = (
        series(flow({"N": rate.format(switch), "C": "0.1"}), {"N": 19, "C": 0}, 1e-9)["N"]
        for switch in ("step(N - 20)", "min(1, max(0, 1e5*(N - 20)))")
    )
    assert found.max() > 20.1
    assert error(found, ramp) < 1e-5


def adults(seed, rtol, ramp=None):
    size = threshold_of(community(seed))
    found = series(community(seed, ramp=ramp), {"A": 0.3 * size, "P": 0.02 * size}, rtol, "empty")
    return np.array([found[stage] for stage in "AP"])


def gap(found, exact):
    return (np.abs(found - exact).max(axis=1) / exact.max(axis=1)).max()


@pytest.mark.parametrize(
    "seed", [15, 19, 22, 27, 46, 50, 51, 53, 55, 57, 124, 188, 321, 368, 545, 853, 866]
)
def test_a_community_that_slides_converges_with_the_tolerance(seed):
    exact = adults(seed, 1e-12)
    for rtol in (1e-3, 1e-5, 1e-7):
        assert gap(adults(seed, rtol), exact) < 30 * rtol


@pytest.mark.parametrize("seed", [19, 22, 27, 46, 50, 55, 57, 124, 321, 368])
def test_a_community_slides_as_it_would_on_an_ever_steeper_ramp(seed):
    exact = adults(seed, 1e-9)
    for ramp in (1e-3, 1e-5):
        assert gap(adults(seed, 1e-7, ramp), exact) < 10 * ramp


@pytest.mark.parametrize("scale", [1.001, 1.05])
def test_sliding_begins_beside_an_equilibrium_that_a_step_holds(scale):
    run = hp.run(community(50), "simulate", start="host", scale=scale, end=50)
    assert run.series["A"][-1] == pytest.approx(threshold_of(community(50)), rel=1e-7)


@pytest.mark.parametrize("rtol", [1e-7, 1e-10, 1e-12])
def test_a_slow_crossing_sets_off_its_event(rtol):
    spray = hp.Event(when="N > 199.99971", kill={"N": 0.8})
    model = hp.Model(hp.Equations({"N": "0.1*N*(1 - N/200)"}), events=[spray])
    run = hp.run(model, "simulate", initial={"N": 0.2 * 199.99971}, end=1000, rtol=rtol)
    period = 10 * math.log((200 - 0.2 * 199.99971) / (0.2 * 0.00029))
    dates = [event.time for event in run.events]
    assert dates == pytest.approx(period * np.arange(1, 7), rel=1e3 * rtol + 1e-7)


def test_a_run_that_a_spiral_exhausts_names_the_step():
    model = flow({"N": "N*(0.1*(1 - N/100) - 0.01*P)", "P": "5*step(N - 20) - 0.2*P"})
    run = numerics.start_simulation(model, {"N": 30, "P": 5})
    assert "step(N - 20) switches too often" in run.advance([500], most_steps=500).failure


def test_an_event_keeps_its_date_while_another_density_slides():
    equations = hp.Equations({"N": "N*(0.1 - 0.3*step(N - 20))", "taken": "0.3*N*step(N - 20)"})
    model = hp.Model(equations, events=[hp.Event(when="taken > 1", kill={"taken": 1})])
    run = hp.run(model, "simulate", initial={"N": 10, "taken": 0}, end=20)
    dates = [event.time for event in run.events]
    assert dates == pytest.approx(10 * math.log(2) + np.arange(1, 27) / 2, rel=1e-7)

"""Cycles on which a density falls by hundreds of orders of magnitude."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hostpara.numerics.equilibria import find_equilibria
from hostpara.numerics.orbits import cycles_around, follow_cycles, multipliers
from small_models import flow


@pytest.mark.parametrize("K", [20, 125])
def test_the_paradox_of_enrichment(K):
    bound = flow({"x": "x*(1 - x/K) - 2*x*y/(1 + x)", "y": "y*(2*x/(1 + x) - 0.5)"}, K=K).bind()
    (cycle,), _ = cycles_around(bound, find_equilibria(bound, ("x", "y")).equilibria)

    def logarithms(_, point):
        x, y = np.exp(point)
        return 1 - x / K - 2 * y / (1 + x), 2 * x / (1 + x) - 0.5

    def trough(time, point):
        return logarithms(time, point)[0]

    start = np.log([cycle.profile([0])[name][0] for name in "xy"])
    lap = solve_ivp(
        logarithms, (0, cycle.period), start, "DOP853", events=trough, rtol=1e-11, atol=1e-11
    )
    assert lap.y[:, -1] == pytest.approx(start, abs=1e-5)
    assert np.log(cycle.minimum["x"]) == pytest.approx(lap.y_events[0][:, 0].min(), abs=1e-5)
    assert cycle.minimum["x"] < {20: 1e-29, 125: 1e-200}[K]
    assert multipliers(cycle).stability == "stable"


def test_hutchinsons_cycle_is_followed_to_a_trough_of_1e_200():
    family = flow({"N": "N*(1 - delayed(N, fixed(tau)))"}, tau=2).family("tau")
    (branch,) = follow_cycles(family, 1, 6.2).branches
    last = branch.cycles[-1]
    assert (branch.values[-1], set(branch.stability)) == (6.2, {"stable"})
    assert last.minimum["N"] < 1e-200
    # The growth rate averages to zero, and recovery from the crash takes most of a period.
    assert last.mean["N"] == pytest.approx(1, rel=1e-6)
    assert last.period == pytest.approx(np.exp(6.2), rel=5e-3)


def test_the_tail_of_a_kernel_is_kept_through_a_trough():
    """A delay of two exponential steps is two more ordinary equations."""
    prey, capture = "x*(1 - x/12) - 2*x*y/(1 + x)", "2*x*y/(1 + x)"
    delayed = flow({"x": prey, "y": f"delayed({capture}, erlang(2, 2)) - y/2"})
    chain = flow({"x": prey, "u": f"{capture} - 2*u", "v": "2*u - 2*v", "y": "2*v - y/2"})
    first, second = (
        cycles_around(bound, find_equilibria(bound, bound.system.species).equilibria)[0][0]
        for bound in (delayed.bind(), chain.bind())
    )
    assert first.period == pytest.approx(second.period, rel=1e-8)
    assert first.minimum["y"] == pytest.approx(second.minimum["y"], rel=1e-6)

"""Where communities end up, against known exponents, periods and basins."""

import math

import pytest

import hostpara as hp
from field_communities import community
from hostpara import numerics
from hostpara.numerics.seasons import height_of_season
from hostpara_plugins.interactions import Parasitism
from small_models import flow, generations


def ends(model, **options):
    result = hp.run(model, "attractors", **options)
    return [found for found in result.attractors if found.uninvadable], result


@pytest.mark.parametrize(
    ("r", "kind", "period", "lyapunov", "tolerance"),
    [
        (2.5, "equilibrium", None, math.log(0.5), 1e-9),
        (3.2, "cycle", 2, math.log(4 + 2 * 3.2 - 3.2**2) / 2, 1e-9),
        (4, "chaotic", None, math.log(2), 0.01),
    ],
)
def test_the_logistic_map_is_started_within_its_domain(r, kind, period, lyapunov, tolerance):
    (found,), result = ends(generations({"x": "r*x*(1 - x)"}, r=r))
    assert (found.kind, found.period, result.notes()) == (kind, period, [])
    assert found.lyapunov == pytest.approx(lyapunov, abs=tolerance)


def test_the_exponent_of_a_chaotic_flow_is_that_of_lorenz():
    # Shifted so that every variable is positive. The exponent is 0.9056.
    x, y = "(u - 50)", "(v - 50)"
    lorenz = {"u": f"10*({y} - {x})", "v": f"{x}*(28 - z) - {y}", "z": f"{x}*{y} - 8/3*z"}
    (found,) = (a for a in ends(flow(lorenz))[0] if len(a.present) == 3)
    assert (found.kind, found.lyapunov) == ("chaotic", pytest.approx(0.9056, rel=0.06))


@pytest.mark.parametrize(
    "model",
    [
        flow({"N": "N*(1 + 0.02*sin(2*pi*t/3.3) - delayed(N, fixed(1.9)))"}),
        generations({"H": "H*exp(1.8*(1 - H/10) - 0.4*P)", "P": "H*(1 - exp(-0.4*P))"}),
    ],
)
def test_two_rhythms_that_do_not_lock_are_quasi_periodic(model):
    (found,), _ = ends(model)
    assert (found.kind, found.lyapunov) == ("quasi-periodic", pytest.approx(0, abs=1e-3))


def test_a_seasonal_cycle_has_the_exponent_of_its_multiplier():
    (found,), result = ends(flow({"N": "N*(0.01*(1 + 3*sin(2*pi*t/365)) - N/1000)"}))
    assert (found.kind, found.period, result.season) == ("cycle", 365, 365)
    assert (found.mean["N"], found.lyapunov) == pytest.approx((10, -0.01), rel=1e-4)


def test_a_cycle_with_a_very_deep_trough():
    (found,), _ = ends(flow({"N": "N*(1 - delayed(N, fixed(4.5)))"}))
    assert found.kind == "cycle" and found.min["N"] < 1e-30
    assert found.mean["N"] == pytest.approx(1, rel=1e-6)


def test_a_large_cycle_beside_a_stable_equilibrium():
    stages = [hp.Juvenile(name, "fixed(0.5)") for name in "YO"]
    host = hp.Species("host", [*stages, hp.Adult("A", mortality=1 / 0.9, fecundity=33 / 0.9)])
    wasp = hp.Species("wasp", [hp.Juvenile("J", "fixed(0.4)"), hp.Adult("P", mortality=8)])
    attacks = [Parasitism("P", "Y", 1, offspring=0), Parasitism("P", "O", 1)]
    found, result = ends(hp.Model(hp.Community([host, wasp], attacks)))
    assert [end.period for end in found] == [None, pytest.approx(2.2168, rel=1e-4)]
    assert "The start decides" in result.summary()[1]
    assert len(result.figures()[0].panels) == 2


@pytest.mark.parametrize("speed", [1e-4, 1e4])
def test_the_unit_of_time_changes_nothing(speed):
    def period(k):
        rates = {"x": "k*(x*(1 - x/20) - 2*x*y/(1 + x))", "y": "k*y*(2*x/(1 + x) - 0.5)"}
        (found,), _ = ends(flow(rates, k=k))
        return found.period * k

    assert period(speed) == pytest.approx(104.31501, rel=1e-6)


def test_species_that_replace_each_other_for_ever_get_a_note():
    rates = {a: f"{a}*(1 - {a} - 0.8*{b} - 1.3*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    found, result = ends(flow(rates))
    assert not found and "An attractor of x+y+z is missing" in " ".join(result.notes())


def test_a_threshold_spray_makes_a_cycle_of_its_own():
    spray = hp.Event(when="N > 0.5", kill={"N": 0.8})
    model = hp.Model(hp.Equations({"N": "N*(1 - N)"}), events=[spray])
    (found,) = (end for end in ends(model)[0] if end.kind == "cycle")
    assert (found.period, found.max["N"]) == pytest.approx((math.log(9), 0.5), rel=1e-3)


def test_the_cycles_that_are_found_do_not_depend_on_the_day_called_zero():
    """Two generations a year lock to the seasons in two ways, and the date of a start decides."""
    found = []
    for date in (0, 130):
        search = numerics.LongRun(community(66, varied=True, date=date))
        found.append(sorted(attractor.mean["A"] for attractor in search(["host"]).attractors))
    assert len(found[0]) == 2 and found[1] == pytest.approx(found[0], rel=1e-4)


@pytest.mark.parametrize(
    "wave", ["sin(2*pi*({t})/20)", "step(mod({t}, 20) - 13)", "cos(pi*({t})/5)"]
)
def test_the_height_of_the_season_moves_with_the_day_called_zero(wave):
    models = (flow({"N": f"N*(2 + {wave.format(t=t)} - N)"}) for t in ("t", "t + 3"))
    first, second = (height_of_season(model.bind(), 20) for model in models)
    assert (first - second) % 10 == pytest.approx(3, abs=0.01)


def test_a_cycle_that_slides_along_a_threshold_is_listed_once_and_noted():
    larva = hp.Juvenile("L", "fixed(20)", mortality="0.02 + 0.0002*L + 0.3*step(L - 100)")
    moth = hp.Species("moth", [larva, hp.Adult("A", mortality=0.1, fecundity=20)])
    model = hp.Model(hp.Community([moth]))
    result = hp.run(model, "attractors")
    (cycle,) = (found for found in result.attractors if found.present)
    assert cycle.kind == "cycle" and "read from a run" in " ".join(result.notes())
    # It is just past a Hopf point, so runs come to it only over hundreds of periods.
    late = hp.run(model, "simulate", initial={"A": 1}, end=20_000, points=40_001).series["A"]
    assert cycle.max["A"] == pytest.approx(late[-2000:].max(), rel=1e-3)

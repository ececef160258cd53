"""`fit` where the likelihood jumps or is flat, against grids over closed forms."""

import math

import numpy as np
import pytest

import hostpara as hp
from abrupt_fits import CASES, TIMES, counts, fitted, on_a_grid
from hostpara import numerics
from hostpara_plugins.analyses.fit.runs import Runs

DATED = hp.Model(
    hp.Equations({"N": "0.08*N"}), {"day": 5}, events=[hp.Event(time="day", kill={"N": 0.8})]
)
SPRAYED = 20 * np.exp(0.08 * TIMES) * np.where(TIMES < 23, 1, 0.2)


def fit(model, values, **options):
    options = {"initial": {"N": 20}, "starts": 2, "draws": 0, **options}
    return hp.run(model, "fit", data={"t": TIMES, "N": values}, **options)


@pytest.mark.parametrize(
    "name", ["faint date", "threshold", "release", "step in a density", "delay after a pulse"]
)
def test_the_maximum_the_intervals_and_the_draws_are_those_of_a_grid(name):
    case = CASES[name]
    seen = counts(case, seed=1)
    found = fitted(case, seen, starts=2, draws=100)
    greatest, intervals, chances = on_a_grid(case, seen, points=90_000)
    assert found.log_likelihood == pytest.approx(greatest, abs=0.03)
    for unknown, ends in intervals.items():
        assert found.intervals[unknown] == pytest.approx(ends, abs=0.03 * np.ptp(ends))
        assert 0 < found.standard_errors[unknown] < math.inf
        ranks = np.sort(np.interp([draw[unknown] for draw in found.draws], *chances[unknown]))
        assert np.abs(ranks - np.linspace(0, 1, 100)).max() < 0.25
    assert not any("no effect" in note for note in found.notes())


@pytest.mark.parametrize("errors", [None, "lognormal"])
@pytest.mark.parametrize("estimate", ["day", ("day", 1, 1000)])
def test_a_spray_between_two_censuses_may_have_come_at_any_time_between(estimate, errors):
    noise = np.random.default_rng(0).lognormal(sigma=0.1, size=len(TIMES))
    found = fit(DATED, SPRAYED * noise, estimate=[estimate], errors=errors)
    assert found.intervals["day"] == pytest.approx((22, 24), abs=0.01)
    assert found.estimates["day"] == pytest.approx(23, abs=0.02)
    assert any("the same over a range of day" in note for note in found.notes())


def test_the_date_of_a_spray_in_a_map_is_a_whole_generation():
    equations = hp.Equations({"N": "exp(0.08)*N"}, time="discrete")
    model = hp.Model(equations, {"day": 5}, events=DATED.events)
    found = fit(model, np.round(SPRAYED), estimate="day", errors="poisson", draws=30)
    assert found.intervals["day"] == (23, 24)
    assert {draw["day"] for draw in found.draws} == {23, 24}


def test_a_spray_that_the_counts_do_not_show_is_only_bounded_below():
    unsprayed = np.round(20 * np.exp(0.08 * TIMES))
    found = fit(DATED, unsprayed, estimate="day:1:60", errors="poisson")
    assert found.intervals["day"] == pytest.approx((40, math.inf), abs=0.01)
    assert any("do not bound day above" in note for note in found.notes())


def test_an_unknown_with_no_effect_nearby_is_tried_further_off():
    model = hp.Model(hp.Equations({"N": "0.08*min(N, cap)"}), {"cap": 4000})
    exact = numerics.start_simulation(model.with_parameters(cap=100), {"N": 20}).advance(TIMES)
    found = fit(model, exact.series["N"], estimate="cap", starts=1)
    assert found.estimates["cap"] == pytest.approx(100, rel=1e-3)


def test_only_what_times_a_jump_is_treated_so():
    stages = [
        hp.Juvenile("E", "fixed(TE)", mortality="m"),
        hp.Juvenile("L", "fixed(TL)"),
        hp.Adult("A", fecundity="b*step(mod(t, 365) - spring)", mortality=0.1),
    ]
    names = {
        "TE": 3,
        "TL": 9,
        "m": 0.1,
        "b": 2,
        "spring": 90,
        "day": 9,
        "second": "day + 7",
        "k": 0.5,
    }
    spray = hp.Event(time="second", kill={"L": "k"})
    model = hp.Model(hp.Community([hp.Species("fly", stages)]), names, events=[spray])
    varied = [name for name in names if name != "second"]
    assert numerics.moving_jumps(model, varied) == ({"spring", "day"}, {"spring", "day"}, False)
    assert numerics.moving_jumps(model, varied, ["L"]).timing == {"spring", "day", "TL"}
    assert numerics.moving_jumps(model, varied, ["E"]).timing == {"spring", "day", "TE", "TL"}


def test_a_stage_that_is_not_counted_at_first_is_absent_after_an_empty_history():
    stages = [hp.Juvenile("L", "exponential(mean=5)", mortality="m"), hp.Adult("N")]
    model = hp.Model(hp.Community([hp.Species("fly", stages)]), {"m": 0.3})
    emerged = 100 * 0.2 / 0.3 * -np.expm1(-0.3 * TIMES)
    found = fit(model, emerged, estimate="m", initial={"L": 100}, history="empty")
    assert (found.estimates["m"], found.initial["N"]) == (pytest.approx(0.1, rel=1e-4), 0)


@pytest.mark.parametrize("width", [1e-9, 1e-3])
def test_runs_that_fail_are_not_blamed_on_a_parameter(monkeypatch, width):
    run = Runs.__call__

    def stopping(self, values, *rest, **keys):
        if abs(values[0] / 0.08 - 1) > width:
            raise hp.ComputationError("The run stopped.")
        return run(self, values, *rest, **keys)

    monkeypatch.setattr(Runs, "__call__", stopping)
    model = hp.Model(hp.Equations({"N": "r*N"}), {"r": 0.08})
    seen = np.round(20 * np.exp(0.08 * TIMES))
    if width < 1e-6:
        with pytest.raises(hp.ComputationError, match=r"trial runs failed.*The run stopped"):
            fit(model, seen, estimate="r", errors="poisson")
    else:
        notes = fit(model, seen, estimate="r", errors="poisson").notes()
        assert any("interval of r ends where trial runs begin to fail" in note for note in notes)


@pytest.mark.parametrize("option", ["draws", "starts"])
def test_more_runs_than_could_be_made_are_refused(option):
    with pytest.raises(hp.InputError, match=f"'{option}' can be at most"):
        fit(DATED, SPRAYED, estimate="day", **{option: 10**9})

"""A condition is its comparisons: every crossing is found, wherever a run is cut into segments."""

import math

import numpy as np
import pytest

import hostpara as hp
from hostpara import numerics
from random_conditions import disagreement
from small_models import flow


def counted(equations, when, time="continuous", **keys):
    """A model in which the event only counts itself."""
    event = hp.Event(when=when, add={"n": 1})
    return hp.Model(hp.Equations({**equations, "n": "0"}, time=time), events=[event], **keys)


def simulated(model, end, **initial):
    run = hp.run(model, "simulate", initial=initial, end=end, points=11)
    assert run.failure() is None
    return run


def times(run):
    return [event.time for event in run.events]


@pytest.mark.parametrize(
    ("when", "levels"),
    [
        ("N > 17 and N < 17.001", [17]),
        ("17 < N < 19 or 30 <= N <= 30.1", [17, 30]),
        ("abs(N - 18) < 0.001", [17.999]),
        ("(N - 18)^2 < 1e-4", [17.99]),
        ("min(N - 17, 17.1 - N) > 0", [17]),
        ("exp(-((N - 18)/0.01)^2) > exp(-1)", [17.99]),
        ("1/(1 + 1e4*(N - 18)*(N - 18)) > 0.5", [17.99]),
        ("tanh(50*(N - 17)) - tanh(50*(N - 18)) > 1", [17]),
        ("mod(N, 9) < 0.01", [9, 18, 27, 36]),
        ("mod(N, 9) > 8.99", [8.99, 17.99, 26.99, 35.99]),
        ("sin(N) > 0.999", math.asin(0.999) + math.tau * np.arange(7)),
        ("N > 17 and t < 42.6", [17]),
        ("abs(N + t - 63) < 0.014", [17.996]),
        ("N > 20 + 100*(1 - step(N - 25)*step(25.01 - N))", [25]),
        ("log(N) > 2 and log(N) < 2.001", [math.exp(2)]),
        ("N > 5 and sqrt(N - 5) > 1", [6]),
        ("N > 1 and log(N - 5) >= 1", [5 + math.e]),
        ("(N - 5)^0.5 < 1", [5]),
        ("1/(N - 5) > 2", [5]),
    ],
)
def test_no_window_is_stepped_over(when, levels):
    run = simulated(counted({"N": "0.4"}, when), 99, N=0)
    assert times(run) == pytest.approx(np.array(levels) / 0.4, rel=1e-7)


@pytest.mark.parametrize(
    ("switch", "width"),
    [
        ("step(N - 17)*step(17.01 - N)", 0.01),
        ("step(0.01 - abs(N - 18))", 0.02),
        ("step(min(N - 17, 17.01 - N))", 0.01),
        ("step(0.01 - mod(N, 9))", 0.05),
    ],
)
def test_no_window_in_a_rate_is_stepped_over(switch, width):
    run = simulated(flow({"N": "0.4", "inside": f"0.4*{switch}"}), 99, N=0)
    assert run.series["inside"][-1] == pytest.approx(width, rel=1e-4)


@pytest.mark.parametrize("seed", [*range(9), 407, 1227, 1270])
def test_random_conditions_fire_as_on_a_fine_grid(seed):
    assert disagreement(seed, kill=(0.3, 0, 0.6)[seed % 3]) is None


@pytest.mark.parametrize("rtol", [1e-7, 1e-12])
@pytest.mark.parametrize("day", [0, 1e5])
def test_a_crossing_against_the_pull_of_time_fires_once(day, rtol):
    equations = {"N": f"3*step(t - {day})"}
    model = counted(equations, f"N > 10 + 2*max(t - {day}, 0)")
    path = numerics.start_simulation(model, {"N": 0}, rtol=rtol).advance([day + 20])
    assert times(path) == pytest.approx([day + 10], rel=1e-8)


@pytest.mark.parametrize(
    "release", ["5*step(N - 20) - 0.2*P", "15*step(N - 20) - 0.2*P", "P*(0.3*step(N - 20) - 0.2)"]
)
def test_a_spiral_into_a_threshold_comes_to_rest_on_it(release):
    model = flow({"N": "N*(0.1*(1 - N/100) - 0.01*P)", "P": release})
    path = numerics.start_simulation(model, {"N": 30, "P": 5}, rtol=1e-5).advance([3000])
    assert (path.series["N"], path.series["P"]) == pytest.approx((20, 8), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_run_may_start_on_a_threshold(unit):
    spray = hp.Event(when=f"N > {50 * unit}", kill={"N": 0.8})
    model = hp.Model(hp.Equations({"N": f"0.1*N*(1 - N/{200 * unit})"}), events=[spray])
    period = 10 * math.log(19 / 3)
    found = times(simulated(model, 45, N=50 * unit))
    assert found == pytest.approx([0, period, 2 * period], abs=1e-5)
    falling = flow({"N": f"-0.1*N - 0.1*N*step(N - {50 * unit})"})
    assert simulated(falling, 10, N=50 * unit).series["N"][-1] == pytest.approx(50 * unit / math.e)


@pytest.mark.parametrize("when", ["N > 0", "N < 0", "N >= 0"])
def test_a_density_may_leave_its_threshold_as_a_power_of_time(when):
    chain = {"a": "1", "b": "a", "c": "b", "d": "c", "N": "d"}
    found = times(simulated(counted(chain, when), 10, N=0))
    assert found == pytest.approx([0] * (when == "N > 0"), abs=1e-9)


def test_a_threshold_that_is_only_approached_is_not_crossed():
    run = simulated(counted({"N": "0.1*N*(1 - N/200)"}, "abs(N - 200) > 500 or N > 200"), 300, N=1)
    assert times(run) == []


@pytest.mark.parametrize("ratio", [0.9, 0.5, 0.01])
@pytest.mark.parametrize("rtol", [1e-3, 1e-7, 1e-11])
def test_a_run_stops_where_its_firings_accumulate(ratio, rtol):
    spray = hp.Event(when="N > 1", kill={"N": "G", "G": 1 - ratio})
    model = hp.Model(hp.Equations({"N": "1", "G": "0"}), events=[spray])
    run = hp.run(model, "simulate", initial={"N": 0, "G": 0.5}, end=20, rtol=rtol)
    assert "without end" in run.failure()
    assert run.events[-1].time == pytest.approx(1 + 0.5 / (1 - ratio), rel=max(rtol, 1e-7))


@pytest.mark.parametrize("kernel", ["fixed(10)", "gamma(2.5, mean=8)", "weibull(3, 9)"])
@pytest.mark.parametrize("watched", ["L", "delayed(L, exponential(3))"])
def test_an_event_that_leaves_its_condition_true_fires_once(kernel, watched):
    stages = [hp.Juvenile("L", kernel, mortality="0.01*L", immigration=1), hp.Adult("A")]
    events = [hp.Event(when=f"{watched} > {level}", add={"A": 1}) for level in (1, 2.5, 4, -1)]
    model = hp.Model(hp.Community([hp.Species("pest", stages)]), events=events)
    run = hp.run(model, "simulate", initial={"A": 0}, history="empty", end=30)
    assert [event.event for event in run.events] == [1, 2, 3]
    assert hp.run(model, "simulate", initial={"A": 0}, end=30).events == ()


WEATHER = {"T": hp.Driver([0, 5, 10, 15], [10, 20, 14, 22], period=20)}


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize(
    ("when", "timing"),
    [
        ("t >= 25", {"time": 25}),
        ("2*t >= 2*day and t < 30", {"time": 25}),
        ("t >= 50", {"time": 50}),
        ("t >= 60", {"time": 60}),
        ("mod(t, 10) >= 5", {"time": 5, "every": 10}),
        ("mod(t, 10) < 3 and t > 7 and t <= 30", {"time": 10, "every": 10, "count": 3}),
    ],
)
def test_a_condition_in_time_is_a_timetable(when, timing, time):
    def run(**keys):
        events = [hp.Event(**keys, kill={"X": 1}, add={"X": 50}), hp.Event(time=25, add={"X": "X"})]
        equations = hp.Equations(
            {"X": "1 + 0.5*X" if time == "discrete" else "1 - 0.1*X"}, time=time
        )
        model = hp.Model(equations, {"day": 25}, events=events, releases=[hp.Release("X", 25, 3)])
        return simulated(model, 50, X=0), model.features

    (found, features), (dated, same) = run(when=when), run(**timing)
    assert (found.events, found.peak, found.notes()) == (dated.events, dated.peak, dated.notes())
    assert (found.series["X"].tolist(), features) == (dated.series["X"].tolist(), same)


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ("t > 20", [20]),
        ("t > 0", [0]),
        ("mod(t, 20) < 5", [20, 40]),
        ("mod(t, 20) < 5 and N > 0", [20, 40]),
        ("mod(t, 20) < 5 and N > 0 and t <= 20", [20]),
        ("t > 20 and N > 0", [20]),
        ("T > 18", [4, 12.5, 24, 32.5]),
        ("T > 18 and N > 0", [4, 12.5, 24, 32.5]),
        ("T > 10*N + 8", [4, 12.5, 24, 32.5]),
        ("N > 2 - 2*step(t - 20)", [20]),
        ("R > 3", [20]),
    ],
)
@pytest.mark.parametrize("joints", [[40], [0, 4, 12.5, 20, 20, 40]])
def test_an_event_at_the_end_of_a_segment_happens_in_it(when, expected, joints):
    releases = [hp.Release("R", 20, 5)]
    model = counted({"N": "0", "R": "0"}, when, drivers=WEATHER, releases=releases)
    simulation, found = numerics.start_simulation(model, {"N": 1}), []
    for end in joints:
        simulation = simulation.continued()
        path = simulation.advance([end])
        found += times(path)
        assert found == pytest.approx([time for time in expected if time <= end], abs=1e-7)
        assert path.series["n"][-1] == len(found)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize("day", [0, 3, 6])
def test_a_release_sets_off_an_event_on_any_day(day, time):
    rate = "N" if time == "discrete" else "0"
    model = counted({"N": rate}, "N >= 5", time, releases=[hp.Release("N", day, 4)])
    run = simulated(model, 6, N=1)
    assert (times(run), [n for n in run.notes() if "from the start" in n]) == ([day], [])


@pytest.mark.parametrize(
    ("when", "season", "sprays"),
    [
        ("mod(t, 20) < 5", 20, 1),
        ("mod(t, 20) > 5 and t > 300", 20, 1),
        ("sin(pi*t/20)^2 > 0.5", 20, 1),
        ("T > 18", 20, 2),
        ("mod(t, 20) < 5 and t < 300", None, 0),
        ("t > 25", None, 0),
    ],
)
def test_a_condition_in_time_counts_in_the_long_run(when, season, sprays):
    spray = hp.Event(when=when, kill={"N": 0.9})
    model = hp.Model(hp.Equations({"N": "0.1*N*(1 - N/200)"}), events=[spray], drivers=WEATHER)
    long_run = numerics.LongRun(model)
    (empty,) = long_run(()).attractors
    assert long_run.season == season
    exact = 0.1 + sprays * math.log(0.1) / 20
    assert empty.invasion["N"].rate == pytest.approx(exact, rel=1e-6)


def test_a_varied_parameter_may_bring_a_driver_into_a_timetable():
    model = counted({"N": "0"}, "a*T > 18", parameters={"a": 0}, drivers=WEATHER)
    path = numerics.start_simulation(model.unforced().family("a")(1), {}).advance([20])
    assert times(path) == [4, 12.5]


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_run_can_end_at_the_next_firing(time):
    spray = hp.Event(when="N > 50", kill={"N": 0.875})
    rate = "2*N" if time == "discrete" else "log(2)*N"
    model = hp.Model(hp.Equations({"N": rate}, time=time), events=[spray])
    simulation = numerics.start_simulation(model, {"N": 1})
    first = 6 if time == "discrete" else math.log2(50)
    for expected in (first, first + 3):
        path = simulation.advance([100], until=0)
        assert (path.failure, times(path)) == (None, [simulation.time])
        assert simulation.time == pytest.approx(expected, rel=1e-7)

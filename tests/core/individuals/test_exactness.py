"""Stochastic runs against distributions and means that are known by other means."""

import attrs
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.interactions import Competition, Koinobiont, Parasitism, Transfer

WEATHER = {"T": hp.Driver([0, 2, 3, 6], [4, 22, 15, 8], period=8)}


def model_of(*stages, interactions=(), wasp=(), parameters=(), **more):
    species = [hp.Species("fly", stages), *([hp.Species("wasp", wasp)] if wasp else [])]
    return hp.Model(hp.Community(species, interactions), dict(parameters), **more)


def counts(model, start, times, runs=1000, history="empty", **more):
    return numerics.simulate_individuals(
        model, start, times, runs=runs, history=history, workers=1, **more
    ).counts


def assert_follows(sample, chances):
    """Pearson's test of whole numbers from 0, with the rare ones pooled."""
    expected, seen = len(sample) * chances, np.bincount(sample, minlength=len(chances))
    common = np.flatnonzero(expected > 5)[:-1]
    pooled = [np.append(x[common], len(sample) - x[common].sum()) for x in (seen, expected)]
    assert stats.chisquare(*pooled).pvalue > 1e-4


def assert_mean_is_deterministic(model, start, history, *, size, runs, end=9.0):
    times = np.linspace(0, end, 7)
    found = counts(model, start, times, runs, history, size=size)
    exact = numerics.start_simulation(model, start, history=history).advance(times).series
    for stage, sample in found.items():
        error = np.sqrt((sample.var(axis=0) + 1) / runs)
        assert (np.abs(sample.mean(axis=0) - size * exact[stage]) < 5 * error).all(), stage


@pytest.mark.parametrize(
    ("lifespan", "mortality", "founders", "generating"),
    [
        (None, 0.2, 2, lambda lay: 0.2 / (0.2 + lay)),
        ("fixed(5)", 0, 1, lambda lay: np.exp(-5 * lay)),
    ],
)
def test_extinction_is_that_of_the_branching_process(lifespan, mortality, founders, generating):
    model = model_of(
        hp.Juvenile("L", "gamma(2.5, mean=4)", mortality=0.1),
        hp.Adult("A", delay=lifespan, mortality=mortality, fecundity="0.6*step(25 - A)"),
    )
    recruits = 0.6 * (1 + 0.1 * 4 / 2.5) ** -2.5
    each = optimize.brentq(lambda q: generating(recruits * (1 - q)) - q, 0, 0.99)
    lost = sum(counts(model, {"A": founders}, [120], 1500).values()) == 0
    assert stats.binomtest(int(lost.sum()), lost.size, each**founders).pvalue > 1e-4


@pytest.mark.parametrize(
    "kernel",
    [
        "two_point(1, 3, 0.3)",
        "exponential(0.5)",
        "exponential(2, shift=0.5)",
        "gamma(0.4, 0.2)",
        "lognormal(2, 1.5)",
        "weibull(0.7, 2)",
        "uniform(1, 3)",
        hp.ScipyKernel(stats.invgauss(0.4, scale=5)),
    ],
    ids=lambda given: str(given).split("(frozen")[0],
)
def test_a_cohort_leaves_as_its_kernel_and_pace_say(kernel):
    model = model_of(hp.Juvenile("L", "w", pace="1 + sin(3*t)"), parameters={"w": kernel})
    times, cohort = np.linspace(0, 6, 40), 100_000
    inside = counts(model, {"L": cohort}, times, 1)["L"][0] / cohort
    exact = model.values["w"].survival(times + (1 - np.cos(3 * times)) / 3)
    assert np.abs(inside - exact).max() < stats.kstwobign.isf(1e-4) / np.sqrt(cohort)


def test_attacks_under_forcing_follow_the_master_equation():
    """Each attack turns a host into a wasp, so the number of hosts is the whole state."""
    rate = "0.02*T/(1 + 0.3*L*(1.1 + sin(2*t)))*step(mod(t, 1) - 0.3*L/10)"
    model = model_of(
        hp.Juvenile("L", "fixed(99)"),
        wasp=[hp.Adult("P")],
        interactions=[Parasitism("P", "L", rate)],
        drivers=WEATHER,
    )
    hosts = np.arange(11)

    def change(t, chances):
        each = 0.02 * np.interp(t, [0, 2, 3, 6], [4, 22, 15, 8]) * (t % 1 >= 0.03 * hosts)
        flow = chances * each / (1 + 0.3 * hosts * (1.1 + np.sin(2 * t))) * hosts * (11 - hosts)
        return np.append(flow[1:], 0) - flow

    exact = integrate.solve_ivp(change, (0, 5), np.eye(11)[10], rtol=1e-6, atol=1e-8, max_step=0.1)
    found = counts(model, {"L": 10, "P": 1}, [5], 4000)
    assert (found["L"] + found["P"] == 11).all()
    assert_follows(found["L"][:, 0], exact.y[:, -1])


def test_immigrants_in_a_brief_pulse_are_poisson():
    model = model_of(hp.Adult("A", immigration="1000*exp(-((t - 37.3)/0.001)^2)"))
    arrived = counts(model, {}, [100], 1500, size=2)["A"][:, 0]
    assert_follows(arrived, stats.poisson.pmf(range(30), 2 * np.sqrt(np.pi)))


def test_fractions_are_rounded_to_a_neighbour_without_bias():
    model = model_of(
        hp.Adult("A"),
        wasp=[hp.Adult("P")],
        interactions=[Parasitism("P", "A", 100, offspring=2.25)],
    )
    found = counts(model, {"A": 0.7, "P": 1}, [0, 1], 2000)
    assert_follows(found["A"][:, 0], np.array([0.3, 0.7]))
    assert_follows(found["P"][:, 1], np.array([0, 0.3, 0, 0.7 * 0.75, 0.7 * 0.25]))


def test_an_event_kills_each_individual_by_itself():
    model = model_of(
        hp.Juvenile("L", "uniform(1, 3)"),
        hp.Adult("A"),
        events=[hp.Event(time=2, kill={"L": 0.6, "A": 0.2})],
    )
    found = counts(model, {"L": 12}, [4], 1500)["A"][:, 0]
    assert_follows(found, stats.binom.pmf(range(13), 12, 0.5 * 0.4 + 0.5 * 0.8))


@attrs.frozen
class Predation:
    """A plugin's interaction, with two broods from one loss and recruits from none."""

    def flows(self, community):
        eaten = hp.Loss("L", "0.1*P")
        yield from (eaten, *eaten.yields({"F": 0.5, "D": 0.25}, 1.5), *eaten.yields("M", 0.3))
        yield hp.Recruitment("M", "0.2*F")


def linear(kernel, pace):
    """All the vocabulary, with a constant number of attackers, so that the mean is exact."""
    return model_of(
        hp.Juvenile("L", kernel, pace=pace, mortality="0.01*T", next={"F": "q", "D": "0.9 - q"}),
        hp.Juvenile("D", "fixed(1.1)", next="F", immigration="0.02*T"),
        hp.Adult("F", delay="erlang(2, mean=3)", next={}, fecundity=0.7, into={"L": 0.6, "M": 0.3}),
        hp.Adult("M", mortality=0.5),
        wasp=[hp.Adult("P"), hp.Juvenile("J", "fixed(0)"), hp.Adult("Q", mortality=0.3)],
        interactions=[
            Koinobiont("P", "L", 0.3, carrier="C", offspring="1 + T/20", into="J"),
            Competition("C", "P", 0.1),
            Transfer("M", "D", 0.2),
            Predation(),
        ],
        parameters={"q": "0.3 + T/50"},
        drivers=WEATHER,
        releases=[hp.Release("L", 0, 0.8, every=3), hp.Release("C", 2, 0.5)],
        events=[hp.Event(time=4, kill={"L": 0.5, "F": 0.3}, add={"D": "0.5*F"})],
    )


@pytest.mark.parametrize(
    ("kernel", "pace", "history"),
    [
        ("fixed(2)", None, "constant"),
        ("fixed(6)", "max(0, T - 10)", "constant"),
        ("fixed(6)", "max(0, T - 10)", "average"),
        ("gamma(2.5, mean=20, shift=1)", "T", "constant"),
        ("exponential(0.1)", "T/2", "average"),
        ("lognormal(2, 0.5)", 1.5, "constant"),
        ("uniform(0, 3)", "1 + cos(t)", "empty"),
    ],
)
def test_the_mean_of_a_linear_model_is_deterministic(kernel, pace, history):
    start = {"F": 2, "P": 1}
    assert_mean_is_deterministic(linear(kernel, pace), start, history, size=600, runs=60)


@pytest.mark.parametrize("pace", ["2/(1 + L)", "max(0.1, min(T/10, 3/(1 + L)))"])
def test_the_mean_approaches_the_deterministic_run_as_size_grows(pace):
    model = model_of(
        hp.Juvenile("L", "fixed(2)", pace=pace, mortality="0.1*L"),
        hp.Adult("A", mortality=0.4, fecundity=2),
        wasp=[hp.Juvenile("J", "gamma(3, mean=1)"), hp.Adult("P", mortality=0.5)],
        interactions=[Parasitism("P", "L", "log(1 + 0.04*T*P)/P")],
        drivers=WEATHER,
    )
    start, times = {"A": 1, "P": 0.5}, [5, 10]
    exact = numerics.start_simulation(model, start).advance(times).series["P"]

    def miss(size, runs):
        mean = counts(model, start, times, runs, "constant", size=size)["P"].mean(axis=0)
        return np.abs(mean / size / exact - 1).max()

    assert miss(2, 400) > 0.08
    assert miss(2000, 8) < 0.03


@pytest.mark.parametrize("mating", ["M/(M + S)", "(2 + sin(t))*M/(M + t*S)", "M^0.5*M^-0.25"])
def test_nobody_is_born_once_the_males_are_gone(mating):
    model = model_of(
        hp.Adult("F", fecundity=mating, into="E"),
        hp.Adult("E"),
        hp.Adult("M", delay="fixed(3)", immigration="step(t - 99)"),
        wasp=[hp.Adult("S")],
    )
    start = {"F": 1, "M": 1}
    assert_follows(
        counts(model, start, [6], 500)["E"][:, 0],
        stats.poisson.pmf(range(30), 7 - np.cos(3) if "sin" in mating else 3),
    )


def test_removed_species_dates_and_statistics_of_kernels_reach_the_rates():
    model = model_of(
        hp.Adult("A", mortality="risk", immigration="cdf(w, 2)*step(t - 2025-05-03)"),
        wasp=[hp.Adult("P", immigration=1)],
        interactions=[Parasitism("P", "A", "1/sqrt(P)"), Transfer("A", "P", 0.1)],
        parameters={"w": "exponential(1)", "risk": "0.1 + P + 0.2*step(2025-05-06 - t)"},
        origin="2025-05-01",
    )
    assert_mean_is_deterministic(model.without("wasp"), {"A": 1}, "constant", size=500, runs=30)


def test_a_threshold_fires_as_the_individual_arrives_that_crosses_it():
    event = hp.Event(when="A > 0.3", kill={"A": 1}, add={"B": "A"}, count=5)
    model = model_of(hp.Adult("A", immigration=1), wasp=[hp.Adult("B")], events=[event])
    found = numerics.simulate_individuals(model, {}, [10], runs=20, size=10)
    assert (found.firings == 5).all()
    assert (found.counts["B"] == 5 * 4).all()


@pytest.mark.parametrize(
    ("when", "times"),
    [
        ("t > 3.001 and t < 3.002 and A > 0", [3.001]),
        ("T > 13 and A > 0", [1, 9]),
        ("A < 0.4*t", [2.5]),
        ("A > 0", []),
    ],
)
def test_time_alone_can_make_a_condition_true(when, times):
    event = hp.Event(when=when, add={"B": 1})
    model = model_of(hp.Adult("A"), wasp=[hp.Adult("B")], events=[event], drivers=WEATHER)
    around = [*(time + side for time in times for side in (-1e-7, 1e-7)), 12]
    assert list(counts(model, {"A": 1}, around, 1)["B"][0]) == [
        (n + 1) // 2 for n in range(len(around))
    ]
    assert counts(model, {"A": 1}, [12], 1)["B"] == len(times)


@pytest.mark.parametrize("when", ["A > 2", "E > 2"])
def test_what_is_due_at_one_time_comes_in_the_order_of_a_deterministic_run(when):
    model = model_of(
        hp.Juvenile("E", "fixed(0.1)"),
        hp.Juvenile("L", "fixed(0.2)"),
        hp.Adult("A"),
        wasp=[hp.Adult("B")],
        releases=[hp.Release("E", 0, 8, every=0.3)],
        events=[
            hp.Event(time=0.6, kill={"L": 1, "E": 1}, add={"B": "A"}),
            hp.Event(when=when, add={"B": "A + 1"}),
        ],
    )
    times = np.linspace(0, 1.3, 14)
    exact = numerics.start_simulation(model, {}, history="empty").advance(times).series
    for stage, found in counts(model, {}, times, 1).items():
        assert found[0] == pytest.approx(exact[stage], abs=1e-6), stage


@pytest.mark.parametrize("share", [0, 0.03, 0.5, 0.9, 1])
@pytest.mark.parametrize("delay", [None, "uniform(5, 6)"])
def test_an_event_kills_a_binomial_number(share, delay):
    events = [hp.Event(time=1, add={"A": 10}), hp.Event(when="t >= 1", kill={"A": share})]
    model = model_of(hp.Adult("A", delay=delay), events=events)
    found = numerics.simulate_individuals(model, {"A": 20}, [2], history="empty", runs=4000)
    seen = np.bincount(30 - found.counts["A"][:, 0], minlength=31).cumsum() / 4000
    # Kolmogorov's bound at the level 0.001.
    assert np.abs(seen - stats.binom.cdf(range(31), 30, share)).max() < 1.95 / 4000**0.5


@pytest.mark.parametrize(
    "when",
    [
        "t > 6",
        "t > 6 and A > 0",
        "t >= 12 and A > 0",
        "t > 12 and A > 0",
        "mod(t, 4) < 1",
        "mod(t, 4) < 1 and A > 0",
        "t > 5*A and t < 5*A + 1e-5",
        "abs(t - 5*A) < 1e-5",
        "mod(t, 4.5*A) < 1e-5",
        "abs(T - 12*A) < 1e-5",
        "R > 0.5",
        "R > 1.5",
    ],
)
def test_conditions_follow_the_rules_of_a_deterministic_run(when):
    model = model_of(
        hp.Adult("A"),
        wasp=[hp.Juvenile("R", "fixed(100)"), hp.Adult("B")],
        releases=[hp.Release("R", 0, 1, every=12)],
        events=[hp.Event(when=when, add={"B": "1 + R"}), hp.Event(time=6, add={"B": "B"})],
        drivers=WEATHER,
    )
    times = np.linspace(0, 12, 7)
    exact = numerics.start_simulation(model, {"A": 1}, history="empty").advance(times)
    assert len(exact.events) > 1
    assert counts(model, {"A": 1}, times, 1)["B"][0] == pytest.approx(exact.series["B"])


def test_a_run_that_could_never_end_is_given_up(monkeypatch):
    monkeypatch.setattr("hostpara.numerics.individuals.runs._PATIENCE", 1000)
    with pytest.raises(hp.ComputationError, match="End it sooner"):
        counts(model_of(hp.Adult("A", immigration=1, mortality=1)), {}, [1e20], 1)

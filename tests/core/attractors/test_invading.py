import math

import pytest

import hostpara as hp
from hostpara_plugins.interactions import Parasitism
from small_models import flow, generations

HUTCHINSON = "1.8*N*(1 - delayed(N, fixed(1)) - M)"


def attempts(model, resident, invader, **options):
    found = hp.run(model, "invasion", **options).invasions
    return [a for a in found if (a.resident, a.invader) == (resident, invader)]


def test_a_resident_invades_its_own_cycle_at_rate_zero():
    model = hp.load_model("two-host").with_parameters(nu_L1=0, nu_L2=0, d_A1=0.3, d_A2=0.3)
    result = hp.run(model, "invasion")
    (found,) = (a for a in result.invasions if a.resident == "host1+P")
    assert (found.attractor, found.exponent) == ("cycle", pytest.approx(0, abs=1e-9))
    assert result.verdict == "neutral"


def test_the_exponent_on_a_cycle_is_what_a_rare_invader_does():
    model = hp.load_model("two-host").with_parameters(d_A2=0.1)
    (found,) = attempts(model, "host1+P", "host2")
    run = hp.run(model, "simulate", initial={"A1": 1.5, "P": 1, "A2": 1e-80}, end=1500, rtol=1e-9)
    series = hp.run(model, "simulate", start=run, end=1500 + found.period).series["A2"]
    assert math.log(series[-1] / series[0]) / found.period == pytest.approx(
        found.exponent, rel=1e-6
    )


@pytest.mark.parametrize(
    ("model", "attractor", "tolerance"),
    [
        (flow({"N": HUTCHINSON, "M": "M*(1.2 - N - M)"}), "cycle", 1e-9),
        (generations({"N": "N*exp(2.3*(1 - N - M))", "M": "M*exp(1.2 - N - M)"}), "cycle", 1e-9),
        (generations({"N": "N*exp(3*(1 - N - M))", "M": "M*exp(1.2 - N - M)"}), "irregular", 1e-3),
        (flow({"N": "N*(1 + 0.8*sin(2*pi*t/3) - N - M)", "M": "M*(1.2 - N - M)"}), "cycle", 1e-7),
        (
            generations({"N": "N*exp(1 + 0.5*sin(2*pi*t/4) - N)", "M": "M*exp(1.2 - N - M)"}),
            "cycle",
            1e-7,
        ),
    ],
)
def test_a_logistic_resident_has_mean_1_on_any_attractor(model, attractor, tolerance):
    (found,) = attempts(model, "N", "M")
    assert (found.attractor, found.exponent) == (attractor, pytest.approx(0.2, abs=tolerance))
    assert found.mean["N"] == pytest.approx(1, abs=max(10 * tolerance, 1e-6))
    assert abs(found.exponent - 0.2) < 4 * found.uncertainty


def test_a_chaotic_delay_equation():
    births = "0.2*delayed(x/(1 + x^10), fixed(17))"
    model = flow({"x": f"{births} - 0.1*x", "y": f"y*({births}/(x + y) - 0.09)"})
    (found,) = attempts(model, "x", "y")
    assert (found.attractor, found.outcome) == ("irregular", "invades")
    assert abs(found.exponent - 0.01) < 4 * found.uncertainty < 0.002


def test_each_attractor_of_a_resident_has_its_row():
    model = flow({"N": "-N*(N - 1)*(N - 2)*(N - 3)", "M": "M*(2 - N - M)"})
    assert [a.exponent for a in attempts(model, "N", "M")] == pytest.approx([1, -1])
    assert hp.run(model, "invasion").verdict == "depends on the attractor"


@pytest.mark.parametrize(
    ("b1", "b2", "verdict"),
    [(0.5, 0.5, "mutual invasibility"), (2, 2, "priority effect"), (0.5, 2, "exclusion")],
)
def test_the_verdicts_of_lotka_and_volterra(b1, b2, verdict):
    model = flow({"x": f"x*(1 - x - {b1}*y)", "y": f"y*(1 - y - {b2}*x)"})
    assert hp.run(model, "invasion").verdict == verdict


def test_stable_coexistence_without_mutual_invasibility():
    result = hp.run(hp.load_model("briggs", preset="fig5b"), "invasion")
    assert "stable coexistence without mutual invasibility" in result.summary()[0]


def test_forcing_that_never_repeats_is_refused():
    with pytest.raises(hp.InputError, match="no period was found"):
        hp.run(flow({"N": "N*(1 + 0.01*t - N)"}), "invasion")


def test_a_map_of_outcomes_can_name_the_attractor():
    model = flow({"N": "r*N*(1 - delayed(N, fixed(tau)))"}, r=1, tau=1)
    found = hp.run(model, "outcomes", x="r:1:2:2", y="tau:0.5:1:2", attractors=True, workers=1)
    assert found.to_dict()["outcome"] == [["N", "N"], ["N", "N (cycle)"]]


def test_a_fast_cycle_beside_a_slow_saddle_is_one_attractor():
    (verdict,) = hp.run(hp.load_model("briggs"), "invasion").verdicts
    assert verdict.coexistence == ("coexistence-1", "a cycle of period 7.761")


@pytest.mark.parametrize(
    ("model", "rates"),
    [
        (flow({"N": "N*(1 - N) - 1.3*N*P/(N + P)", "P": "N*P/(N + P) - 0.5*P"}), [1, -0.5]),
        (
            flow({"N": "N*(1 - N) - 1.3*N*P/(N + P)", "P": "delayed(N*P/(N + P), fixed(1)) - P"}),
            [1, -1],
        ),
        (
            flow({"N": "N*(1 - N^0.05) - N*P/sqrt(N + P)", "P": "P*(N/(N + P) - 0.5 - P)"}),
            [1, -0.5],
        ),
        (flow({"N": "-N*log(N)", "P": "P*(N - 2)"}), [math.inf, -2]),
        (
            generations({"N": "2*N*exp(-N - P/(N + P))", "P": "P*(0.2 + N/(N + P))/(1 + P)"}),
            [math.log(2), math.log(0.2)],
        ),
    ],
)
def test_where_a_rate_is_0_over_0_each_species_is_rare_by_itself(model, rates):
    assert list(hp.run(model, "equilibria")["empty"].invasion.values()) == pytest.approx(rates)


def test_a_ratio_dependent_attack_on_a_stage_leaves_its_other_losses():
    def rates(attack):
        host = hp.Species(
            "host",
            [
                hp.Juvenile("L", "fixed(1)", mortality=0.3),
                hp.Adult("A", mortality="0.5 + A", fecundity=3),
            ],
        )
        wasp = hp.Species("wasp", [hp.Juvenile("J", "fixed(2)"), hp.Adult("P", mortality=1)])
        model = hp.Model(hp.Community([host, wasp], [Parasitism("P", "L", attack)]))
        return dict(hp.run(model, "equilibria")["empty"].invasion)

    assert rates("2/(L + P)") == pytest.approx(rates(1))


def test_stages_written_as_variables_are_one_rival():
    rates = {}
    for i, j in ("12", "21"):
        rates |= {f"J{i}": f"2*A{i} - J{i}", f"A{i}": f"J{i} - A{i}*(0.5 + A{i} + 0.5*A{j})"}
    (found,) = hp.run(flow(rates), "invasion").verdicts
    assert (found.rivals, found.verdict) == (("J1+A1", "J2+A2"), "mutual invasibility")


@pytest.mark.parametrize("shape", [1, 4, 2.5])
@pytest.mark.parametrize("fecundity", [3, 20], ids=["equilibrium", "cycle"])
def test_a_wasp_without_hosts_declines_as_its_slowest_stage_empties(shape, fecundity):
    fly = [hp.Juvenile("L", "fixed(2)"), hp.Adult("A", mortality=1, fecundity="b*exp(-A)")]
    young = hp.Juvenile("J", f"gamma({shape}, mean=20)", mortality="0.01 + 0.02*A")
    wasp = [young, hp.Adult("P", delay="erlang(9, mean=3)", mortality=0.3)]
    model = hp.Model(
        hp.Community([hp.Species("fly", fly), hp.Species("wasp", wasp)]), {"b": fecundity}
    )
    for found in (*attempts(model, "empty", "wasp"), *attempts(model, "fly", "wasp")):
        expected = -(0.01 + 0.02 * found.mean["A"] + shape / 20)
        assert found.exponent == pytest.approx(expected, rel=1e-6)
    assert found.attractor == ("cycle" if fecundity > 10 else "equilibrium")

import attrs
import pytest

import hostpara as hp
from hostpara_plugins.interactions import Competition, Parasitism
from hostpara_plugins.kernels import Gamma
from small_models import flow, fly, generations

YOUNG, ADULT = hp.Juvenile("J", "fixed(1)"), hp.Adult("A", mortality=1, fecundity=2)


def test_a_model_is_not_changed_by_changing_it():
    model = hp.load_model("briggs")
    assert model.with_parameters(d_A=0.05).without("Q").values["d_A"] == 0.05
    assert (model.values["d_A"], model.species) == (0.3, ("host", "P", "Q"))
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        model.name = "other"


def test_other_numbers_and_kernels_share_the_system_and_its_compiled_code():
    model = hp.load_model("briggs")
    assert model.with_parameters(d_A=1, d_P="2*d_Q", w_E="lognormal(1, 0.3)").system == model.system


def test_a_preset_starts_from_the_model_as_first_stated():
    model = hp.load_model("two-host", preset="fig5").with_parameters(rho2=9).with_preset("fig3")
    assert (model.species, model.values["rho2"]) == (("host1", "host2", "P"), 5)


def test_ties_hold_until_the_tied_parameter_is_itself_varied():
    model = hp.load_model("two-host").with_parameters(d_A2="d_A1").with_parameters(d_A1=0.2)
    inputs = model.system.inputs

    def mortalities(bound):
        return [bound.values[inputs.index(name)] for name in ("d_A1", "d_A2")]

    assert mortalities(model.family("d_A1")(0.6)) == [0.6, 0.6]
    assert mortalities(model.family("d_A2")(0.6)) == [0.2, 0.6]


@pytest.mark.parametrize("kernel", ["gamma(shape=2, rate=4)", Gamma(2, rate=4)])
def test_a_kernels_arguments_are_parameters(kernel):
    model = hp.load_model("briggs").with_parameters({"w_E.shape": 3, "w_E": kernel})
    assert model.values["w_E"].mean == 0.75
    assert model.with_parameters({"w_E.mean": 2}).values["w_E"].variance == pytest.approx(4 / 3)
    assert model.family("w_E.mean").current == (0.75,)
    assert model.family("w_E.shift")(1).kernels[0].moment(1) == 1.75
    assert model.with_parameters(w_L="w_E", T_JP="w_E.shape").values["w_L"].mean == 0.75


def test_a_family_gives_what_a_changed_model_gives():
    model = hp.load_model("erlang-competition")
    quick, slow = model.family("p1", "mean2")(7, 3), model.with_parameters(p1=7, mean2=3).bind()
    assert quick.values.tolist() == slow.values.tolist()
    assert [k.variance for k in quick.kernels] == [k.variance for k in slow.kernels]


def test_removing_a_host_removes_the_juveniles_that_only_it_supplies():
    assert hp.load_model("two-host").without("host2").stages == ("E1", "L1", "A1", "J1", "P")


def test_competition_adds_to_mortality():
    community = hp.Community([hp.Species("fly", [YOUNG, ADULT])], [Competition("A", "A", 0.25)])
    assert hp.run(hp.Model(community), "equilibria")["coexistence-1"].state["A"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: hp.load_model("briggs").with_parameters(dA=1), "Did you mean 'd_A'"),
        (lambda: hp.load_model("briggs").with_parameters(d_A=-1), "d_A .* at least 0"),
        (lambda: hp.load_model("briggs").with_parameters(rho="nan"), "rho.*not a number"),
        (lambda: hp.load_model("briggs").with_parameters(rho=float("nan")), "rho .* is nan"),
        (lambda: hp.load_model("briggs").with_parameters(rho="inf"), "rho .* finite"),
        (lambda: hp.load_model("briggs").with_parameters(w_E=2), r"write fixed\(w_E\)"),
        (lambda: hp.load_model("briggs").with_parameters(rho="w_E"), "where a number belongs"),
        (lambda: hp.load_model("briggs").with_parameters({"w_E.r": 2}), "between 0 and 1"),
        (lambda: hp.load_model("briggs").with_parameters({"rho.r": 2}), "not a kernel"),
        (lambda: hp.load_model("briggs").with_parameters(T_JP="A"), "pace"),
        (lambda: hp.load_model("briggs").family("w_E"), "w_E.T1"),
        (lambda: hp.load_model("briggs").family("rho", "rho"), "used twice"),
        (lambda: hp.load_model("briggs").without("wasp"), "Choose from: host, P, Q"),
        (lambda: hp.load_model("singh").without("H", "P", "Q"), "no species"),
        (lambda: hp.load_model("briggs", preset="fig5"), "Did you mean 'fig5b'"),
        (lambda: flow({"x": "a"}, a="b", b="a"), "circular: . -> . -> ."),
        (lambda: flow({"x": "rho*x"}, rh0=1), "equation x: Unknown symbol 'rho'.*'rh0'"),
        (lambda: flow({"x": "x"}, x=1), "'x' is used twice"),
        (lambda: flow({"t": "1"}), "meaning of its own"),
        (lambda: hp.run(flow({f"x{n}": f"-x{n}" for n in range(11)}), "equilibria"), "at most 10"),
        (lambda: generations({"x": "delayed(x, fixed(1))"}), "continuous time"),
        (lambda: fly(ADULT, hp.Adult("B")), "stage B: Nothing enters"),
        (lambda: fly(YOUNG, hp.Adult("A", mortality="-m"), m=1), "mortality.*negative"),
        (lambda: fly(YOUNG, hp.Adult("A", fecundity="b"), b=-1), "fecundity.*negative"),
        (lambda: fly(hp.Juvenile("J", "fixed(1)", next="B"), ADULT), "Unknown next stage"),
        (lambda: fly(hp.Juvenile("J", "fixed(1)", pace=0), ADULT), "never ends"),
        (
            lambda: hp.Community([hp.Species("f", [YOUNG, ADULT])], [Parasitism("A", "Juv", 1)]),
            "interaction 1 .*Did you mean 'J'",
        ),
    ],
)
def test_mistakes_are_named(build, words):
    with pytest.raises(hp.InputError, match=words):
        build()

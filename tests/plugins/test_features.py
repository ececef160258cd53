"""Every analysis includes each feature of a model, refuses it, or says that it is left out."""

import copy
import pickle
from pathlib import Path

import attrs
import pytest

import hostpara as hp
from hostpara.analysis.scope import Scope, feature_table
from hostpara.registry import default_registry

ANALYSES = {
    name: default_registry().get("analysis", name) for name in default_registry().names("analysis")
}
STATED = {
    hp.Feature.FORCING: {"parameters": {"season": "1 + 0.5*sin(2*pi*t/10)"}},
    hp.Feature.REPEATED_RELEASES: {"releases": [hp.Release("A", 1, 20, every=5)]},
    hp.Feature.FINITE_RELEASES: {"releases": [hp.Release("A", 1, 20, every=5, count=2)]},
    hp.Feature.REPEATED_EVENTS: {"events": [hp.Event(time=1, every=5, kill={"A": 0.5})]},
    hp.Feature.THRESHOLD_EVENTS: {"events": [hp.Event(when="A > 20", kill={"A": 0.5})]},
    hp.Feature.FINITE_EVENTS: {"events": [hp.Event(when="A > 20", count=2, kill={"A": 0.5})]},
}
RUN = {"end": 20, "points": 5, "initial": {"A": 5}}
OPTIONS = {
    "continuation": {"vary": "b:0.8:1.2"},
    "boundaries": {"x": "b:0.8:1.2", "y": "d:0.4:0.6", "resolution": 5},
    "outcomes": {"x": "b:0.8:1.2:2", "y": "d:0.4:0.6:2", "workers": 1},
    "evolution": {"trait": "b:0.8:1.2", "points": 5},
    "cycles": {"longest": 1},
    "simulate": RUN,
    "stochastic": {**RUN, "runs": 5, "workers": 1},
}


def moth(parameters=(), **features):
    adult = hp.Adult("A", mortality="d + 0.01*A", fecundity="b*season")
    values = {"b": 1, "d": 0.5, "season": 1, **dict(parameters)}
    return hp.Model(hp.Community([hp.Species("moth", [adult])]), values, **features)


def findings(result):
    return {key: value for key, value in result.to_dict().items() if key != "notes"}


@pytest.mark.parametrize("feature", hp.Feature, ids=lambda feature: feature.name)
def test_a_model_lists_its_features(feature):
    assert moth(**STATED[feature]).features == (feature,)
    assert moth().features == ()


@pytest.mark.parametrize("feature", hp.Feature, ids=lambda feature: feature.name)
@pytest.mark.parametrize("name", sorted(set(ANALYSES) - {"fit", "criteria"}))
def test_each_analysis_does_with_each_feature_what_it_declares(name, feature):
    model, options = moth(**STATED[feature]), OPTIONS.get(name, {})
    handling = Scope.of(ANALYSES[name]).handling(feature)
    if handling == "refused":
        with pytest.raises(hp.InputError, match=r"does not apply.*These do: .*simulate"):
            hp.run(model, name, **options)
        return
    result, plain = hp.run(model, name, **options), hp.run(moth(), name, **options)
    named = [note for note in result.notes() if feature in note]
    if handling == "yes":
        assert not named
        # Only the attractor's kind is reported by these, and it may be the same.
        assert findings(result) != findings(plain) or name in ("outcomes", "invasion")
    else:
        assert len(named) == 1 and "left out" in named[0]
        assert findings(result) == findings(plain)
    if handling == "releases=true" and name != "evolution":  # no mutant replaces a released species
        assert handling in named[0]
        included = hp.run(model, name, **options, releases=True)
        assert not [note for note in included.notes() if feature in note]


@attrs.frozen
class Count(hp.Result):
    species: int

    def data(self):
        return {"species": self.species}

    def tables(self):
        return [hp.Table("count", "Count", ["species"], [[self.species]])]

    def notes(self):
        return ["Its own note."]


class Undeclared:
    """As a plugin was written before analyses declared their features."""

    options = attrs.make_class("Options", [], frozen=True)

    def objection(self, model):
        return None

    def run(self, model, options):
        return Count(len(model.species))


class Declared(Undeclared):
    honours = (hp.Feature.THRESHOLD_EVENTS,)


@pytest.mark.parametrize("feature", hp.Feature, ids=lambda feature: feature.name)
def test_a_plugin_that_declares_nothing_is_refused_nothing(feature):
    *added, own = hp.run(moth(**STATED[feature]), Undeclared()).notes()
    assert own == "Its own note."
    if feature not in (hp.Feature.FORCING, hp.Feature.REPEATED_EVENTS):
        (note,) = added
        assert "does not declare" in note and feature in note


def test_the_core_refuses_for_a_plugin_unless_the_forcing_is_switched_off():
    with pytest.raises(hp.InputError, match="it has rates that depend on time"):
        hp.run(moth(**STATED[hp.Feature.FORCING]), Declared())
    assert hp.run(moth({"e": 0, "season": "1 + e*sin(t)"}), Declared()).notes() == ["Its own note."]


def test_the_note_reaches_every_form_of_a_result():
    model = moth(**STATED[hp.Feature.FINITE_RELEASES])
    result, note = hp.run(model, Declared()), "releases that come to an end are left out."
    for same in (result, pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert same.notes() == [f"The model's {note}", "Its own note."]
    assert note in result.to_dict()["notes"][0] and note in result._repr_html_()
    swept = hp.sweep(model, "continuation", grid={"d": [0.4]}, options=OPTIONS["continuation"])
    assert note in next(iter(swept.rows()))["notes"]


def test_no_option_can_add_what_cannot_be_left_out():
    with pytest.raises(hp.InputError, match="cannot be left out"):
        hp.option("include the seasons", False, honours=hp.Feature.FORCING)


def test_the_table_in_the_manual_is_that_of_the_declarations():
    table = feature_table(dict(sorted(ANALYSES.items())))
    rows = [table.columns, ["---"] * len(table.columns), *table.rows]
    text = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    assert text in (Path(__file__).parents[2] / "docs/concepts.md").read_text(encoding="utf-8")


class Thrifty(Declared):
    @attrs.frozen
    class Options:
        species: int = hp.option("to report", 9)

    options = Options

    def in_sweep(self, options):
        return attrs.evolve(options, species=options.species + 1)

    def run(self, model, options):
        return Count(options.species)


def test_a_plugin_can_give_a_sweep_other_options():
    swept = hp.sweep(moth(), Thrifty(), grid={"d": [0.4]}, workers=1)
    assert (hp.run(moth(), Thrifty()).species, next(iter(swept.rows()))["species"]) == (9, 10)

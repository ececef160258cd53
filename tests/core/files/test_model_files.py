"""The files in `format_1` must stay readable: never write them again."""

import copy
import json
import tomllib
from pathlib import Path

import pytest

import hostpara as hp
from hostpara.files.model_file import model_from_dict

STORED = Path(__file__).with_name("format_1")
TEXT = (STORED / "life_cycle.toml").read_text()


@pytest.fixture
def load(tmp_path):
    def saved_and_loaded(content):
        path = tmp_path / "my.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return hp.load_model(path)

    return saved_and_loaded


def adults(model):
    return list(hp.run(model, "equilibria")["coexistence-1"].state.values())[2]


SAVED = {
    "clean": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    **{name: TEXT.encode(name) for name in ("utf-16", "utf-16-be", "utf-32")},
    "Windows lines": TEXT.replace("\n", "\r\n"),
    "old Mac lines": TEXT.replace("\n", "\r"),
    "Greek": TEXT.replace("rho", "ρ"),
    "Windows code page": TEXT.replace("rho", "fécondité").encode("cp1252"),
    "accents typed two ways": TEXT.replace("rho =", "e\u0301 =").replace("rho", "é"),
    "quoted numbers": TEXT.replace("= 5", '= " 5"').replace("= 1\n", '= "1"\n'),
    "unbreakable spaces": TEXT.replace(" = ", "\xa0=\xa0"),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(load, form):
    assert adults(load(SAVED[form])) == pytest.approx(1.43185448225)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.35", "0,35", "line 6.*decimal comma"),
        ("0.35", '"0,35"', "parameters.d_A.*decimal comma"),
        ("mortality = 0.2,", "mortality = 0,2,", "decimal comma"),
        ("0.35", ".35", "digit on each side"),
        ('"rho*d_A"', "rho*d_A", "needs quotes"),
        ('"wasp"', "“wasp”", "curly quotes"),
        ("fecundity", "fecundty", r"species\[host\]: stages\[A\].*Did you mean 'fecundity'"),
        ('host = "L"', 'host = "Larva"', "interaction 1.*Did you mean 'L'"),
        ("rho*d_A", "rho*dA", "stage A, fecundity.*Did you mean 'd_A'"),
        ("parasitism", "parasitoid", r"interactions\[1\].*Did you mean 'parasitism'"),
        ("rate = 1", "", "'rate' is missing"),
        ("rho = 5", "rho = 5\nrho = 6", "used twice"),
        ('name = "J"', 'name = "E"', "'E' is used twice"),
        ("rho = 5", 'rho = "2*rho"', "circular"),
        (
            ', delay = "fixed(1)" },\n  { name = "A"',
            ' },\n  { name = "A"',
            "stage A: Nothing enters",
        ),
        ("= 1.1", "= -1.1", "stage P, mortality.*negative"),
        ("rate = 1", "rate = -1", "interaction 1.*negative"),
        ("format = 1", "format = 2", "Upgrade hostpara"),
        ("format = 1", "", "format = 1"),
        ("[[interactions]]", "[interactions]", "double brackets"),
        ("rho = 5", "rho = " + "[" * 5000, "nest too deeply"),
        ("rho = 5", "rho = 1" + "0" * 400, "too large"),
        ("rho = 5", "#" * 2_000_001, "limit of 2 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_name_the_file_and_the_place(load, old, new, words):
    with pytest.raises(hp.InputError, match=f"^my.toml.*{words}"):
        load(TEXT.replace(old, new))


def test_an_unsure_code_page_is_not_guessed(load):
    with pytest.raises(hp.InputError, match="Save it as UTF-8"):
        load(TEXT.replace("rho", "плод").encode("cp1251"))


def places(data):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield (key,)
        if isinstance(value, dict | list):
            yield from ((key, *rest) for rest in places(value))


@pytest.mark.parametrize("wrong", [True, -1.5, float("nan"), "", "A", [], [["x"]], {}, {"x": {}}])
def test_a_value_of_the_wrong_kind_anywhere_is_read_or_refused_clearly(wrong):
    whole = tomllib.loads((STORED / "every_key.toml").read_text())
    refused = 0
    for *path, last in places(whole):
        data = parent = copy.deepcopy(whole)
        for key in path:
            parent = parent[key]
        parent[last] = wrong
        try:
            model_from_dict(data, folder=STORED)
        except hp.InputError:
            refused += 1
    assert refused > 30


def test_every_key_of_format_1_and_saving_it_again(tmp_path):
    model = hp.load_model(STORED / "every_key.toml")
    assert (model.name, model.species) == ("orchard", ("fly", "wasp"))
    assert model.with_preset("late").bind().releases[0].time == 9
    hp.save_model(model, tmp_path / "again.toml")
    with pytest.raises(hp.InputError, match="exists already"):
        hp.save_model(model, tmp_path / "again.toml")
    first, second = (hp.run(m, "simulate") for m in (model, hp.load_model(tmp_path / "again.toml")))
    assert first.to_dict()["series"] == second.to_dict()["series"]
    assert first.series["P"][-1] == pytest.approx(1.68477014, rel=1e-5)


def test_a_python_object_without_a_name_cannot_be_saved(tmp_path):
    from scipy.stats import expon

    model = hp.load_model("briggs").with_parameters(w_E=hp.ScipyKernel(expon()))
    with pytest.raises(hp.InputError, match="Register it in a plugin"):
        hp.save_model(model, tmp_path / "m.toml")


def test_a_saved_run_that_has_lost_a_value_is_refused(tmp_path):
    saved = json.loads((STORED / "installed.json").read_text())
    saved["parameters"]["d_A1"] = None
    (tmp_path / "result.json").write_text(json.dumps(saved))
    with pytest.raises(hp.InputError, match="d_A1"):
        hp.load_model(tmp_path / "result.json")

"""Which jobs a folder takes for its own. `format_1` must stay readable: never write it again."""

import json
import shutil
from pathlib import Path

import attrs
import pytest

import hostpara as hp
import sweep_toy as toy

STORED = Path(__file__).with_name("format_1")
JOB = {
    "points": [{"site": "north", "a": 1}, {"site": "south", "a": -1}],
    "keep": ["site"],
    "sample": {"d_A": (0.1, 0.5), "rho": (2, 20, "log")},
    "count": 2,
    "seed": 7,
    "grid": "w=fixed(1),gamma(shape=2, mean=1)",
    "options": {"at": "host"},
}


@pytest.fixture
def out(tmp_path):
    return Path(shutil.copytree(STORED / "out", tmp_path / "out"))


def run(out, model=STORED / "model.toml", analysis="stability", **changes):
    return hp.sweep(hp.load_model(model), analysis, **{**JOB, **changes}, out=out, workers=1)


def edited(tmp_path, old, new):
    text = (STORED / "model.toml").read_text()
    assert old in text
    (tmp_path / "edited.toml").write_text(text.replace(old, new))
    return tmp_path / "edited.toml"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


def test_a_folder_of_format_1_is_taken_up_at_the_same_points(out):
    stored = list(run(out).rows())
    journal = out / "points.jsonl"
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[2:]))
    result = run(out)
    assert (result.reused, result.counts) == (6, {"ok": 4, "failed": 4})
    inputs = ("point", "site", "a", "d_A", "rho", "w", "status")
    before, after = ({tuple(map(r.get, inputs)) for r in rows} for rows in (stored, result.rows()))
    assert before == after


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"analysis": "equilibria", "options": {}}, 'analysis: "stability" in the folder'),
        ({"options": {"at": "empty"}}, 'options.at: "host" in the folder, "empty" now'),
        ({"options": {}}, "options.at"),
        ({"seed": 8}, "seed: 7 in the folder, 8 now"),
        ({"count": 3}, "count: 2 in the folder, 3 now"),
        ({"grid": "w=fixed(1),fixed(2)"}, r"values\[2\]"),
        ({"grid": None}, "points"),
        ({"points": [{"site": "north", "a": 1}, {"site": "south", "a": 2}]}, "sha256"),
    ],
)
def test_another_job_is_refused_with_what_differs(out, changes, message):
    before = contents(out)
    with pytest.raises(hp.InputError, match=f"(?s)different job.*{message}"):
        run(out, **changes)
    assert contents(out) == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("d_P = 1", "d_P = 1.0000001", "d_P"), ('"rho*d_A"', '"rho"', "fecundity")],
)
def test_a_changed_model_file_is_refused(out, tmp_path, old, new, message):
    with pytest.raises(hp.InputError, match=f"(?s)different job.*model.*{message}"):
        run(out, edited(tmp_path, old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [("d_P = 1", 'd_P = "1.0"  # per day'), ('"rho*d_A"', '"rho * d_A"'), ("attack rate", "other")],
)
def test_how_a_model_is_spelt_named_or_described_is_no_difference(out, tmp_path, old, new):
    assert run(out, edited(tmp_path, old, new)).reused == 8


def test_a_later_release_with_a_new_option_takes_the_job_up_and_says_so(out):
    saved = json.loads((out / "job.json").read_text())
    del saved["options"]["count"]
    saved["versions"]["hostpara"] = "0.0.1"
    (out / "job.json").write_text(json.dumps(saved))
    assert any("begun with hostpara 0.0.1" in note for note in run(out).notes())
    with pytest.raises(hp.InputError, match=r"options\.count"):
        run(out, options={"at": "host", "count": 3})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2}', "later hostpara"),
        ("", "damaged"),
        ("[]", "damaged"),
        (None, "not a sweep"),
    ],
)
def test_a_folder_that_cannot_be_understood_is_left_alone(out, text, message):
    (out / "job.json").unlink()
    if text is not None:
        (out / "job.json").write_text(text)
    before = contents(out)
    with pytest.raises(hp.InputError, match=message):
        run(out)
    assert contents(out) == before


def test_a_file_is_no_folder(out):
    with pytest.raises(hp.InputError, match="as a folder"):
        run(out / "job.json")


def test_the_data_in_drivers_and_in_files_that_options_name_is_part_of_the_job(tmp_path):
    class Reading(toy.Square):
        @attrs.frozen
        class options(toy.Options):
            data: object = hp.option("a file")

    def attempt(last_value, data):
        model = attrs.evolve(toy.MODEL, drivers={"temp": hp.Driver([0, 1], [5, last_value])})
        hp.sweep(model, Reading(), grid="r=1", options={"data": data}, out=tmp_path / "out")

    data = tmp_path / "data.csv"
    data.write_text("x\n1\n")
    attempt(6, str(data))
    with pytest.raises(hp.InputError, match=r"drivers\.temp"):
        attempt(7, str(data))
    data.write_text("x\n2\n")
    with pytest.raises(hp.InputError, match=r"options\.data"):
        attempt(6, str(data))
    with pytest.raises(hp.InputError, match="without a folder"):
        attempt(6, lambda: 1)

"""The command in the environments that users have: their shell, their system, their settings."""

import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import attrs
import pytest

import hostpara as hp
import sweep_toy as toy
from hostpara.analysis.options import make_options
from hostpara.sweeps.points import Points, grid_factors
from hostpara_cli.output import FileNames

RUN = "run --model nicholson-bailey --analysis equilibria"
DRIVEN = """
format = 1
parameters = { r = 1 }
drivers.heat = { file = "~/data.csv", time = "day", value = "r" }
equations = { N = "r*heat - N" }
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize(("form", "unbuffered"), [("json", "1"), ("table", "1"), ("csv", "")])
def test_output_that_is_cut_short_is_a_failure(form, unbuffered, hp_command, tmp_path):
    import resource

    line = f"{RUN} --format {form}"
    room = len(hp_command(line).out.encode()) - 150 * (form == "json") - 2
    with (tmp_path / "cut").open("wb") as file:
        done = subprocess.run(
            [sys.executable, "-B", "-m", "hostpara_cli", *line.split()],
            stdout=file,
            stderr=subprocess.PIPE,
            text=True,
            env={**os.environ, "PYTHONUNBUFFERED": unbuffered},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        )
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("Failed: ")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize("streams", ["2>&-", "--out saved <&- >&-", "2>&0"])
def test_a_closed_or_unread_stream_costs_no_results(streams, tmp_path):
    reader, unread = os.pipe()  # which the shell is given as its stream 0
    os.close(reader)
    line = f'"$0" -m hostpara_cli {RUN} --format json {streams}'
    done = subprocess.run(
        ["sh", "-c", line, sys.executable], cwd=tmp_path, stdin=unread, capture_output=True
    )
    os.close(unread)
    assert done.returncode == 0
    assert b'"equilibria"' in (done.stdout or (tmp_path / "saved" / "result.json").read_bytes())


def test_a_tilde_is_the_home_folder_in_every_path(hp_command, tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    (home / "data.csv").write_text("day,r\n0,2\n1,3\n2,2.5\n3,4\n4,3.5\n")
    (home / "driven.toml").write_text(DRIVEN)
    assert len(hp.load_model("~/driven.toml").drivers["heat"].times) == 5
    hp.save_model(toy.MODEL, "~/m.toml")
    with pytest.raises(hp.InputError, match="exists already"):
        hp.save_model(toy.MODEL, "~/m.toml")
    for line in [
        "run --model=~/m.toml --analysis invasion --out=~/run",
        "run --model=~/run/result.json",
        "show ~/m.toml",
        "sweep --model=~/m.toml --analysis equilibria --points=~/data.csv --keep day --out=~/swept",
        "fit-kernel ~/data.csv --column r --family exponential",
        "new-plugin ~/wasps",
    ]:
        assert (done := hp_command(line)).code == 0, done.err
    assert {"run", "swept", "wasps"} <= {path.name for path in home.iterdir()}
    assert list(tmp_path.iterdir()) == [home]
    options = attrs.make_class("Options", {"file": attrs.field(type=Path)})
    options.__annotations__ = {"file": Path}
    assert make_options(options, {"file": "~/x"}).file == home / "x"


def test_a_file_may_be_named_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hp.save_model(toy.MODEL, "~nobody-of-this-name.toml")
    assert hp.load_model("~nobody-of-this-name.toml").system == toy.MODEL.system


@pytest.mark.parametrize("name", ["Result.JSON", "REPORT.html", "Equilibria-equilibria.csv"])
def test_a_file_that_differs_only_in_case_is_not_overwritten(name, hp_command, tmp_path):
    (tmp_path / name).write_text("mine")
    done = hp_command(f"{RUN} --out .")
    assert done.code == 2
    assert name in done.err


def test_the_files_of_one_run_differ_in_more_than_case():
    names = FileNames()
    parts = [("fit", "A"), ("fit", "a"), ("Fit", "a"), ("fit-a",)]
    assert len({names.new(*each, suffix=".csv").casefold() for each in parts}) == 4
    assert names.new("fit", "a", suffix=".png") == "fit-a.png"


@pytest.mark.parametrize(
    "job",
    [
        "sweep --analysis equilibria --grid R:2:3:9000000 --grid c_p:1:2:9000000:log",
        "sweep --analysis equilibria --grid R:2:3:9000000 --sample c_p:1:2:log --count 9000000",
        "run --analysis outcomes --opt x=R:2:3:9000000 --opt y=c_p:1:2:9000000",
        "run --analysis outcomes --opt x=R:2:3:3000 --opt y=c_p:1:2:3000",
    ],
)
def test_huge_grids_are_refused_before_they_are_made(job, hp_command):
    hp_command("sweep --model singh --analysis equilibria")  # imports what is needed
    tracemalloc.start()
    done = hp_command(f"{job} --model singh")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert done.code == 2
    assert ",000,000" in done.err
    assert peak < 5e6


def test_the_points_of_a_long_grid_are_made_when_wanted():
    points = Points(grid_factors("r:0:9:9000001"))
    assert [points[at]["r"] for at in (0, 300_000, 9_000_000)] == [0, 0.3, 9]


def test_a_long_sweep_gives_advice_only_on_the_command_line(hp_command):
    line = "sweep --model singh --analysis equilibria --grid R:2:3:21 --workers 1"
    assert "--format csv" in hp_command(line).out
    result = hp.sweep(hp.load_model("singh"), "equilibria", grid="R:2:3:21", workers=1)
    assert "--" not in result._repr_html_()
    assert result._repr_html_().count("<tr>") == 11
    assert hp_command(f"{line} --format json").json.items() >= result.to_dict().items()

"""Packages are installed into a folder of their own, and driven through the real command."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from command import spawned

EXAMPLE = Path(__file__).parents[2] / "examples/host-feeding"


def installed_and_tested(package, place):
    install = [
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--target",
        place,
        package,
    ]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    tests = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", Path(package) / "tests"]
    done = subprocess.run(
        tests, env={**os.environ, "PYTHONPATH": str(place)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
    return {"PYTHONPATH": str(place)}


def test_a_new_plugin_installs_and_passes_its_own_tests(hp_command, tmp_path):
    assert hp_command("new-plugin my-wasps").code == 0
    assert hp_command("new-plugin my-wasps").code == 2
    site = installed_and_tested(tmp_path / "my-wasps", tmp_path / "site")
    listed = spawned("list plugins --format json", **site).json["plugins"]
    assert [plugin["package"] for plugin in listed] == ["hostpara", "my-wasps"]


def test_the_plugin_tutorial(hp_command, tmp_path):
    hp_command("new-plugin my-wasps")
    page = (EXAMPLE.parents[1] / "docs/tutorials/plugin.md").read_text()
    for name, body in re.findall(r'title="(.*?)"\n(.*?)^```', page, re.DOTALL | re.MULTILINE):
        Path(name).write_text(body)
    project, group = Path("my-wasps/pyproject.toml"), "[project.entry-points.hostpara]\n"
    project.write_text(project.read_text().replace(group, f'{group}extras = "my_wasps.extras"\n'))
    site = installed_and_tested(tmp_path / "my-wasps", tmp_path / "site")
    lines = re.findall(r"^hp (run .*)", page, re.MULTILINE)
    assert ["coexistence-1" in spawned(line, **site).out for line in lines[:2]] == [True, True]
    assert spawned(lines[2], **site).code == 0


def test_the_example_package(tmp_path):
    site = installed_and_tested(EXAMPLE, tmp_path / "site")
    line = "run --model host-feeding --set w.cv=0.2 --analysis suppression --opt stage=nymph"
    found = spawned(f"{line} --format json", **site).json["results"]["suppression"]
    assert found["ratios"]["coexistence-1"] * found["alone"] == pytest.approx(1 / (0.5 * 0.8))
    (tmp_path / "m.toml").write_text(spawned("show host-feeding --format toml", **site).out)
    from_file = line.replace("host-feeding", str(tmp_path / "m.toml"))
    assert spawned(f"{from_file} --format json", **site).json["results"]["suppression"] == found


def test_a_broken_package_is_reported_and_the_rest_work(tmp_path):
    about = tmp_path / "broken-1.0.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text("[hostpara]\nmain = not_there\n")
    done = spawned("run --model singh --analysis equilibria", PYTHONPATH=str(tmp_path))
    assert (done.code, "coexistence-1" in done.out) == (0, True)
    assert "of broken did not load" in done.err

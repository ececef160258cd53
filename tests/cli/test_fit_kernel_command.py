"""`hp fit-kernel` from a file to text that `--set` accepts."""

import json

import pytest

from hostpara_cli.app import run_app

DAYS = [3, 4, 4, 5, 5, 5, 6, 6, 7, 9]


@pytest.fixture
def fit_kernel(tmp_path):
    path = tmp_path / "rearing.csv"
    rows = [f"{temp};{days * 30 // temp}\n" for temp in (15, 30) for days in DAYS]
    path.write_text("Trial 1\nTemp;Larva\n" + "".join(rows))
    common = ["fit-kernel", str(path), "--column", "larva", "--family", "gamma,exponential"]
    return lambda *more: run_app([*common, *more])


def test_the_best_kernel_can_be_set(fit_kernel, capsys):
    assert fit_kernel("--where", "temp=30", "--resolution", "1", "--format", "json") == 0
    printed = capsys.readouterr()
    best, other = json.loads(printed.out)["fits"]
    assert (best["family"], best["individuals"], "Left out 1 row" in printed.err) == (
        "gamma",
        10,
        True,
    )
    assert best["aic"] < other["aic"]
    run = [
        "run",
        "--model",
        "briggs",
        "--analysis",
        "equilibria",
        "--without",
        "P",
        "--without",
        "Q",
    ]
    assert run_app([*run, "--set", f"w_E={best['kernel']}", "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"]["w_E"] == best["kernel"]


def test_groups_are_saved_and_never_overwritten(fit_kernel, capsys, tmp_path):
    out = tmp_path / "out"
    assert fit_kernel("--by", "temp", "--out", str(out)) == 0
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 80
    means = {f["group"]: f["mean"] for f in json.loads((out / "result.json").read_text())["fits"]}
    assert means == pytest.approx({"15": 10.8, "30": 5.4}, rel=1e-5)
    assert {"kernels-fits.png", "kernels-fits.csv", "report.html"} < {p.name for p in out.iterdir()}
    assert fit_kernel("--out", str(out)) == 2


def test_a_wrong_name_gets_the_nearest(fit_kernel, capsys):
    assert fit_kernel("--by", "tmp") == 2
    assert "Did you mean 'Temp'" in " ".join(capsys.readouterr().err.split())

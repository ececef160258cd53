import csv
import math
import pickle

import pytest

import hostpara as hp
import sweep_toy as toy
from hostpara.sweeps import journal


@pytest.fixture(scope="module")
def varied():
    return hp.sweep(toy.MODEL, toy.Varied(), grid="r:1:8:8", workers=2)


def test_no_point_column_note_or_failure_vanishes(varied):
    assert varied.columns == (
        "point", "r", "x", "y", "z", "result.r", "result.status", "result.x",
        "status", "reason", "notes",
    )  # fmt: skip
    rows = [{k: v for k, v in row.items() if v is not None and k != "r"} for row in varied.rows()]
    assert math.isnan(rows[-1].pop("x"))
    assert rows == [
        {"point": 1, "x": 5, "y": "é\n", "status": "ok"},
        {"point": 1, "x": math.inf, "y": True, "status": "ok"},
        {"point": 2, "x": 3, "z": 0.1, "status": "ok", "notes": "Doubtful. Very."},
        {"point": 3, "status": "no rows", "notes": "None found."},
        {"point": 4, "x": -1, "status": "partial", "reason": "It blew up."},
        {"point": 5, "status": "failed", "reason": "It never began."},
        {"point": 6, "status": "failed", "reason": "It did not converge."},
        {"point": 7, "status": "failed", "reason": "KeyError: 'key'"},
        {"point": 8, "result.r": 0, "result.status": "mine", "result.x": 2, "status": "ok"},
    ]
    assert "4 points did not finish" in varied.notes()[0]
    assert varied.failure() is None
    assert varied.to_pandas().shape == (9, 11)
    assert pickle.loads(pickle.dumps(varied)).to_dict() == varied.to_dict()


def test_the_best_rows_are_among_those_that_finished(varied):
    assert [row["x"] for row in varied.lowest("x")] == [3, 5, math.inf]
    assert [row["x"] for row in varied.highest("x", count=1)] == [math.inf]
    assert [row["x"] for row in varied.lowest("x", where={"r": "1", "y": "yes"})] == [math.inf]
    with pytest.raises(hp.InputError, match="Unknown column 'xx'"):
        varied.lowest("xx")
    with pytest.raises(hp.InputError, match="No finished row with r = 4"):
        varied.lowest("x", where={"r": 4})


def test_the_table_is_right_and_the_same_for_any_number_of_workers(tmp_path):
    model = hp.load_model("briggs", preset="figC8").without("Q")
    grid = ["w_L=fixed(1),gamma(shape=2, mean=1)", "d_P:0.5:2:4"]
    for workers in (1, 3):
        hp.sweep(model, "equilibria", grid=grid, workers=workers, out=tmp_path / str(workers))
    one, three = ((tmp_path / n / "table.csv").read_text("utf-8-sig") for n in "13")
    assert one == three
    rows = [row for row in csv.DictReader(one.splitlines()) if row["equilibrium"] != "empty"]
    assert len(rows) == 8
    for row in rows:  # the parasitoid replaces itself when c_P a_P E = d_P
        assert float(row["E"]) == pytest.approx(float(row["d_P"]), rel=1e-9)


def test_a_bad_value_fails_only_its_own_point():
    values = [-1, None, "fixed(1)", "r/2", "K"]
    result = hp.sweep(toy.MODEL, toy.Square(), points=[{"K": K} for K in values], workers=1)
    rows = list(result.rows())
    assert [row["square"] for row in rows] == [None, None, None, 1, None]
    for row, words in zip(rows, ["above 0", "no value for K", "kernel", "", "K"], strict=True):
        assert words in (row["reason"] or "")


def test_a_mistake_that_only_running_shows_is_refused_and_frees_the_folder(tmp_path):
    job = {"grid": "r:1:500:500", "out": tmp_path, "workers": 2}
    with pytest.raises(hp.InputError, match="Unknown stage 'M'"):
        hp.sweep(toy.MODEL, toy.Square(), options={"stage": "M"}, **job)
    assert hp.sweep(toy.MODEL, toy.Square(), **job).counts == {"ok": 500}


def test_slow_points_are_handed_back_and_a_large_table_is_read_from_disk(monkeypatch):
    class Hurried(toy.Square):
        def run(self, model, options):
            from hostpara.sweeps import records

            records.HOLD_LIMIT = 0  # in the worker: every batch is cut short
            return super().run(model, options)

    monkeypatch.setattr(journal, "_SMALL_BYTES", 0)
    result = hp.sweep(toy.MODEL, Hurried(), grid="r:1:90:90", options={"factor": 2}, workers=1)
    pairs = zip(result.rows(), result.rows(), strict=True)
    assert [(a["r"], b["square"]) for a, b in pairs] == [(k, 2 * k * k) for k in range(1, 91)]

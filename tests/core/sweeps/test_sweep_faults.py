"""Real kills and failed writes. Each job must end with every point once, and the right value."""

import csv
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import hostpara as hp
import sweep_toy as toy

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")


def saved(place):
    journal = place / "out" / "points.jsonl"
    lines = journal.read_bytes().split(b"\n")[:-1] if journal.exists() else []
    return [json.loads(line)["point"] for line in lines]


def begun(place):
    """The point and the process of each run of the analysis."""
    lines = (place / "log").read_text().split("\n")[:-1] if (place / "log").exists() else []
    return [tuple(map(int, line.split())) for line in lines]


def assert_whole(place):
    with (place / "out" / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [(int(r["point"]), float(r["square"]), r["status"]) for r in csv.DictReader(file)]
    assert rows == [(k, k * k, "ok") for k in range(1, 201)]


def assert_finishes(place):
    """Running again does just the points that are not saved."""
    before = saved(place)
    assert 0 < len(before) < 200
    assert not (place / "out" / "table.csv").exists()
    (place / "log").unlink()
    assert toy.squares(place, workers=1).reused == len(before)
    assert sorted(before + [point for point, _ in begun(place)]) == list(range(1, 201))
    assert sorted(saved(place)) == list(range(1, 201))
    assert_whole(place)


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_stopped_job_is_finished_by_running_it_again(tmp_path, name):
    (tmp_path / "hold-150").touch()
    run = subprocess.Popen([sys.executable, toy.__file__, tmp_path], stderr=subprocess.PIPE)
    try:
        toy.eventually(lambda: 150 in dict(begun(tmp_path)) and saved(tmp_path))
        with pytest.raises(hp.InputError, match="Another sweep is running"):
            toy.squares(tmp_path)
        run.send_signal(getattr(signal, name))
        run.communicate(timeout=60)  # returns only when the workers, who share the pipe, are gone
    finally:
        run.kill()
    assert run.returncode == -getattr(signal, name)
    (tmp_path / "hold-150").unlink()
    assert_finishes(tmp_path)


def test_a_full_disk_stops_the_job_with_its_work_safe(tmp_path):
    run = subprocess.run(
        [sys.executable, "-B", toy.__file__, tmp_path, "8000"], capture_output=True, text=True
    )
    assert "ComputationError: Cannot write in" in run.stderr
    assert "run the same sweep again" in run.stderr
    assert (tmp_path / "out" / "points.jsonl").stat().st_size == 8000
    assert_finishes(tmp_path)


def test_a_worker_killed_from_outside_costs_nothing(tmp_path):
    (tmp_path / "hold-90").touch()
    with ThreadPoolExecutor() as thread:
        running = thread.submit(toy.squares, tmp_path, workers=2)
        try:
            os.kill(toy.eventually(lambda: dict(begun(tmp_path)).get(90)), signal.SIGKILL)
        finally:
            (tmp_path / "hold-90").unlink()
        assert running.result().counts == {"ok": 200}
    assert sorted(saved(tmp_path)) == list(range(1, 201))
    assert_whole(tmp_path)


def test_a_point_that_always_kills_its_worker_fails_alone_and_can_be_retried(tmp_path):
    (tmp_path / "die-77").touch()
    result = toy.squares(tmp_path, workers=1)
    (failed,) = (row for row in result.rows() if row["status"] != "ok")
    assert (failed["r"], failed["status"]) == (77, "failed")
    assert "worker died" in failed["reason"]
    assert result.counts == {"ok": 199, "failed": 1}
    (tmp_path / "die-77").unlink()
    assert toy.squares(tmp_path).counts["failed"] == 1
    assert toy.squares(tmp_path, retry_failed=True).reused == 199
    assert_whole(tmp_path)
    assert toy.squares(tmp_path).counts == {"ok": 200}


def test_damaged_lines_are_done_again(tmp_path):
    toy.squares(tmp_path, workers=1)
    journal = tmp_path / "out" / "points.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    lines[3], lines[9], lines[20] = b"\0" * 40 + b"\n", b"\xff[1]\n", b"{}\n"
    lines[-1] = lines[-1][:-1]  # whole but for its line end
    journal.write_bytes(b"".join(lines))
    litter = tmp_path / "out" / ".table.csv.123.partial"
    litter.touch()
    assert toy.squares(tmp_path, workers=1).reused == 196
    assert_whole(tmp_path)
    assert not litter.exists()
    assert toy.squares(tmp_path).reused == 200

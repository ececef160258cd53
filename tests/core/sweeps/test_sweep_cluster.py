"""A real Dask scheduler and workers, on loopback."""

import logging
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import hostpara as hp
import sweep_toy as toy
from hostpara.numerics.workers import map_in_order
from hostpara.sweeps import executors

MODEL_FILE = """
format = 1
[parameters]
K = 1
[equations]
N = "N*(1 - delayed(N, fixed(1))/K)"
"""


def cluster(**settings):
    import distributed

    return distributed.LocalCluster(
        host="127.0.0.1",
        scheduler_port=0,
        # With no address at all, Dask would serve HTTP on every interface.
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "allowed_failures": 0},
        protocol="tcp://",
        silence_logs=50,
        **settings,
    )


def test_a_cluster_gives_the_local_table_and_outlasts_a_deadly_point(tmp_path):
    path = tmp_path / "hutchinson.toml"
    path.write_text(MODEL_FILE)
    from_file, from_plugin = hp.load_model(path), hp.load_model("briggs").without("Q")
    path.unlink()  # the workers of a real cluster cannot see it either
    with cluster(n_workers=2, threads_per_worker=2) as running:
        address = running.scheduler_address
        for model, grid in [(from_file, "K:1:4:4"), (from_plugin, "d_A:0.1:0.4:4")]:
            remote = hp.sweep(model, "equilibria", grid=grid, scheduler=address)
            assert remote.counts == {"ok": 4}
            assert remote.to_dict() == hp.sweep(model, "equilibria", grid=grid, workers=1).to_dict()

        with running.get_client() as client:
            nested = client.submit(
                lambda: set(map_in_order(lambda _: os.getpid(), range(4))) == {os.getpid()}
            )
            assert nested.result()

            assert hp.sweep(toy.MODEL, toy.Square(), grid="r=2", scheduler=client).counts == {
                "ok": 1
            }
            client.run(exec, "import hostpara; hostpara.__version__ += '+other'")
            with pytest.raises(hp.ComputationError, match=r"has the code of hostpara \S+other"):
                hp.sweep(toy.MODEL, toy.Square(), grid="r=3", scheduler=client)
            client.run(exec, f"import hostpara; hostpara.__version__ = {hp.__version__!r}")
        with pytest.raises(hp.InputError, match="closed"):
            toy.squares(tmp_path, scheduler=client)

        (tmp_path / "die-77").touch()
        result = toy.squares(tmp_path, scheduler=address)
    expected = [(k, None if k == 77 else k * k) for k in range(1, 201)]
    assert [(row["point"], row["square"]) for row in result.rows()] == expected


def test_a_cluster_without_workers_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "WORKER_LIMIT", 0.1)
    with cluster(n_workers=0) as running, pytest.raises(hp.ComputationError, match="dask worker"):
        toy.squares(tmp_path, scheduler=running.scheduler_address)


def test_a_job_whose_scheduler_is_killed_can_be_finished_locally(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    monkeypatch.setattr(executors, "CONNECT_LIMIT", 2)
    program = (
        f"import runpy, sys; sys.path = {sys.path}\n"
        f"running = runpy.run_path({__file__!r})['cluster'](n_workers=1, processes=False)\n"
        "print(running.scheduler_address, flush=True)\n"
        "sys.stdin.read()"
    )
    hold, journal = tmp_path / "hold-150", tmp_path / "out" / "points.jsonl"
    hold.touch()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as host:
        with ThreadPoolExecutor() as thread:
            try:
                address = host.stdout.readline().strip()
                running = thread.submit(toy.squares, tmp_path, scheduler=address)
                toy.eventually(
                    lambda: running.done() or (journal.exists() and journal.stat().st_size)
                )
            finally:
                host.kill()
        with pytest.raises(hp.ComputationError, match=r"scheduler.* was lost"):
            running.result()
    assert "Traceback" not in caplog.text
    hold.unlink()
    result = toy.squares(tmp_path, workers=1)
    assert result.reused > 0
    assert [row["square"] for row in result.rows()] == [k * k for k in range(1, 201)]


@pytest.mark.parametrize("name", ["distributed.client", "tornado.application"])
def test_only_a_lost_connection_is_kept_out_of_the_log(name, monkeypatch, caplog):
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    logger = logging.getLogger(name)
    with executors._without_tracebacks():
        logger.error("lost", exc_info=ConnectionResetError())
        logger.error("other", exc_info=ValueError())
    logger.error("afterwards", exc_info=ConnectionResetError())
    assert caplog.messages == ["other", "afterwards"]


def test_a_scheduler_that_cannot_be_reached_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "CONNECT_LIMIT", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(hp.InputError, match=f"Cannot reach a Dask scheduler at '{address}'"):
            toy.squares(tmp_path, scheduler=address)


def test_without_dask_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(hp.InputError, match="pip install"):
        toy.squares(tmp_path, scheduler="never used")

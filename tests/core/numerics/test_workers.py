import itertools
import os
import subprocess
import sys
import threading
import time

import psutil
import pytest
import threadpoolctl

import hostpara as hp
from hostpara.numerics.workers import map_in_order
from hostpara.numerics.workers.calls import call, pack, unpack
from hostpara.numerics.workers.mapping import usable_cores


def surroundings(item):
    """A function of a module that only pytest can import."""
    print("what a worker prints must not disturb its pipes")
    time.sleep(0.05 if item % 5 == 0 else 0)
    nested = set(map_in_order(lambda _: os.getpid(), range(3), workers=2))
    threads = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    return item, os.getpid(), nested, threads


@pytest.mark.parametrize("workers", [1, 2])
def test_values_come_in_order_from_workers_that_keep_to_one_core(workers):
    found = list(map_in_order(surroundings, range(25), workers=workers))
    assert [item for item, *_ in found] == list(range(25))
    for _, pid, nested, threads in found:
        assert (pid == os.getpid()) == (workers == 1)
        assert nested == {pid}
        assert threads <= {1}


def test_one_item_or_none_needs_no_process():
    assert list(map_in_order(lambda _: os.getpid(), [0], workers=2)) == [os.getpid()]
    assert list(map_in_order(abs, [], workers=2)) == []


def test_endless_items_are_taken_as_needed_and_an_error_comes_in_its_turn():
    items, found = itertools.count(), []

    def work(item):
        if item == 40:
            raise hp.InputError("forty")
        return os.getpid()

    with pytest.raises(hp.InputError, match="forty"):
        for pid in map_in_order(work, items, workers=2):
            found.append(pid)
    assert len(found) == 40
    assert next(items) < 60
    assert not any(map(psutil.pid_exists, found))


def test_a_dead_worker_is_an_error():
    with pytest.raises(hp.ComputationError, match="exit code 7"):
        list(map_in_order(os._exit, [7, 7], workers=2))


def test_workers_that_cannot_start_are_an_error(monkeypatch):
    monkeypatch.setenv("PYTHONHOME", os.devnull)
    with pytest.raises(hp.ComputationError, match="No worker could be started"):
        list(map_in_order(abs, [1, 2], workers=2))


def test_what_cannot_be_copied_is_explained():
    class Awkward(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} {second}")

    def work(_):
        raise Awkward("two", "arguments")

    with pytest.raises(hp.ComputationError, match="two arguments"):
        unpack(call(pack(work), pack(0)))
    with pytest.raises(hp.InputError, match="cannot be copied"):
        pack(threading.Lock())


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2"])
def test_a_bad_number_of_workers_is_refused_at_once(workers):
    with pytest.raises(hp.InputError, match="number of workers"):
        map_in_order(abs, [], workers=workers)


def test_a_containers_quota_limits_the_cores(tmp_path):
    quota = tmp_path / "cpu.max"
    unlimited = usable_cores(quota)
    quota.write_text("max 100000\n")
    assert usable_cores(quota) == unlimited
    quota.write_text("50000 100000\n")
    assert usable_cores(quota) == 1


UNGUARDED = """
import os, sys, time
from hostpara.numerics.workers import map_in_order
os.write(1, b"started\\n")

def work(item):
    os.write(2, b"%d\\n" % os.getpid())
    # The sum never lets go of the GIL, like compiled code.
    return sum(range(10**13)) if item and sys.platform == "linux" else time.sleep(600)

list(map_in_order(work, [0, 1], workers=2))
"""


def test_an_unguarded_script_runs_once_and_its_busy_workers_die_with_it(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(UNGUARDED)
    parent = subprocess.Popen(
        [sys.executable, script], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    try:
        workers = {int(parent.stderr.readline()) for _ in range(2)}
    finally:
        parent.kill()
    # The workers share the standard error, so it closes only when the last of them has ended.
    output, _ = parent.communicate(timeout=60)
    assert len(workers) == 2
    assert output == b"started\n"

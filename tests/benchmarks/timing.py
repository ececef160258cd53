"""What the benchmarks share: timing, and printing a table of results against targets."""

import os
import statistics
import subprocess
import sys
import time


def seconds(work, repeats=5):
    """The median wall time of `work`, after one call to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def measured(command, folder):
    """Wall time in seconds and peak memory in megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def heading():
    print("| Measure | Result | Target | |\n| --- | --- | --- | --- |")


def row(measure, result, target="", met=None):
    verdict = "" if met is None else "met" if met else "missed"
    print(f"| {measure} | {result} | {target} | {verdict} |", flush=True)

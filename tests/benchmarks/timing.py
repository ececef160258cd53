"""What the benchmarks share: timing, and printing a table of results against targets."""

import statistics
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


def heading():
    print("| Measure | Result | Target | |\n| --- | --- | --- | --- |")


def row(measure, result, target="", met=None):
    verdict = "" if met is None else "met" if met else "missed"
    print(f"| {measure} | {result} | {target} | {verdict} |", flush=True)

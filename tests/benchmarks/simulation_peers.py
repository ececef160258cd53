"""Runs one peer on the workloads, in that peer's own environment. `simulation.py` calls it.

The peers get what suits them best: the running total of each loss rate as an extra state, and
model H without its egg stage. Usage: python simulation_peers.py PEER JOBS.json
"""

import json
import math
import sys
import time
import warnings

import numpy as np
from symengine import exp


def model_h(y, t, v):
    """The state is L, A, P and the total loss of larvae."""
    eggs = v["rho1"] * v["d_A1"] * math.exp(-v["d_E1"] * v["T_E1"])
    loss = v["mu_L1"] + v["nu_L1"] * y(0) + v["alpha1"] * y(2)
    maturing = eggs * y(1, t - v["T_E1"] - v["T_L1"]) * exp(y(3, t - v["T_L1"]) - y(3))
    emerging = v["s_P1"] * v["alpha1"] * y(2, t - v["T_P1"]) * y(0, t - v["T_P1"])
    return [
        eggs * y(1, t - v["T_E1"]) - maturing - loss * y(0),
        maturing - v["d_A1"] * y(1),
        emerging - v["d_P"] * y(2),
        loss,
    ]


def model_b(y, t, v):
    """The state is E, L, A, P, Q and the total losses of eggs and larvae."""

    def at(index, lag):
        return y(index, t - lag) if lag else y(index)

    def atoms(name):
        return [(v[f"{name}.T1"], v[f"{name}.r"]), (v[f"{name}.T2"], 1 - v[f"{name}.r"])]

    def hatching(lag):
        laid = (w * at(2, lag + x) * exp(at(5, lag + x) - at(5, lag)) for x, w in atoms("w_E"))
        return v["rho"] * v["d_A"] * sum(laid)

    maturing = sum(w * hatching(x) * exp(at(6, x) - y(6)) for x, w in atoms("w_L"))
    egg_loss, larval_loss = v["d_E"] + v["a_P"] * y(3), v["d_L"] + v["a_Q"] * y(4)
    return [
        v["rho"] * v["d_A"] * y(2) - hatching(0) - egg_loss * y(0),
        hatching(0) - maturing - larval_loss * y(1),
        maturing - v["d_A"] * y(2),
        v["a_P"] * v["c_P"] * at(0, v["T_JP"]) * at(3, v["T_JP"]) - v["d_P"] * y(3),
        v["a_Q"] * v["c_Q"] * at(1, v["T_JQ"]) * at(4, v["T_JQ"]) - v["d_Q"] * y(4),
        egg_loss,
        larval_loss,
    ]


def with_tsdynamics(equations, job):
    import tsdynamics

    start, drift = np.array(job["start"]), np.array(job["drift"])

    class Workload(tsdynamics.DelaySystem):
        params = {}  # noqa: RUF012
        dim = len(start)
        _equations = staticmethod(lambda y, t: equations(y, t, job["values"]))

    system = Workload()

    def run(tolerance, finer):
        options = {"rtol": tolerance, "atol": tolerance * 1e-3, "dt": job["end"] / 10_000 / finer}
        return system.run(job["end"], history=lambda s: start + drift * s, **options).y[::finer]

    return run, [(10.0**-n, finer) for finer in (1, 2, 4) for n in range(3, 12)]


def with_jitcdde(equations, job):
    from jitcdde import jitcdde, t, y

    start, drift = np.array(job["start"]), np.array(job["drift"])
    system = jitcdde(equations(y, t, job["values"]), max_delay=10, verbose=False)
    system.compile_C(simplify=False, verbose=False)

    def run(tolerance):
        system.purge_past()
        for moment in (-10.0, 0.0):
            system.add_past_point(moment, start + drift * moment, drift)
        system.set_integration_parameters(
            rtol=tolerance, atol=tolerance * 1e-3, min_step=1e-14, first_step=1e-3
        )
        system.adjust_diff(1e-9)
        times = np.linspace(0, job["end"], 10_001)[1:]
        return np.array([start, *map(system.integrate, times)])

    return run, [(10.0**-n,) for n in range(5, 13)]


def measure(prepare, job):
    """The time and error of the cheapest setting that is accurate enough, or of the best one."""
    run, settings = prepare(model_h if len(job["start"]) == 4 else model_b, job)
    exact, tried = np.array(job["exact"]).T, []
    for setting in settings:
        error = np.abs(run(*setting)[:, : exact.shape[1]] / exact - 1).max()
        times = []
        for _ in range(7 if error <= job["error"] else 1):
            begun = time.perf_counter()
            run(*setting)
            times.append(time.perf_counter() - begun)
        tried.append((max(error, job["error"]), float(np.median(times)), error))
    return min(tried)[1:]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    prepare = {"tsdynamics": with_tsdynamics, "JiTCDDE": with_jitcdde}[sys.argv[1]]
    with open(sys.argv[2]) as file:  # noqa: PTH123
        print(json.dumps([measure(prepare, job) for job in json.load(file)]))

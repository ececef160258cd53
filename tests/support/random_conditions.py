"""Seeded random conditions on a host and its parasitoid, held against SciPy on a fine grid."""

import numpy as np
from scipy.integrate import solve_ivp

import hostpara as hp

END, GRID = 60.0, 2e-4
EQUATIONS = {"N": "0.5*N*(1 - N/200) - 0.02*N*P", "P": "0.005*N*P - 0.3*P", "D": "2 + sin(t/3)"}
START = {"N": 30.0, "P": 5.0, "D": 0.0}
KNOTS, LEVELS = [0, 3, 7, 8, 13], [10, 25, 12, 21, 16]
FUNCTIONS = {"sin": np.sin, "exp": np.exp, "abs": np.abs, "min": np.minimum, "mod": np.mod}


def _comparison(random):
    n, p, d, t = (round(random.uniform(*r), 3) for r in ((40, 110), (8, 28), (5, 110), (2, 58)))
    width = round(10 ** random.uniform(-1.3, 0.7), 3)
    choices = [
        f"N > {n}",
        f"P <= {p}",
        f"D > {d} and D < {d + width}",
        f"N >= {n} and N <= {n + width}",
        f"abs(N - {n}) < {width}",
        f"abs(P - {p}) + abs(N - {n})/10 < {2 * width}",
        f"min(N - {n}, {p} - P) > 0",
        f"exp(-((D - {d})/{width})^2) > 0.5",
        f"mod(D, {p}) < {width}",
        f"sin(N/3) > {round(1 - width / 10, 4)}",
        f"N/P > {round(n / p, 3)}",
        f"N > {n} + 20*sin(2*t)",
        f"abs(P - T) < {width}",
        f"P*T > {round(15 * p)}",
        f"t > {t}",
        f"mod(t, {p}) < {round(p / 2, 3)}",
        f"T > {p}",
    ]
    return choices[random.integers(len(choices))]


def random_condition(seed):
    random = np.random.default_rng(seed)
    clauses = (
        " and ".join(_comparison(random) for _ in range(random.integers(1, 3)))
        for _ in range(random.integers(1, 4))
    )
    return " or ".join(clauses)


def _holds(condition, times, states):
    names = {**FUNCTIONS, **dict(zip(START, states, strict=True)), "t": times}
    names["T"] = np.interp(times, KNOTS, LEVELS, period=15)
    clauses = (
        [eval(text.replace("^", "**"), names) for text in clause.split(" and ")]
        for clause in condition.split(" or ")
    )
    return np.any([np.all(clause, axis=0) for clause in clauses], axis=0)


def _rates(time, state):
    n, p, _ = state
    return 0.5 * n * (1 - n / 200) - 0.02 * n * p, 0.005 * n * p - 0.3 * p, 2 + np.sin(time / 3)


def disagreement(seed, kill, rtol=1e-10, near=1e-6):
    """Words for the first firing that SciPy does not confirm, or that it finds besides; or None.

    SciPy follows the run from each of its firings to the next, and shows the condition throughout.
    Times that are so `near` to each other count as one.
    """
    condition = random_condition(seed)
    spray = hp.Event(when=condition, kill={"N": kill}, count=100)
    drivers = {"T": hp.Driver(KNOTS, LEVELS, period=15)}
    model = hp.Model(hp.Equations(EQUATIONS), events=[spray], drivers=drivers)
    run = hp.run(model, "simulate", initial=START, end=END, points=2, rtol=rtol)
    if run.failure():
        return f"{condition}: {run.failure()}"
    start, state = 0.0, list(START.values())
    for time in [event.time for event in run.events] + [END] * (len(run.events) < 100):
        path = solve_ivp(
            _rates, (start, time + near), state, "DOP853", rtol=1e-12, atol=1e-12, dense_output=True
        ).sol
        grid = np.linspace(start + near, time - near, int((time - start) / GRID) + 2)
        truth = _holds(condition, grid, path(grid))
        if (missed := grid[1:][truth[1:] & ~truth[:-1]]).size:
            return f"{condition}: it comes true at {missed[0]}, with no firing"
        after = np.array([time + near])
        if (
            time < END
            and time - start > near
            and (truth[-1] or not _holds(condition, after, path(after))[0])
        ):
            return f"{condition}: it does not come true at the firing at {time}"
        start, state = time, path(time) * (1 - kill, 1, 1)
    return None

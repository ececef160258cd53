"""Random `briggs` models, and their coexistence equilibria by the paper's reduction f(P)."""

import numpy as np
from scipy.optimize import brentq, minimize_scalar

import hostpara as hp


def random_kernel(random, smooth):
    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    short = spread(0.1, 1)
    kernels = [
        f"two_point({short}, {short * spread(2, 30)}, {random.uniform(0.1, 0.9)})",
        f"discrete([{short}, {short * 4}, {short * 20}], {random.uniform(0.1, 1, 3).tolist()})",
        f"gamma(shape={spread(0.5, 8)}, mean={spread(0.5, 5)}, shift={short * random.integers(2)})",
        f"exponential(mean={spread(0.5, 5)}, shift={short})",
        f"fixed({short})",
    ]
    tabulated = [
        f"lognormal({spread(0.5, 5)}, {spread(0.1, 1.5)})",
        f"weibull({spread(0.8, 5)}, {spread(0.5, 5)})",
        f"uniform({short}, {short * spread(1.5, 20)})",
        f"reflected_gamma({spread(1, 5)}, {spread(0.5, 3)}, {spread(2, 6)})",
    ]
    return str(random.choice(kernels + tabulated * smooth))


class Reduction:
    """Equations 19 to 22, in terms of the losses x of eggs and y of larvae."""

    def __init__(self, model):
        self.values = v = model.values
        self.eggs, self.larvae = v["w_E"], v["w_L"]
        self.viable = v["rho"] * self.eggs.laplace(v["d_E"]) * self.larvae.laplace(v["d_L"]) > 1.01
        if self.viable:
            self.top = inverse(self.eggs, 1 / (v["rho"] * self.larvae.laplace(v["d_L"])))
            share = np.geomspace(1e-10, 0.5, 160)
            share = np.unique([*share, *np.linspace(0, 1, 200)[1:-1], *(1 - share)])
            self.grid = v["d_E"] + (self.top - v["d_E"]) * share
            self.heights = self.f(self.grid)

    def larval_loss(self, x):
        return inverse(self.larvae, 1 / (self.values["rho"] * self.eggs.laplace(x)))

    def f(self, x):
        y = self.larval_loss(x)
        return self.eggs.laplace(x) * stay(self.larvae, y) / stay(self.eggs, x)

    def extrema(self):
        steps = np.diff(self.heights)
        clear = np.abs(steps) > 1e-7 * self.heights[1:]
        found = []
        for at in np.flatnonzero((steps[:-1] * steps[1:] < 0) & (clear[:-1] | clear[1:])):
            sign, bounds = -np.sign(steps[at]), self.grid[[at, at + 2]]
            best = minimize_scalar(
                lambda x, sign=sign: sign * self.f(x),
                bounds=bounds,
                options={"xatol": 1e-9 * bounds[1]},
            )
            found.append((best.x, sign))
        return found

    def crossings(self, level):
        """The densities (P, Q) at which f meets the level."""
        grid = np.union1d(self.grid, [x for x, _ in self.extrema()])
        above = self.f(grid) > level
        losses = [
            brentq(lambda x: self.f(x) - level, grid[at], grid[at + 1], xtol=1e-300, rtol=1e-14)
            for at in np.flatnonzero(above[:-1] != above[1:])
        ]
        v = self.values
        return [
            ((x - v["d_E"]) / v["a_P"], (self.larval_loss(x) - v["d_L"]) / v["a_Q"]) for x in losses
        ]


def stay(kernel, loss):
    small = np.abs(loss) * kernel.mean < 1e-6
    series = kernel.mean - loss * (kernel.variance + kernel.mean**2) / 2
    return np.where(small, series, (1 - kernel.laplace(loss)) / np.where(small, 1, loss))


def inverse(kernel, target):
    """The loss at which a share `target` finishes. Log Π is convex, so Newton cannot overshoot."""
    loss = np.zeros_like(target)
    for _ in range(200):
        value = kernel.laplace(loss + 1e-30j)
        step = np.log(value.real / target) / (-value.imag / 1e-30 / value.real)
        loss = loss + step
        if np.all(np.abs(step) <= 1e-13 * (loss + 1 / kernel.mean)):
            break
    return loss


def random_case(seed, near_fold):
    """A model in random units of density, and its coexistence equilibria."""
    random = np.random.default_rng(seed)
    while True:
        unit = 10 ** random.uniform(-8, 8)
        model = hp.load_model("briggs").with_parameters(
            w_E=random_kernel(random, seed % 5 == 0),
            w_L=random_kernel(random, seed % 5 == 0),
            rho=10 ** random.uniform(0.5, 3.5),
            a_P=unit * 10 ** random.uniform(-3, 1),
            a_Q=unit * 10 ** random.uniform(-3, 1),
            d_E=random.integers(2) * random.uniform(0, 0.2),
            d_L=random.integers(2) * random.uniform(0, 0.2),
            d_A=10 ** random.uniform(-2, 0.3),
        )
        reduction = Reduction(model)
        if not reduction.viable:
            continue
        if not near_fold:
            lowest, highest = np.log([reduction.heights.min(), reduction.heights.max()])
            level = np.exp(lowest + (highest - lowest) * random.uniform(-0.1, 1.1))
        elif extrema := reduction.extrema():
            x, sign = extrema[random.integers(len(extrema))]
            side = 1 if random.random() < 0.85 else -1
            level = reduction.f(x) * (1 + side * sign * 10 ** random.uniform(-8, -3))
        else:
            continue
        v = model.values
        d_Q = level * v["d_P"] * v["a_Q"] * v["c_Q"] / (v["a_P"] * v["c_P"])
        return model.with_parameters(d_Q=float(d_Q)), reduction.crossings(level)

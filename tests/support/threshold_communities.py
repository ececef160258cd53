"""Seeded communities with thresholds, durations of zero and 0/0, and `simulate` as their judge."""

import re

import numpy as np

import hostpara as hp
from field_communities import KERNELS
from hostpara import numerics
from hostpara_plugins.interactions import Koinobiont, Parasitism, Transfer

#: Where a threshold K in a density X acts, and how.
THRESHOLDS = {
    "larvae": ("0.3*step(X - K)", "0.3*(1 - step(K - X))", "0.3*max(0, X/K - 1)"),
    "adults": ("0.5*step(X/K - 1)", "0.5*max(0, 1 - K/X)"),
    "eggs": ("step(K - X)", "(0.3 + 0.7*step(K - X))", "min(1, K/X)"),
    "diapause": ("max(0, 1 - K/X)", "0.8*step(X - K)", "step(X - K)", "1 - min(1, K/X)"),
    "pace": ("max(0, 1 - X/K)", "(1 - 0.7*step(X - K))", "step(K - X)"),
    "attack": ("step(X - K)", "max(0, 1 - K/X)"),
    "dormancy": ("0.4*step(X - K)", "0.4*max(0, 1 - K/X)"),
}
#: Each of those steps, with its margin as a share of the threshold.
MARGINS = {"step(X - K)": "X/K - 1", "step(X/K - 1)": "X/K - 1", "step(K - X)": "1 - X/K"}
#: Factors of the host's fecundity that are 0/0 without the wasp.
HARASSMENT = ("log(1 + Y)/(Y)", "(1 - exp(-Y))/(Y)", "(sqrt(1 + 2*Y) - 1)/(Y)")


def community(seed, density=1.0, day=1.0, ramp=None):
    """A host and a wasp with one or two thresholds, which the parameter `k` moves.

    With a `ramp`, each step rises linearly over that share of its threshold instead.
    """
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def delay(low, high, instant):
        kernel = KERNELS[random.integers(len(KERNELS))].format(mean=between(low, high) * day)
        return "fixed(0)" if random.random() < instant else kernel

    size, acting = between(1, 1e5) * density, {}
    for place in random.choice(list(THRESHOLDS), random.integers(1, 3), replace=False):
        own = "A" if place in ("adults", "dormancy") else "L"
        stage = own if random.random() < 0.7 else random.choice(["A", "L", "P"])
        level = between(0.1, 2) * size * {"L": 1, "A": 0.3, "P": 0.05}[stage]
        formula = random.choice(THRESHOLDS[place])
        for step, margin in MARGINS.items() if ramp else ():
            formula = formula.replace(step, f"min(1, max(0, 0.5 + ({margin})/{ramp}))")
        acting[place] = formula.replace("X", stage).replace("K", f"(k*{level})")

    def rate(plain, place):
        return f"({plain} + {acting.get(place, 0)})/{day}"

    eggs = f"b/{day}*{acting.get('eggs', 1)}"
    if random.random() < 0.3:
        eggs += "*" + random.choice(HARASSMENT).replace("Y", f"{between(0.3, 3) / size}*P")
    share = acting.get("diapause", between(0.05, 0.3))
    stages = [
        hp.Juvenile("E", delay(2, 6, 0.4), mortality=0.02 / day),
        hp.Juvenile(
            "L",
            delay(8, 20, 0.08),
            mortality=rate(f"0.02 + {0.05 / size}*L", "larvae"),
            pace=acting.get("pace"),
            next={"A": f"1 - ({share})", "D": share},
        ),
        hp.Juvenile("D", delay(20, 60, 0.1), mortality=between(0.01, 0.05) / day),
        hp.Adult(
            "A",
            mortality=rate(f"{between(0.05, 0.2)} + {0.03 / size}*A", "adults"),
            fecundity=eggs,
            immigration=(random.random() < 0.2) * between(0.003, 0.1) * size / day,
        ),
    ]
    search = f"{between(0.3, 3) / size / day}/(1 + {20 / size}*P)*{acting.get('attack', 1)}"
    kind = {"carrier": "C"} if random.random() < 0.2 else {}
    interactions = [(Koinobiont if kind else Parasitism)("P", "L", search, **kind)]
    if "dormancy" in acting:
        stages.append(hp.Adult("R", mortality=0.03 / day))
        interactions += [Transfer("A", "R", rate(0, "dormancy")), Transfer("R", "A", 0.05 / day)]
    wasp = [hp.Juvenile("J", delay(5, 15, 0.2), mortality=0.02 / day)]
    wasp.append(hp.Adult("P", mortality=between(0.1, 0.3) / day))
    species = [hp.Species("host", stages), hp.Species("wasp", wasp)]
    return hp.Model(hp.Community(species, interactions), {"b": between(0.4, 3), "k": 1})


def threshold_of(model):
    """The level of a community's first threshold."""
    return float(re.search(r"k\*([\d.e+-]+)", str(model.system))[1])


def distance(series, state):
    """How far each sample is from a state, as a share of its total or else of the first's."""
    total = sum(state.values()) or sum(row[0] for row in series.values())
    return np.max([np.abs(series[stage] - size) for stage, size in state.items()], axis=0) / total


def run_from(model, start, times, history="constant"):
    run = numerics.start_simulation(model, start, history=history)
    return run.advance(times, most_steps=20_000)


def disputes(model, duration=3000.0):
    """Whatever `simulate` has against the equilibria of a model and their stability."""
    listed = numerics.list_equilibria(model).equilibria
    for rest in listed:
        found = numerics.spectrum(model, rest, 1)
        slow = abs((found.leading_within or np.inf).real) * duration < 10
        if slow or not rest.present or found.within == "undetermined":
            continue
        adults = enumerate(model.system.adults)
        start = {name: rest.state[name] * (1 + 1e-3 * np.cos(at)) for at, name in adults}
        path = run_from(model, start, np.linspace(0, duration, 600))
        if path.failure:
            yield f"A run from beside {rest.label} fails. {path.failure}"
            continue
        gaps = distance(path.series, rest.state)
        if gaps[0] > 0.01:
            continue  # other juveniles agree with those adults too
        if (gaps[-100:].max() < 1e-5) != (found.within == "stable"):
            yield f"{rest.label} is {found.within}; a run ends {gaps[-1]:.2g} off."
    size = max(max(rest.state.values()) for rest in listed) or 1.0
    for wasps in (0, 0.01):
        start = {"A": 0.2 * size, "P": wasps * size}
        path = run_from(model, start, np.linspace(0.9, 1, 50) * duration, "empty")
        if path.failure:
            yield f"A run from {start} fails. {path.failure}"
            continue
        end = {stage: row[-1] for stage, row in path.series.items()}
        gaps = [distance(path.series, rest.state)[-1] for rest in listed]
        if distance(path.series, end).max() < 1e-6 and min(gaps) > 1e-4:
            yield f"A run settles at {end}, which is not listed."

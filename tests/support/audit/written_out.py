"""A model file's contents solved by SciPy or a plain loop, with nothing from hostpara.

It takes maps, and life cycles whose durations are all Erlang: each stage is then a chain of phases.
"""

import itertools
import math
import re

import numpy as np
from scipy.integrate import solve_ivp

ERLANG = re.compile(r"erlang\((\d+), mean=([\d.]+)\)")
SHARPNESS = 1e-6  # the width of the smooth ramp that stands for a step, as a share of a density
SCAN = 0.01  # days between the times at which conditions are tried
CLOSING = 182  # the day on which the models' windows for spraying close


def can_be_written_out(document):
    stages = [stage for species in document.get("species", ()) for stage in species["stages"]]
    return all(ERLANG.fullmatch(stage["delay"]) for stage in stages if "delay" in stage)


def compiled(text):
    text = str(text).replace("^", "**")
    if " and " in text:
        text = " & ".join(f"({part})" for part in text.split(" and "))
    return compile(text, text, "eval")


class Written:
    """What maps and life cycles share: formulas, releases and events."""

    def __init__(self, document, places, width):
        self.document, self.places, self.codes = document, places, {}
        self.names = {
            **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "pi", "mod")},
            "min": np.minimum,
            "max": np.maximum,
            "log1p": np.log1p,
            "step": lambda x: (1 + np.tanh(x / width)) / 2,
            **document["parameters"],
        }
        self.conditional = [event for event in document["events"] if "when" in event]
        self.firings = []

    def scope(self, time, state):
        scope = {**self.names, "t": time}
        scope |= {name: state[place].sum(axis=0) for name, place in self.places.items()}
        for name, driver in self.document.get("drivers", {}).items():
            scope[name] = np.interp(
                time, driver["times"], driver["values"], period=driver["period"]
            )
        return scope

    def value(self, text, scope):
        if text not in self.codes:
            self.codes[text] = compiled(text)
        return eval(self.codes[text], scope)

    def truths(self, time, state):
        scope = self.scope(time, state)
        return np.array([self.value(event["when"], scope) for event in self.conditional], bool)

    def dates(self, treatment, end):
        if "time" not in treatment:
            return []
        count = treatment.get("count", math.inf if "every" in treatment else 1)
        times = itertools.count(treatment["time"], treatment.get("every", 1))
        return list(itertools.takewhile(lambda t: t <= end, times))[: int(min(count, 1e6))]

    def happen(self, time, state, before):
        """Make what is due, in order, and then whatever that makes true. Give the truths after."""
        arrived = self.truths(time, state)
        for event in self.document["events"]:
            if "when" in event:
                at = self.conditional.index(event)
                if arrived[at] and not before[at] and self.is_left(event):
                    self.fire(event, time, state)
            elif time in self.dates(event, time):
                self.fire(event, time, state)
        for release in self.document["releases"]:
            if time in self.dates(release, time):
                state[self.places[release["stage"]].start] += release["amount"]
        for at, event in enumerate(self.conditional):
            if self.truths(time, state)[at] and not arrived[at] and self.is_left(event):
                self.fire(event, time, state)
        return self.truths(time, state)

    def is_left(self, event):
        return sum(fired is event for _, fired in self.firings) < event.get("count", math.inf)

    def fire(self, event, time, state):
        self.firings.append((time, event))
        for name, share in event.get("kill", {}).items():
            state[self.places[name]] *= 1 - share
        for name, amount in event.get("add", {}).items():
            state[self.places[name].start] += amount

    def begin(self, start):
        state = np.zeros(max(place.stop for place in self.places.values()))
        for name, density in start.items():
            state[self.places[name].start] = density
        return state, self.happen(0, state, self.truths(0, state))


class Generations(Written):
    def __init__(self, document):
        places = {name: slice(at, at + 1) for at, name in enumerate(document["equations"])}
        super().__init__(document, places, 0)

    def solve(self, start, end):
        state, truths = self.begin(start)
        for time in range(end):
            scope = self.scope(time, state)
            state = np.array([self.value(f, scope) for f in self.document["equations"].values()])
            truths = self.happen(time + 1, state, truths)
        return dict(zip(self.places, state, strict=True))


class Chains(Written):
    def __init__(self, document, typical):
        self.stages, self.first, self.after = {}, {}, {}
        for species in document["species"]:
            names = [stage["name"] for stage in species["stages"]]
            self.stages |= dict(zip(names, species["stages"], strict=True))
            self.first |= dict.fromkeys(names, names[0])
            self.after |= {name: {later: 1} for name, later in itertools.pairwise(names)}
        self.phases = {}
        for name, stage in self.stages.items():
            shape, mean = ERLANG.fullmatch(stage.get("delay", "erlang(1, mean=1)")).groups()
            self.phases[name] = int(shape), int(shape) / float(mean) * ("delay" in stage)
        for attack in document["interactions"]:
            if "carrier" in attack:
                self.phases[attack["carrier"]] = self.phases[attack["host"]]
        edges = np.cumsum([0, *(shape for shape, _ in self.phases.values())])
        places = dict(zip(self.phases, itertools.starmap(slice, itertools.pairwise(edges))))  # noqa: B905
        self.floor = np.concatenate([[typical[n]] * shape for n, (shape, _) in self.phases.items()])
        super().__init__(document, places, SHARPNESS * typical["L"])

    def derivative(self, time, state):
        scope, change = self.scope(time, state), np.zeros(len(state))
        scope["P"] = max(scope["P"], 1e-300)  # one response is 0/0 without wasps

        def enter(shares, rate):
            for name, share in shares.items():
                change[self.places[name].start] += rate * self.value(share, scope)

        def develop(name, stage):
            """Age and thin the members of a chain. Give the rate at which they leave its end."""
            place = self.places[name]
            flow = self.phases[name][1] * self.value(stage.get("pace", 1), scope) * state[place]
            change[place] -= flow + self.value(stage["mortality"], scope) * state[place]
            change[place.start + 1 : place.stop] += flow[:-1]
            return flow[-1]

        for name, stage in self.stages.items():
            enter(stage.get("next", self.after.get(name, {})), develop(name, stage))
            enter({self.first[name]: stage.get("fecundity", 0)}, scope[name])
        for link in self.document["interactions"]:
            rate = self.value(link["rate"], scope) * scope.get(link.get("attacker"), 1)
            place = self.places[link.get("host") or link["source"]]
            change[place] -= rate * state[place]
            leaving = rate * state[place].sum()
            if "carrier" in link:
                change[self.places[link["carrier"]]] += rate * state[place]
                leaving = develop(link["carrier"], self.stages[link["host"]])
            target = link.get("target") or self.first[link["attacker"]]
            enter(link.get("into", {target: 1}), leaving)
        return change

    def solve(self, start, end):
        treatments = self.document["events"] + self.document["releases"]
        stops = {time for treatment in treatments for time in self.dates(treatment, end)}
        stops |= {*np.arange(20.0, end, 20), end} if self.conditional else {end}
        if self.conditional and end > CLOSING:  # the scan would miss a last firing just before it
            stops.add(CLOSING - 1e-9)
        time, (state, truths) = 0, self.begin(start)
        for stop in sorted(stops - {0}):
            while time < stop:
                solution = solve_ivp(
                    self.derivative, (time, stop), state, "LSODA", dense_output=True,
                    rtol=1e-9, atol=1e-12 * self.floor,
                )  # fmt: skip
                assert solution.success, solution.message
                time, truths = self.first_change(solution.sol, time, stop, truths)
                state = solution.sol(time)
                truths = self.happen(time, state, truths)
        return {name: state[place].sum() for name, place in self.places.items()}

    def first_change(self, path, start, stop, truths):
        """The time just after a condition first changes, and the truths just before it."""
        if not self.conditional:
            return stop, truths
        times = np.linspace(start, stop, math.ceil((stop - start) / SCAN) + 1)
        changed = (self.truths(times[1:], path(times[1:])) != truths[:, None]).any(axis=0)
        if not changed.any():
            return stop, truths
        low, high = times[np.argmax(changed) :][:2]
        for _ in range(50):
            middle = (low + high) / 2
            same = (self.truths(middle, path(middle)) == truths).all()
            low, high = (middle, high) if same else (low, middle)
        return high, truths


def solved(case, end):
    """Each stage's density at the end of a run from an empty history, and the times of events."""
    document = case.document
    written = Generations(document) if case.discrete else Chains(document, case.typical)
    return written.solve(case.start, end), [time for time, _ in written.firings]

"""Seeded host-parasitoid models in field units, as the contents of model files.

Each has the parameters `b` (the host's fecundity), `a` (the wasp's attack rate) and `x` (a trait
of the host that trades survival for eggs).
"""

import copy
import itertools
import math

import attrs
import numpy as np

from field_communities import KERNELS
from hostpara.files.model_file import model_from_dict

FEATURES = (
    "kernels", "paces", "seasons", "releases", "dated events", "threshold events", "shares",
    "thresholds in rates", "koinobionts", "transfers", "maps", "starts from zero",
)  # fmt: skip
PAIRS = tuple(itertools.combinations(FEATURES, 2))
ALSO = 0.15  # the chance of each feature beyond the seed's own pair
YEAR = 365


@attrs.frozen
class Case:
    """A model with a `start` for it, a `typical` density of each stage, and its `life_cycle`."""

    features: frozenset
    document: dict
    start: dict
    typical: dict
    life_cycle: float

    @property
    def discrete(self):
        return "maps" in self.features

    def model(self, **values):
        return model_from_dict(self.document).with_parameters(values)

    def untreated(self, *, releases=False, events=False):
        """The same without its releases and events, except for the kinds named, if they repeat."""
        kept = {
            "releases": [r for r in self.document["releases"] if releases and _endless(r)],
            "events": [e for e in self.document["events"] if events and _endless(e)],
        }
        return attrs.evolve(self, document={**self.document, **kept})

    def with_mutant(self, trait):
        """The same with a second host that has another `x`, and is too rare to affect anybody."""
        document = copy.deepcopy(self.document)
        stages = copy.deepcopy(document["species"][0]["stages"])
        names = {stage["name"]: stage["name"] + "2" for stage in stages}
        for stage in stages:
            for attack in self.document["interactions"]:
                if attack.get("host") == stage["name"]:
                    stage["mortality"] += f" + ({attack['rate']})*{attack['attacker']}"
            stage["name"] = names[stage["name"]]
            for key in stage.keys() & {"mortality", "fecundity"}:
                stage[key] = stage[key].replace("(x)", f"({trait})")
            for key in stage.keys() & {"next", "into"}:
                stage[key] = {names[name]: share for name, share in stage[key].items()}
        document["species"].append({"name": "mutant", "stages": stages})
        document["interactions"] += [
            {**move, "source": names[move["source"]], "target": names[move["target"]]}
            for move in self.document["interactions"]
            if move.get("source") in names
        ]
        for event in document["events"]:
            kill = event.get("kill", {})
            kill |= {names[name]: share for name, share in kill.items() if name in names}
        typical = {new: self.typical[old] for old, new in names.items()}
        return attrs.evolve(self, document=document, typical=self.typical | typical)


def _endless(treatment):
    return "count" not in treatment and ("every" in treatment or "when" in treatment)


class Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng([seed, 20])

    def between(self, low, high):
        """Even in the logarithm, and to three digits, as a user would type it."""
        return float(f"{math.exp(self.random.uniform(math.log(low), math.log(high))):.3g}")

    def one_of(self, *choices):
        return choices[self.random.integers(len(choices))]

    def chance(self, share):
        return self.random.random() < share


def draw(seed):
    """The seed's model. Any 66 seeds in a row have every pair of features."""
    dice = Dice(seed)
    has = {*PAIRS[seed % len(PAIRS)], *(name for name in FEATURES if dice.chance(ALSO))}
    has = frozenset(has)
    build = _generations if "maps" in has else _life_cycles
    document, typical, life_cycle, season = build(dice, has)
    document |= {"format": 1, "name": f"seed-{seed}"}
    document |= _treatments(dice, has, typical, season)
    if "starts from zero" in has:
        start = dict.fromkeys(typical, 0.0) | {"A": typical["A"] * dice.between(0.01, 1)}
        if "releases" not in has:
            start["P"] = typical["P"] * dice.between(0.01, 1)
    else:
        start = {name: level * dice.between(0.1, 1) for name, level in typical.items()}
    return Case(has, document, start, typical, life_cycle)


def _treatments(dice, has, typical, season):
    """Releases of the wasp P, and sprays against the larvae L."""
    whole = "maps" in has
    every = dice.one_of(season, season // 2 if whole else season / 5)
    date = int(dice.random.integers(1, every + 1))
    kill = {"L": dice.between(0.3, 0.8), "P": dice.one_of(0, 0.3)}
    if "C" in typical:
        kill["C"] = kill["L"]
    releases, events = [], []
    if "releases" in has:
        timing = dice.one_of({"every": every}, {"every": every}, {"every": every, "count": 3}, {})
        amount = typical["P"] * dice.between(0.05, 1)
        releases.append({"stage": "P", "time": date, "amount": amount, **timing})
    if "dated events" in has:
        timing = dice.one_of(
            {"time": date, "every": every},
            {"time": 0, "every": every},
            {"when": f"mod(t, {season}) >= {season // 2}"},
            {"time": date},
        )
        events.append({**timing, "kill": kill})
    if "threshold events" in has:
        level = typical["L"] * dice.between(0.3, 0.9)
        when = dice.one_of(
            f"L > {level}",
            f"L >= {level}",
            f"L > {level} and P < {typical['P']}",
            f"L > {level} and mod(t, {season}) < {season // 2}",
        )
        extra = dice.one_of({}, {}, {"add": {"P": 0.1 * typical["P"]}}, {"count": 2})
        events.append({"when": when, "kill": kill, **extra})
    return {"releases": releases, "events": events}


def _life_cycles(dice, has):
    def delay(mean):
        if "kernels" in has and dice.chance(0.7):
            return dice.one_of(*KERNELS).format(mean=mean)
        return f"erlang({dice.one_of(1, 2, 4, 6)}, mean={mean})"

    size, growth = dice.between(1e-2, 1e6), dice.between(4, 30)
    egg, larva, young = dice.between(3, 10), dice.between(10, 30), dice.between(8, 20)
    death, wasp_death = dice.between(0.05, 0.25), dice.between(0.08, 0.3)
    crowding = math.log(growth) / larva
    emergence = size * crowding / (growth - 1)
    attack = dice.between(0.7, 6) * wasp_death * math.exp(0.02 * young) / size
    wasps = 0.5 * crowding / attack
    typical = {"E": emergence * growth * egg, "L": size, "A": emergence / death}
    typical |= {"J": wasps * wasp_death * young, "P": wasps}
    document = {"parameters": {"b": growth * death * math.exp(0.01 * (egg + larva))}}
    document["parameters"] |= {"a": attack, "x": 1.0}

    E = {"name": "E", "delay": delay(egg), "mortality": "0.01"}
    L = {"name": "L", "delay": delay(larva), "mortality": f"0.01 + {crowding / size}*L"}
    A = {"name": "A", "mortality": f"{death}*(1 + (x)^2)/2", "fecundity": "b*(x)"}
    J = {"name": "J", "delay": delay(young), "mortality": "0.02"}
    P = {"name": "P", "mortality": f"{wasp_death}"}
    host, wasp = [E, L, A], [J, P]
    response = dice.one_of(
        "a",
        f"a/(1 + L/{5 * size})",
        f"a/(1 + P/{wasps})",
        f"a*{wasps}*log(1 + P/{wasps})/P",
        f"a*L/({0.05 * size} + L)",
    )
    parasitism = {"kind": "parasitism", "attacker": "P", "host": "L", "rate": response}
    interactions = [parasitism]

    if "kernels" in has:
        if dice.chance(0.4):
            dice.one_of(A, P)["delay"] = delay(dice.between(15, 40))
        if dice.chance(0.15):
            E["delay"] = "fixed(0)"
    wave = f"sin(2*pi*(t + {dice.random.integers(YEAR)})/{YEAR})"
    if "seasons" in has:
        if dice.chance(0.3):
            knots = {"times": [0, 90, 200, 290], "values": [0.2, -1, 1, 0.4], "period": YEAR}
            document["drivers"], wave = {"weather": knots}, "weather"
        A["fecundity"] += dice.one_of(f"*(1 + 0.6*{wave})", f"*max(0, 0.8 + {wave})")
    if "paces" in has:
        if "seasons" in has and dice.chance(0.7):
            L["pace"] = J["pace"] = dice.one_of(f"1 + 0.5*{wave}", f"max(0, 0.9 + {wave})")
        else:
            L["pace"] = f"1/(1 + L/{dice.between(3, 20) * size})"
    if "shares" in has:
        share = dice.one_of(f"{dice.between(0.05, 0.5)}", f"L/({3 * size} + L)")
        if "thresholds in rates" in has:
            share = f"max(0, L - {dice.between(0.3, 1.5) * size})/({size} + L)"
        L["next"] = {"A": f"1 - {share}", "D": share}
        host.insert(2, {"name": "D", "delay": delay(dice.between(30, 90)), "mortality": "0.003"})
        wasp.append({"name": "M", "mortality": f"{wasp_death}"})
        parasitism["into"] = {"J": "0.8", "M": "0.2"}
        typical |= {"D": 10 * emergence, "M": 0.3 * wasps}
    if "thresholds in rates" in has:
        kind, level = dice.one_of("step", "step", "max", "min"), dice.between(0.3, 1.2)
        if kind == "step":
            L["mortality"] += f" + {dice.between(0.02, 0.3)}*step(L - {level * size})"
        elif kind == "max":
            A["mortality"] += f" + {death}*max(0, A/{level * typical['A']} - 1)"
        else:
            parasitism["rate"] += f"*min(1, {level * wasps}/(P + {0.01 * wasps}))"
    if "koinobionts" in has:
        parasitism |= {"kind": "koinobiont", "carrier": "C"}
        L["mortality"] += f" + {dice.one_of(0, 0.5, 1) * crowding / size}*C"
        document["parameters"]["a"] *= math.sqrt(growth)  # for the carriers that crowding kills
        typical |= {"C": 0.3 * size}
    if "transfers" in has:
        source, stages = dice.one_of(("A", host), ("P", wasp))
        stages.append({"name": "R", "mortality": "0.02"})
        stages[[stage["name"] for stage in stages].index(source)]["next"] = {}
        away = dice.one_of("0.05", f"0.1*L/({size} + L)")
        interactions.append({"kind": "transfer", "source": source, "target": "R", "rate": away})
        back = dice.between(0.05, 2)
        interactions.append({"kind": "transfer", "source": "R", "target": source, "rate": back})
        typical["R"] = 0.1 * typical[source]
    for adult in A, P:
        adult.pop("next", None)
        if "delay" in adult:
            adult["next"] = {}
    species = [{"name": "host", "stages": host}, {"name": "wasp", "stages": wasp}]
    if dice.chance(0.15):
        rate = dice.between(0.7, 4) * wasp_death / typical["E"]
        rival = [{**J, "name": "K"}, {"name": "Q", "mortality": f"{wasp_death}"}]
        species.append({"name": "rival", "stages": rival})
        response = f"{rate}/(1 + {10 * rate}*Q)"
        interactions.append({"kind": "parasitism", "attacker": "Q", "host": "E", "rate": response})
        typical |= {"K": 0.05 * wasp_death * young / rate, "Q": 0.05 / rate}
    document |= {"species": species, "interactions": interactions}
    return document, typical, egg + larva + 1 / death, YEAR


def _generations(dice, has):
    """The same features in discrete time, where age classes stand for a kernel."""
    size, growth, season = dice.between(1e-2, 1e6), dice.between(3, 10), dice.one_of(4, 6)
    survival, clumping = dice.between(0.1, 0.5), dice.between(0.3, 2)
    attack = dice.between(0.7, 4) / size
    crowd = "(A + C)" if "koinobionts" in has else "A"
    births = f"b*x*A/(1 + {growth - 1}*{crowd}/{size})"
    escape = f"(1 + a*P/{clumping})^(-{clumping})"
    if "seasons" in has:
        births += f"*(1 + 0.5*cos(2*pi*t/{season}))"
    if "thresholds in rates" in has:
        level = dice.between(0.3, 1.2) * size
        births += dice.one_of(
            f"*min(1, {level}/(A + {0.01 * size}))", f"*max(0.5, 1 - L/{5 * level})"
        )
    rates = {"L": births}
    if "kernels" in has:
        rates = {"E1": births, "E2": "0.4*E1", "L": "0.6*E1 + E2"}
    grown, attacked = f"L*{escape}", f"L*(1 - {escape})"
    if "paces" in has:
        pace = f"1/(1 + L/{4 * size})"
        rates["L"] += f" + 0.8*{grown}*(1 - {pace})"
        grown += f"*{pace}"
    if "shares" in has:
        share = dice.between(0.1, 0.5)
        rates["D"] = f"{share}*{grown} + 0.4*D"
        grown = f"{1 - share}*{grown} + 0.5*D"
    rates["A"] = f"{grown} + {survival}*A"
    if "koinobionts" in has:
        rates["C"], attacked = attacked, "0.9*C"
    rates["P"] = f"{attacked} + 0.2*P"
    if "transfers" in has:
        rates["R"] = f"0.3*({rates['P']}) + 0.4*R"
        rates["P"] = f"0.7*({rates['P']}) + 0.5*R"
    values = {"b": growth * (1 - survival), "a": attack, "x": 1.0}
    document = {"time": "discrete", "parameters": values, "equations": rates}
    typical = {name: size * (0.3 if name in "CPR" else 1 - survival) for name in rates}
    return document, typical, 4, season

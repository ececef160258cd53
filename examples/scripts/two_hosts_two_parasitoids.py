"""Two hosts and two parasitoids, each of which prefers one of them."""

import math

import hostpara as hp
from hostpara_plugins.interactions import Parasitism

species = []
for i in (1, 2):
    adult = hp.Adult(f"A{i}", mortality=0.1, fecundity=0.5)
    species.append(hp.Species(f"host{i}", [hp.Juvenile(f"L{i}", "fixed(1)"), adult]))
for i in (1, 2):
    adult = hp.Adult(f"P{i}", mortality=1)
    species.append(hp.Species(f"wasp{i}", [hp.Juvenile(f"J{i}", "fixed(0.5)"), adult]))
attacks = [
    Parasitism(attacker=f"P{i}", host=f"L{j}", rate=1 if i == j else "other")
    for i in (1, 2)
    for j in (1, 2)
]
model = hp.Model(hp.Community(species, attacks), {"other": 0.25})

together = hp.run(model, "equilibria")["coexistence-1"]
print(together.stability, dict(together.state))

assert together.stability == "stable"
assert math.isclose(together.state["L1"], 1 / 1.25)
assert math.isclose(together.state["P2"], math.log(5) / 1.25)

"""Three parasitoids, each on its own stage of a host with four."""

import math

import hostpara as hp
from hostpara_plugins.interactions import Parasitism

young = ["egg", "larva", "pupa"]
stages = [hp.Juvenile(stage, "exponential(rate=1)") for stage in young]
host = hp.Species("host", [*stages, hp.Adult("adult", mortality=0.1, fecundity=0.8)])
wasps = [hp.Species(f"wasp{n}", [hp.Adult(f"P{n}", mortality=2.0**-n)]) for n in range(3)]
attacks = [Parasitism(attacker=f"P{n}", host=stage, rate=1) for n, stage in enumerate(young)]
model = hp.Model(hp.Community([host, *wasps], attacks))

together = hp.run(model, "equilibria")["coexistence-1"]
print(together.stability, dict(together.state))

# Each stage is held where its wasp just replaces itself, and half of each survives.
assert all(math.isclose(together.state[s], 2.0**-n) for n, s in enumerate(young))
assert all(math.isclose(together.state[f"P{n}"], 1) for n in range(3))

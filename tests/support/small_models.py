"""Short ways to state the small models that many tests use."""

import hostpara as hp
from hostpara_plugins.interactions import Parasitism


def flow(equations, **parameters):
    return hp.Model(hp.Equations(equations), parameters)


def generations(equations, **parameters):
    return hp.Model(hp.Equations(equations, time="discrete"), parameters)


def fly(juvenile, adult, **parameters):
    return hp.Model(hp.Community([hp.Species("fly", [juvenile, adult])]), parameters)


def chain_of_parasitoids(species, stages):
    """Hosts in turn with their parasitoids, all crowded, with `stages` stages between them."""
    hosts = max(species // 3, 1)
    wasps = species - hosts
    young, extra = divmod(stages - 2 * wasps - hosts, hosts)
    members, attacks, targets = [], [], []
    for h in range(hosts):
        names = [f"S{h}_{k}" for k in range(young + (h < extra))]
        juveniles = [
            hp.Juvenile(
                name, f"gamma(shape={1 + k % 3}, mean={0.5 + 0.1 * h})", mortality=f"0.01*{name}"
            )
            for k, name in enumerate(names)
        ]
        adult = hp.Adult(f"A{h}", mortality=0.2, fecundity=4 + h)
        members.append(hp.Species(f"host{h}", [*juveniles, adult]))
        targets.append(names)
    for w in range(wasps):
        adult = hp.Adult(f"P{w}", mortality=f"{0.6 + 0.1 * w} + 0.3*P{w}")
        members.append(hp.Species(f"wasp{w}", [hp.Juvenile(f"J{w}", "fixed(1)"), adult]))
        attacks += [(f"P{w}", names[w % len(names)], 0.2 / hosts) for names in targets]
    return hp.Model(hp.Community(members, [Parasitism(*attack) for attack in attacks]))

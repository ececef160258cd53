"""Murdoch and others (1987): long-lived adults that cannot be attacked stabilise a host."""

import math

import hostpara as hp
from hostpara_plugins.interactions import Parasitism

adult = hp.Adult("A", mortality="1/T_A", fecundity="rho/T_A")
host = hp.Species("host", [hp.Juvenile("U", "fixed(1)"), adult])
wasp = hp.Species("wasp", [hp.Juvenile("J", "fixed(0.4)"), hp.Adult("P", mortality=8)])
community = hp.Community([host, wasp], [Parasitism(attacker="P", host="U", rate=1)])
model = hp.Model(community, {"rho": 33, "T_A": 1})

diagram = hp.run(model, "continuation", vary=("T_A", 0.2, 10))
enough = diagram.bifurcations[-1]
print(f"Stable once adults live longer than {enough.value:.3f}")

assert enough.kind == "hopf"
assert math.isclose(enough.equilibrium.state["P"], math.log(33))
for factor, stability in ((0.95, "unstable"), (1.05, "stable")):
    found = hp.run(model.with_parameters(T_A=factor * enough.value), "equilibria")
    assert found["coexistence-1"].stability == stability

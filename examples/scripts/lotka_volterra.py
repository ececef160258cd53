"""The classical Lotka-Volterra models: competition, and a predator with its prey."""

import math

import numpy as np

import hostpara as hp

growth = {"N1": "r*N1*(1 - N1 - b*N2) - m*N1", "N2": "r*N2*(1 - N2 - b*N1) - m*N2"}
competition = hp.Model(hp.Equations(growth), {"r": 1, "m": 0.25, "b": 0.5})
together = hp.run(competition, "equilibria")["coexistence-1"]
print(together.stability, dict(together.state))

assert math.isclose(together.state["N1"], 0.75 / 1.5)
assert hp.run(competition, "invasion").verdict == "mutual invasibility"
assert hp.run(competition.with_parameters(b=2), "invasion").verdict == "priority effect"

predation = hp.Model(hp.Equations({"H": "H*(1 - P)", "P": "P*(H - 1)"}))
H, P = hp.run(predation, "simulate", initial={"H": 2, "P": 1}, end=50, rtol=1e-10).series.values()

assert hp.run(predation, "equilibria")["coexistence-1"].stability == "neutral"
assert np.ptp(H - np.log(H) + P - np.log(P)) < 1e-7  # Volterra's constant of motion

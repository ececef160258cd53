"""The delayed logistic equation of Arino, Wang and Wolkowicz (2006)."""

import math

import hostpara as hp

survivors = "m*past/(m*exp(m*tau) + a*(exp(m*tau) - 1)*past)"
model = hp.Model(
    hp.Equations({"N": f"r*{survivors} - m*N - a*N^2"}),
    {"r": 1, "m": 0.3, "a": 1, "tau": 1, "past": "delayed(N, fixed(tau))"},
)
diagram = hp.run(model, "continuation", vary=("tau", 0, 6))
(threshold,) = diagram.bifurcations
print(f"The population is lost once the delay exceeds {threshold.value:.4f}")

# Unlike Hutchinson's equation it never oscillates, and without a delay it is the logistic.
assert threshold.kind == "transcritical"
assert math.isclose(threshold.value, math.log(1 / 0.3) / 0.3)
assert math.isclose(diagram.branches[-1].states["N"].max(), 0.7)

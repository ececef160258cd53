"""The bounds for thinning and the compiled generator, each against a direct calculation."""

import numpy as np
import pytest

import hostpara as hp
from hostpara.numerics.forcing.drivers import driver_levels
from hostpara.numerics.forcing.parts import sample
from hostpara.numerics.individuals.ceilings import Ceilings, cell_edges
from hostpara.numerics.individuals.members import uniform
from hostpara.numerics.individuals.state import RUN


@pytest.mark.parametrize(
    "text",
    [
        "N*max(0, T - 10)/(1 + T*N)",
        "(N - T)^2 + abs(N*sin(t) - 1)",
        "(N - T)^3 - N*cos(t)",
        "exp(-(t - N)^2)*step(T - N)",
        "max(0, N*T*(T - N)*sqrt(20 - T))",
        "(1 + N*T/2)^-sin(t) + log1p(N*t)",
        "1/(N - T) + sin(N*t) + mod(t, 1 + N)",
        "(N - t)*(T - N)/(30 + N - T)",
    ],
)
def test_no_rate_passes_its_ceiling(text):
    driver = hp.Driver([0, 2, 3, 6], [4, 22, 15, 8], period=8)
    bound = hp.Model(hp.Equations({"N": f"{text} + T"}), drivers={"T": driver}).bind()
    edges, _ = cell_edges(bound, 20.0)
    ceilings, random = Ceilings(bound, edges), np.random.default_rng(1)
    ceiling = ceilings.of(hp.formula(text))
    cell, densities = random.integers(len(edges) - 1, size=20_000), random.uniform(0, 25, 20_000)
    times = random.uniform(edges[cell], edges[cell + 1])
    values = {"N": densities, "t": times, "T": driver_levels(bound, times)[:, 0]}
    values |= {name: column[cell] for name, column in ceilings.columns.items()}
    with np.errstate(all="ignore"):
        rate, top = sample(hp.formula(text), values), sample(ceiling, values)
    assert (rate <= top + 1e-9 * np.abs(top)).all()
    assert np.isfinite(top).mean() > 0.95


def test_the_generator_is_numpys_sfc64():
    bits, run = np.random.SFC64(5), np.zeros(1, RUN).view(np.recarray)[0]
    run.random[:] = bits.state["state"]["state"]
    with np.errstate(over="ignore"):
        assert [uniform(run) for _ in range(50)] == np.random.Generator(bits).random(50).tolist()

import numba
import numpy as np

from hostpara.numerics.simulation.engine import LANES
from hostpara.numerics.simulation.lanes import exp, load, store


@numba.njit
def exponentials(powers):
    found = np.empty_like(powers)
    for at in range(0, len(powers), LANES):
        store(found, at, exp(load(powers, at)))
    return found


def test_the_exponential_is_right_to_round_off():
    powers = np.append(np.linspace(-700, 700, 80_000), np.linspace(-1, 1, 8_000))
    np.testing.assert_allclose(exponentials(powers), np.exp(powers), rtol=1e-15)


def test_the_exponential_at_its_ends():
    found = exponentials(np.array([-np.inf, -1e300, -750, np.nan, 0, 750, 1e300, np.inf]))
    np.testing.assert_array_equal(found[:5], [0, 0, 0, np.nan, 1])
    assert (found[5:] > 1e300).all()

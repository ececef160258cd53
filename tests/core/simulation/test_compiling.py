"""The loops without the JIT, and their vectors."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from hostpara.numerics.integrator.lanes import exp, load, store
from simulating import every_kind_of_run

SUPPORT = Path(__file__).parents[2] / "support"


def test_plain_python_gives_what_machine_code_gives():
    code = "import json, simulating; print(json.dumps(simulating.every_kind_of_run()))"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=SUPPORT, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}
    )
    for plain, compiled in zip(json.loads(printed), every_kind_of_run(), strict=True):
        assert plain == pytest.approx(compiled, rel=1e-6)


def test_the_exponential_is_right_to_round_off():
    @numba.njit
    def exponentials(powers):
        for at in range(0, len(powers), 8):
            store(powers[at:], exp(load(powers[at:])))
        return powers

    powers = np.append(np.linspace(-700, 700, 80_000), np.linspace(-1, 1, 8_000))
    np.testing.assert_allclose(exponentials(powers.copy()), np.exp(powers), rtol=1e-15)
    ends = exponentials(np.array([-np.inf, -1e300, -750, np.nan, 0, 750, 1e300, np.inf]))
    np.testing.assert_array_equal(ends[:5], [0, 0, 0, np.nan, 1])
    assert (ends[5:] > 1e300).all()

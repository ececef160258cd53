import numpy as np
import pytest
from host_feeding.analysis import Suppression
from host_feeding.parts import Diapausing, HostFeeding, Wald

import hostpara as hp
from hostpara import testing


def test_the_kernel():
    kernel, s = Wald(mean=2, cv=0.4), np.array([0.5, 1 + 2j])
    testing.check_kernel(kernel)
    assert kernel.laplace(s) == pytest.approx(np.exp((1 - np.sqrt(1 + 0.64 * s)) / 0.16))


def test_the_other_parts():
    model = hp.load_model("host-feeding")
    testing.check_stage(Diapausing("pupa", direct=1, resting=6, share="0.3"))
    testing.check_interaction(HostFeeding("P", "nymph", 1, 0.2), model.dynamics)
    testing.check_model(model)
    testing.check_analysis(Suppression(), model, stage="nymph")

"""What the tests of simulation share."""

import numpy as np

import hostpara as hp

H = hp.load_model("two-host", preset="fig1")
H_START = {"initial": {"A1": 1.5, "P": 1.25}}
BRIGGS = hp.load_model("briggs")


def table(model, **options):
    run = hp.run(model, "simulate", **options)
    assert run.failure() is None
    return np.array(list(run.series.values()))


def error(found, exact):
    return np.abs(found / exact - 1).max()

"""Analyses that misbehave on request. As a script: run one sweep into the folder `out`."""

import os
import signal
import sys
import time
from pathlib import Path

import attrs

import hostpara as hp

MODEL = hp.Model(
    hp.Equations({"N": "r*N*(1 - N/K)"}),
    [hp.Parameter("r", 1), hp.Parameter("K", 1, valid="(0, inf)")],
)


@attrs.frozen
class Found(hp.Result):
    columns: list
    rows: list
    cautions: tuple = ()
    stopped: str | None = None

    def data(self):
        return {}

    def tables(self):
        return [hp.Table("found", "Found", self.columns, self.rows)]

    def notes(self):
        return self.cautions

    def failure(self):
        return self.stopped


@attrs.frozen
class Options:
    factor: float = hp.option("multiplies the answer", 1.0)
    stage: str = hp.option("a name that only running checks", "N")


class Square:
    """Gives factor * r^2. Files in `signals` named for a value of r change what happens there."""

    options = Options

    def __init__(self, signals=None):
        self._signals = signals

    def objection(self, model):
        return None

    def run(self, model, options):
        if options.stage not in model.stages:
            raise hp.InputError.unknown("stage", options.stage, model.stages)
        r = model.values["r"]
        if self._signals:
            self._obey(Path(self._signals), f"{r:g}")
        return Found(["square"], [[options.factor * r * r]])

    def _obey(self, signals, r):
        with (signals / "log").open("a") as log:
            log.write(f"{r} {os.getpid()}\n")
        if (signals / f"die-{r}").exists():
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        while (signals / f"hold-{r}").exists():
            time.sleep(0.01)


class Varied(Square):
    """A different kind of result for each r from 1 to 8."""

    def run(self, model, options):
        r = int(model.values["r"])
        if r == 6:
            raise hp.ComputationError("It did not converge.")
        if r == 7:
            return {}["key"]
        return {
            1: Found(["x", "y"], [[5, "é\n"], [float("inf"), True]]),
            2: Found(["z", "x"], [[0.1, 3]], ("Doubtful.", "Very.")),
            3: Found(["x"], [], ("None found.",)),
            4: Found(["x"], [[-1]], stopped="It blew up."),
            5: Found(["x"], [], stopped="It never began."),
            8: Found(["r", "status", "x", "x"], [[0, "mine", float("nan"), 2]]),
        }[r]


def squares(place, **settings):
    """The job of the fault tests: r = 1 to 200, with its signals and its folder in `place`."""
    return hp.sweep(MODEL, Square(place), grid="r:1:200:200", out=Path(place, "out"), **settings)


def eventually(condition):
    """The condition's first true value. The limit only keeps a failing test from hanging."""
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    if len(sys.argv) > 2:
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
    squares(sys.argv[1], workers=2)

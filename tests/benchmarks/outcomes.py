"""Outcome maps on all cores, from a cold start of the workers."""

import time

from timing import heading, row

import hostpara as hp


def timed(model, x, y, workers=None):
    start = time.perf_counter()
    hp.run(model, "outcomes", x=x, y=y, workers=workers)
    return time.perf_counter() - start


if __name__ == "__main__":
    heading()
    erlang = hp.load_model("erlang-competition", preset="fig6")
    taken = timed(erlang, "mean1:0.1:8:200", "mean2:0.1:8:200")
    row("200 × 200 `erlang-competition` map", f"{taken:.1f} s", "20 s", taken < 20)
    briggs = hp.load_model("briggs"), "a_P:1.5:2.5:100", "d_A:0.01:0.6:100"
    taken = timed(*briggs, workers=2)
    row("100 × 100 `briggs` map", f"{taken:.1f} s", "60 s", taken < 60)
    ratio = timed(*briggs, workers=1) / taken
    row("That map, two workers against one", f"{ratio:.2f}×", "1.7×", ratio >= 1.7)

"""Bifurcations of model H against the recorded times of DDE-BIFTOOL, and two-host figures."""

import resource
import time

from timing import heading, row, seconds

import hostpara as hp

H = hp.load_model("two-host", preset="fig1")

heading()
for measure, recorded, target, analysis, options in [
    ("All branches with their Hopf point", 16.7, 30, "continuation", {"vary": "d_A1:0.05:0.7"}),
    ("The Hopf curve", 33, 30, "boundaries", {"x": "d_A1:0.05:0.7", "y": "rho1:2:8"}),
    ("The cycle with its multipliers", 9.9, 20, "cycles", {}),
]:
    taken = seconds(lambda analysis=analysis, options=options: hp.run(H, analysis, **options))
    ratio = recorded / taken
    row(
        f"{measure}, against {recorded} s",
        f"{taken:.2f} s, {ratio:.0f}×",
        f"{target}×",
        ratio > target,
    )

for preset, x, y in [
    ("fig2", "d_A2:0:0.7", "rho2:0:8"),
    ("fig3", "d_A1:0:0.7", "rho2:4:6"),
    ("fig4", "d_A2:0:0.7", "rho2:0:8"),
]:
    start = time.perf_counter()
    hp.run(hp.load_model("two-host", preset=preset), "boundaries", x=x, y=y)
    taken = time.perf_counter() - start
    row(f"`boundaries` for two-host `{preset}`", f"{taken:.1f} s", "30 s", taken < 30)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
row("Peak memory over all of these", f"{peak:.0f} MB", "1 GB", peak < 1000)

"""Sweeps as they grow, and all the papers' figures, through the command."""

import sys
import tempfile

from timing import heading, measured, row

HP = [sys.executable, "-m", "hostpara_cli"]


def sweep(points, workers):
    job = f"sweep --model singh --analysis equilibria --sample R:1.5:9 --count {points} --out out"
    with tempfile.TemporaryDirectory() as folder:
        return measured([*HP, *job.split(), "--workers", str(workers)], folder)


heading()
(few, small), (many, large), (alone, _) = sweep(400, 2), sweep(4000, 2), sweep(4000, 1)
result = f"{many:.1f} s, {many / few:.1f}×"
row("A sweep of 4,000 points against 400: time", result, "about 10×", many < 11 * few)
row("The same: peak memory", f"{large:.0f} MB, {large / small:.2f}×", "1×", large < 1.1 * small)
row("That sweep, two workers against one", f"{alone / many:.2f}×", "1.7×", alone >= 1.7 * many)
with tempfile.TemporaryDirectory() as gallery:
    taken, _ = measured([*HP, "reproduce", "all", "--out", "out"], gallery)
row("`hp reproduce all`", f"{taken:.0f} s", "300 s", taken < 300)

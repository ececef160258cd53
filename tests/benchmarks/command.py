"""The main command, installed from a wheel into a new environment, against importing SciPy."""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import heading, measured, row

with tempfile.TemporaryDirectory() as folder:
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    python, hp = (str(Path(folder, "bin", name)) for name in ("python", "hp"))
    install = [python, "-m", "pip", "install", "--quiet", Path(__file__).parents[2]]
    subprocess.run(install, check=True, capture_output=True)
    main = [hp, "run", "--model", "briggs", "--analysis", "equilibria"]
    baseline = [python, "-c", "import numpy, scipy.optimize, scipy.linalg"]
    first, _ = measured(main, folder)
    pairs = [(measured(main, folder), measured(baseline, folder)) for _ in range(11)]

warm, imports = (statistics.median(pair[side][0] for pair in pairs) for side in (0, 1))
peak = max(pair[0][1] for pair in pairs)
heading()
for measure, taken, most in [("warm", warm, 2), ("first run after installing", first, 15)]:
    result = f"{taken:.2f} s, {taken / imports:.2f}× the import's {imports:.2f} s"
    row(f"The main command, {measure}", result, f"{most}×", taken < most * imports)
row("Its peak memory", f"{peak:.0f} MB", "300 MB", peak < 300)

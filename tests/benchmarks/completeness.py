"""The generic solver against the reduction f(P), on random models, half of them near a fold."""

import sys
from pathlib import Path

import numpy as np
from timing import heading, row

from hostpara.numerics.equilibria import find_equilibria
from hostpara.numerics.workers import map_in_order

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from briggs_reduction import random_case


def compare(seed):
    """The count of equilibria expected and found, and the largest relative error."""
    model, expected = random_case(seed, near_fold=seed % 2)
    found = find_equilibria(model.bind(), model.species).equilibria
    pairs = sorted((e.state["P"], e.state["Q"]) for e in found)
    alike = len(pairs) == len(expected) > 0
    return len(expected), len(pairs), np.abs(np.divide(pairs, expected) - 1).max() if alike else 0


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    rows = np.array(list(map_in_order(compare, range(count))))
    wrong = np.flatnonzero(rows[:, 0] != rows[:, 1])
    heading()
    measure = f"Misses among {count:,} sets with {rows[:, 0].sum():,.0f} coexistence equilibria"
    row(measure, f"seeds {wrong.tolist()}" if len(wrong) else "none", "none", not len(wrong))
    away, near = rows[::2, 2].max(), rows[1::2, 2].max()
    row("Largest relative error away from folds", f"{away:.1e}", "1e-9", away < 1e-9)
    row("Largest relative error near folds", f"{near:.1e}")

"""The generic solver against the reduction f(P), on random models, half of them near a fold."""

import sys
from pathlib import Path

import numpy as np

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
    print("| Measure | Result | Target | |\n| --- | --- | --- | --- |")
    print(
        f"| Sets with an equilibrium missed or invented, of {count} "
        f"({rows[:, 0].sum():.0f} equilibria) | {len(wrong)} | 0 | "
        f"{f'missed: seeds {wrong.tolist()}' if len(wrong) else 'met'} |"
    )
    away, near = rows[::2, 2].max(), rows[1::2, 2].max()
    verdict = "met" if away < 1e-9 else "missed"
    print(f"| Largest relative error away from folds | {away:.1e} | 1e-9 | {verdict} |")
    print(f"| Largest relative error near folds | {near:.1e} | | |")

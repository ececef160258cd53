"""Branch switching: from one branch of equilibria onto those that meet it."""

from __future__ import annotations

import attrs
import numpy as np

from hostpara.numerics.continuation.arclength import trace
from hostpara.numerics.continuation.axes import LENGTH
from hostpara.numerics.continuation.corrector import correct
from hostpara.numerics.continuation.detection import Crossing, Scan, scan
from hostpara.numerics.continuation.equilibrium_system import NULL, EquilibriumSystem
from hostpara.numerics.continuation.path import Path
from hostpara.numerics.transforms import Floats

_RARE = 8.0  # an invader's branch is picked up this far below its typical log density
_OFFSETS = (3e-2, 3e-3)  # a crossing branch is picked up this far from its branch point
_MOST_BRANCHES = 200  # of one sub-community


def branches_through(
    steady: EquilibriumSystem, seeds: Floats, fineness: float = 1.0
) -> list[tuple[Path, Scan]]:
    """Each branch through one of the seeds or through another's branch point, with its scan.

    Branches are switched at each branch point, by Newton's method from a step along the null space.
    A short range needs fewer steps and tests, and takes a `fineness` below 1.
    """
    seeds = seeds[np.isfinite(seeds).all(axis=1) & steady.in_reach(seeds)]
    seeds = seeds[np.argsort(steady.remoteness(seeds), kind="stable")]
    paths: list[Path] = []
    scans: list[Scan] = []
    while len(seeds) and len(paths) < _MOST_BRANCHES:
        path, seeds = trace(steady, seeds[0], LENGTH / 8 / fineness), seeds[1:]
        if path is None:
            continue
        paths.append(path)
        if is_vertical(path):
            scanned = Scan(np.arange(path.last + 1.0), [], np.empty(0))
        else:
            scanned = scan(path, steady, fineness)
        seeds = _elsewhere(seeds, [path])
        for crossing in scanned.crossings:
            if crossing.branching:
                beside = _beside(crossing, path, steady)
                seeds = np.concatenate([seeds, _elsewhere(beside, paths)])
        scans.append(scanned)
    junctions = [c.point for scanned in scans for c in scanned.crossings if c.branching]
    return [(_ended(path, junctions), scanned) for path, scanned in zip(paths, scans, strict=True)]


def _ended(path: Path, junctions: list[Floats]) -> Path:
    """In a narrow range a pitchfork's tip is too sharp to follow, and each prong ends there."""
    first, last = (
        "junction"
        if end == "stalled" and any(np.linalg.norm(node - j) < _OFFSETS[-1] for j in junctions)
        else end
        for end, node in zip(path.ends, path.nodes[[0, -1]], strict=True)
    )
    return attrs.evolve(path, ends=(first, last))


def is_vertical(path: Path) -> bool:
    """Whether a branch is a line of equilibria at one value of the parameter."""
    return bool(np.ptp(path.nodes[:, -1]) < 1e-7)


def invaded_branch(steady: EquilibriumSystem, variables: Floats, position: float) -> Floats:
    """A point on the branch that leaves a transcritical point, with its invader rare, if any."""
    balance = steady.balance
    sides, variables = balance.cases.layout.sides, variables.copy()
    # A threshold that acts on the invader alone is held, if it is what lets the invader grow.
    unset = np.intersect1d(sides[variables[0, sides] == 0], balance.active)
    variables[:, unset] = np.exp(0.5)
    guess = balance.points(variables)
    new = np.flatnonzero(~np.isfinite(guess[0]))
    if not len(new) or np.delete(variables[0], balance.active).any():
        return np.empty((0, balance.size + 1))
    guess[0, new] = steady.centre[new] - _RARE
    normal = np.eye(balance.size + 1)[new[:1]]
    return correct(steady, np.append(guess, position)[None], normal, 30)[0]


def _beside(crossing: Crossing, path: Path, steady: EquilibriumSystem) -> Floats:
    """Points on the other branches through a branch point.

    They are sought along the Jacobian's null space, across the known branch. Where symmetry gives
    that space several dimensions, branches leave as one variable parts from its equals.
    """
    _, values, right = np.linalg.svd(np.nan_to_num(steady(crossing.point[None])[1][0]))
    null = right[min((values > NULL).sum(), len(values) - 1) :]
    along = path.estimate(np.array([crossing.place]))[1][0]
    directions = null.T @ null - np.outer(along, along) / (along @ along)
    lengths = np.linalg.norm(directions, axis=1)
    directions = (directions / lengths[:, None])[lengths > lengths.max() / 2]
    offsets = np.concatenate([sign * size * directions for size in _OFFSETS for sign in (1, -1)])
    found = correct(steady, crossing.point + offsets, offsets, 20)[0]
    return found[np.isfinite(found).all(axis=1)]


def _elsewhere(seeds: Floats, paths: list[Path]) -> Floats:
    for path in paths:
        seeds = seeds[~path.accounts_for(seeds)]
    return seeds

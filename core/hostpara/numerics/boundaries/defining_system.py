"""The defining systems: equations whose solutions are a bifurcation curve in two parameters."""

from __future__ import annotations

import numpy as np

from hostpara.numerics.continuation.axes import LENGTH
from hostpara.numerics.continuation.equilibrium_system import NULL, EquilibriumSystem
from hostpara.numerics.equilibria.characteristic import Characteristic
from hostpara.numerics.equilibria.linearising import linearise
from hostpara.numerics.equilibria.verdicts import real_test
from hostpara.numerics.transforms import Floats, Indices, Numbers

_PROBE = 1e-7  # in a log density or log frequency
_WIDE_PROBE = 1e-4  # for the change in what is itself a difference quotient
# The differences grow noisy as a density or the frequency vanishes. A curve ends once either is
# this many powers of e from typical, and the parameters have all but stopped changing.
_REMOTE, _SLOW, _STILL = 5.0, 4.0, 2e-4


class DefiningSystem:
    """An equilibrium at which one block of the characteristic matrix is singular.

    The root is the real `root` or, if that is None, a complex one on the border of stability. A
    point is then the log densities, the frequency's logarithm, and the two positions. The system is
    minimally augmented: to the balance it adds only the determinant, real or complex.
    """

    boxed = 2
    accuracy = 1e-9
    shortest = 1e-5
    costly = False

    def __init__(
        self, steady: EquilibriumSystem, block: Characteristic, root: float | None
    ) -> None:
        self.steady, self.members, self.root = steady, block.variables, root
        self.invaders = steady.invaders(block)
        self.rate = float(np.median(block.rate))

    @property
    def kind(self) -> str:
        if self.root is None:
            return "neimark-sacker" if self.steady.space.discrete else "hopf"
        if self.root < 0:
            return "flip"
        return "transcritical" if self.invaders or not self.steady.balance.size else "fold"

    def equilibria(self, points: Floats) -> Floats:
        """The points without their frequency."""
        return np.delete(points, -3, axis=-1) if self.root is None else points

    def branching(self, points: Floats) -> np.ndarray:
        """Which points of a fold's system are branch points, since no parameter unfolds them."""
        if self.kind != "fold" or not len(points):
            return np.zeros(len(points), dtype=bool)
        values = np.linalg.svd(np.nan_to_num(self.steady(points)[1]), compute_uv=False)
        return values[:, -1] < NULL

    def with_roots(self, equilibria: Floats, roots: Numbers) -> Floats:
        if self.steady.space.discrete:
            angle = np.angle(roots)
            return np.insert(equilibria, -2, np.log(angle / (np.pi - angle)), axis=1)
        return np.insert(equilibria, -2, np.log(roots.imag / self.rate), axis=1)

    def frequencies(self, points: Floats) -> Floats:
        if self.steady.space.discrete:
            return np.pi / (1 + np.exp(-points[:, -3]))
        return self.rate * np.exp(points[:, -3])

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        count, width = points.shape
        cases, steps = self.steady.probed(points)
        balance, slopes = self.steady.balanced(self.equilibria(points), cases, steps)
        if self.root is None:
            slopes = np.insert(slopes, -2, 0, axis=2)
        # The points, then each with one unknown moved; the cases hold the moved parameters.
        moves = np.vstack([np.zeros(width), _PROBE * np.eye(width)])
        moved = (points + moves[:, None]).reshape(-1, width)
        case = np.append(np.zeros(width - 1, dtype=np.intp), [1, 2])
        owner: Indices = (count * case[:, None] + np.arange(count)).ravel()
        variables = self.steady.balance.variables(moved[:, : self.steady.balance.size])
        tests = self._tests(linearise(cases, variables, owner).block(self.members), moved)
        tests = tests.reshape(width + 1, count, -1)
        sizes = np.column_stack([np.full((count, width - 2), _PROBE), steps])
        gradient = (tests[1:] - tests[0]).transpose(1, 2, 0) / sizes[:, None, :]
        # The determinant's size is arbitrary; unit gradients keep the equations in proportion.
        norm = np.linalg.norm(gradient, axis=(1, 2))[:, None]
        residual = np.concatenate([balance, tests[0] / norm], axis=1)
        return residual, np.concatenate([slopes, gradient / norm[:, :, None]], axis=1)

    def _tests(self, block: Characteristic, points: Floats) -> Floats:
        if self.root is not None:
            return real_test(block, self.root, self.rate)[:, None]
        frequency = self.frequencies(points)
        root = np.exp(1j * frequency) if self.steady.space.discrete else 1j * frequency
        value = block.determinant(root)
        # The imaginary part vanishes on the whole real axis, which is divided out.
        return np.column_stack([value.real, value.imag * self.rate / root.imag])

    def beyond(self, point: Floats, tangent: Floats) -> bool:
        slow = self.root is None and point[-3] * np.sign(tangent[-3]) > _SLOW
        remote = slow or self.steady.leaving(point, tangent, _REMOTE)
        return bool(remote and np.abs(tangent[-2:]).max() < _STILL) or self.steady.beyond(
            self.equilibria(point), self.equilibria(tangent)
        )


class ThresholdSystem(DefiningSystem):
    """An equilibrium that just reaches or leaves a threshold, where that `side` is 0 or 1."""

    def __init__(
        self, steady: EquilibriumSystem, block: Characteristic, side: int, level: float
    ) -> None:
        super().__init__(steady, block, 0.0)
        self.side, self.level = side, level

    @property
    def kind(self) -> str:
        return "threshold"

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        balance, slopes = self.steady(points)
        unit = np.tile(np.eye(points.shape[1])[self.side], (len(points), 1, 1))
        residual = np.column_stack([balance, points[:, self.side] - self.level])
        return residual, np.concatenate([slopes, unit], axis=1)


class BranchPointSystem(DefiningSystem):
    """An equilibrium at which branches cross, as symmetry lets them do all along a curve.

    There a left null vector annuls the Jacobian, the parameters' columns included. Those are more
    conditions than unknowns, and the Gauss-Newton method keeps the independent ones.
    """

    accuracy = 1e-6  # the conditions themselves hold difference quotients
    shortest = 1e-3

    @property
    def kind(self) -> str:
        return "branch-point"

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        count, width = points.shape
        steps = np.where(points > LENGTH / 2, -_WIDE_PROBE, _WIDE_PROBE)
        moved = points + np.vstack([np.zeros(width), np.eye(width)])[:, None] * steps
        balance, slopes = self.steady(moved.reshape(-1, width))
        slopes = slopes.reshape(width + 1, count, -1, width)
        null = np.linalg.svd(np.nan_to_num(slopes))[0][..., -1]
        null *= np.sign((null * null[0]).sum(axis=-1, keepdims=True))
        annulled = np.einsum("mpi,mpij->mpj", null, slopes)
        gradient = (annulled[1:] - annulled[0]).transpose(1, 2, 0) / steps[:, None]
        jacobian = np.concatenate([slopes[0], gradient], axis=1)
        residual = np.concatenate([balance[:count], annulled[0]], axis=1)
        kept = np.linalg.svd(np.nan_to_num(jacobian))[0][:, :, : width - 1].transpose(0, 2, 1)
        return (kept @ residual[:, :, None])[:, :, 0], kept @ jacobian

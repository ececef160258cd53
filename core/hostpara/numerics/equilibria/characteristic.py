"""The exact characteristic matrix of the integral form, for many equilibria at once.

Its rows are those of the variables. A state has λ - F'; a passage's outflow has
1 - R' Π(d + λ) + R d' (Π(d) - Π(d + λ))/λ, and its occupancy the same with Γ for Π. The determinant
vanishes only where the population has a mode, since no equation was differentiated.

A row of carriers is the sum of two such terms: one for the attack and their own loss, and one for
the inflow and the loss of their source. `numerics.carriers` gives the transforms of both.
"""

from __future__ import annotations

import functools

import attrs
import numpy as np

from hostpara.numerics import carriers
from hostpara.numerics.carriers import Pairs
from hostpara.numerics.transforms import Floats, Indices, KernelStack, Numbers, Response


@attrs.frozen(eq=False)
class Characteristic:
    """Δ(λ) = diag(λ for states, 1 otherwise) - direct - T(λ) by_inflow + T'(λ) by_loss.

    Arrays have a first axis of equilibria. Rows and columns are scaled by `scale`, which leaves
    the roots alone and takes the units of density out.
    """

    variables: Indices  # in the layout
    states: int
    direct: Floats
    by_inflow: Floats  # a term for each row after the states, then a second for those of carriers
    by_loss: Floats
    passage: Indices  # in `kernels`, for each row after the states
    is_outflow: np.ndarray
    pairs: Pairs  # in `kernels`
    kernels: KernelStack
    loss: Floats
    pace: Floats
    scale: Floats
    rate: Floats  # typical of the whole system

    def __len__(self) -> int:
        return len(self.direct)

    @property
    def size(self) -> int:
        return len(self.variables)

    @functools.cached_property
    def rest(self) -> Response:
        return self.kernels.at_rest(self.loss)

    @functools.cached_property
    def carried(self) -> tuple[Indices, Indices]:
        """The carriers among the rows after the states, and the pair of each."""
        return self.pairs.find(self.passage)

    @functools.cached_property
    def span(self) -> Floats:
        """The total of the delays, which bounds how fast the determinant turns with frequency."""
        return (self.kernels.span / self.pace).sum(axis=1)

    @functools.cached_property
    def floor(self) -> Floats:
        """The determinant is analytic, and can be trusted, to the right of this."""
        return ((self.kernels.reach - self.loss) * self.pace).max(axis=1, initial=-np.inf)

    def take(self, rows: Indices) -> Characteristic:
        arrays = ("direct", "by_inflow", "by_loss", "loss", "pace", "scale", "rate")
        chosen = {name: getattr(self, name)[rows] for name in arrays}
        return attrs.evolve(self, kernels=self.kernels.take(rows), **chosen)

    def blocks(self) -> list[Characteristic]:
        """The groups of variables that feed back on each other, the smallest first."""
        linked = (self.direct != 0).any(axis=0)
        linked[self.states :] |= self.by_row((self.by_inflow != 0) | (self.by_loss != 0)).any(
            axis=0
        )
        for _ in range(self.size.bit_length()):
            linked = linked | (linked @ linked)
        looped = np.diagonal(linked) | (np.arange(self.size) < self.states)
        together = (linked & linked.T) | np.eye(self.size, dtype=bool)
        groups = {tuple(np.flatnonzero(row)) for row in together[looped]}
        return [self.block(np.array(g)) for g in sorted(groups, key=lambda g: (len(g), g))]

    def block(self, members: Indices) -> Characteristic:
        outputs = members[members >= self.states] - self.states
        passages, passage, pairs = self.pairs.select(self.passage[outputs])
        second = len(self.passage) + np.flatnonzero((self.carried[0][:, None] == outputs).any(1))
        terms = np.append(outputs, second)
        return Characteristic(
            variables=self.variables[members],
            states=len(members) - len(outputs),
            direct=self.direct[:, members[:, None], members],
            by_inflow=self.by_inflow[:, terms[:, None], members],
            by_loss=self.by_loss[:, terms[:, None], members],
            passage=passage,
            is_outflow=self.is_outflow[outputs],
            pairs=pairs,
            kernels=self.kernels.select(passages),
            loss=self.loss[:, passages],
            pace=self.pace[:, passages],
            scale=self.scale[:, members],
            rate=self.rate,
        )

    def response(self, growth: Numbers, owner: Indices | None = None) -> Response:
        """Each passage's response, by growth rate; then the second one of each pair."""
        rows = self._rows(owner)
        rest = Response(*(part[rows] for part in self.rest))
        shift = growth[:, None] / self.pace[rows]
        kernels, loss = self.kernels.take(owner), self.loss[rows]
        return carriers.respond(kernels, loss, rest, shift, self.pairs, self._attacked)

    def by_term(self, response: Response) -> tuple[Numbers, Numbers]:
        """T and T' for each term."""
        columns, is_outflow = self._terms
        outflow, occupancy, outflow_slope, occupancy_slope = (r[:, columns] for r in response)
        level = np.where(is_outflow, outflow, occupancy)
        return level, np.where(is_outflow, outflow_slope, occupancy_slope)

    def by_row(self, terms: Numbers) -> Numbers:
        """The sum of the terms of each row after the states. It is made in place."""
        count, (rows, _) = len(self.passage), self.carried
        if len(rows):
            terms[:, rows] += terms[:, count:]
        return terms[:, :count]

    @functools.cached_property
    def _attacked(self) -> bool:
        """Whether carriers have any terms but that of a change in the attack."""
        second = slice(len(self.passage), None)
        terms = self.by_loss[:, self.carried[0]], self.by_inflow[:, second], self.by_loss[:, second]
        return any(term.any() for term in terms)

    @functools.cached_property
    def _terms(self) -> tuple[Indices, np.ndarray]:
        rows, pair = self.carried
        columns = np.append(self.passage, self.loss.shape[1] + pair)
        return columns, np.append(self.is_outflow, self.is_outflow[rows])

    def matrix(self, growth: Numbers, owner: Indices | None = None) -> Numbers:
        """Δ at each growth rate. Without `owner`, rates and equilibria pair up in order."""
        rows, states = self._rows(owner), self.states
        matrix = np.empty((len(growth), self.size, self.size), dtype=growth.dtype)
        matrix[:] = -self.direct[rows]
        diagonal = np.einsum("ijj->ij", matrix)
        diagonal[:, :states] += growth[:, None]
        if states < self.size:
            diagonal[:, states:] += 1
            level, slope = self.by_term(self.response(growth, owner))
            matrix[:, states:] += self.by_row(slope[:, :, None] * self.by_loss[rows])
            matrix[:, states:] -= self.by_row(level[:, :, None] * self.by_inflow[rows])
        return matrix

    def determinant(self, growth: Numbers, owner: Indices | None = None) -> Numbers:
        batch = max(2_000_000 // self.size**2, 1)
        if len(growth) <= batch or (owner is None and len(self) > 1):
            return np.linalg.det(self.matrix(growth, owner))
        cuts = [slice(at, at + batch) for at in range(0, len(growth), batch)]
        return np.concatenate(
            [self.determinant(growth[cut], None if owner is None else owner[cut]) for cut in cuts]
        )

    def _rows(self, owner: Indices | None) -> Indices | slice:
        return slice(None) if owner is None or len(self) == 1 else owner

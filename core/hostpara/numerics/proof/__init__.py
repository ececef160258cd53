"""A proof, by interval arithmetic, that a list of equilibria is right and complete.

Each variable is zero or positive, which gives the `faces` of the state space. On a face the
balances are `posynomials`, whose logarithms are linear `forms`, so that most unknowns go by exact
`elimination`. `branch_and_prune` covers the rest with boxes, on which `bounds` encloses the
equations and their slopes, and `interval_newton` shrinks a box or shows that it holds one root.
"""

from hostpara.numerics.proof.completeness import Proof, prove_equilibria
from hostpara.numerics.proof.listing import Listing, list_equilibria

__all__ = ["Listing", "Proof", "list_equilibria", "prove_equilibria"]

"""Equilibria and their bifurcations as one or two parameters change."""

from hostpara.numerics.continuation.branches import Branch, Diagram, follow_branches
from hostpara.numerics.continuation.points import Bifurcation

__all__ = ["Bifurcation", "Branch", "Diagram", "follow_branches"]

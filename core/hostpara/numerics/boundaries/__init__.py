"""Bifurcation curves and invasion boundaries in the plane of two parameters."""

from hostpara.numerics.boundaries.atlas import Atlas, Curve, trace_boundaries

__all__ = ["Atlas", "Curve", "trace_boundaries"]

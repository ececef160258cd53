"""Conformance checks for plugins: the ones that the built-in parts pass.

Each raises `AssertionError`, saying what disagrees, and so can be called from any test.
"""

from hostpara.testing.kernels import check_kernel
from hostpara.testing.models import check_analysis, check_interaction, check_model, check_stage

__all__ = ["check_analysis", "check_interaction", "check_kernel", "check_model", "check_stage"]

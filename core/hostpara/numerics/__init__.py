"""Numerical methods. They see a model only as a bound system of states and passages.

Each sub-package lists in `__all__` what an analysis may call; its modules are private.
"""

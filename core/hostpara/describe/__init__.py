"""Describing a model: formulas, kernels, stages, parameters, and their lowering to a system."""

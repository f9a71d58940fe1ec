"""Adaptive cluster sampling on a grid, with one stage or two."""

from taksir.adaptive_sampling.drawing import adaptive_sample
from taksir.adaptive_sampling.estimation import AdaptiveEstimates, adaptive
from taksir.adaptive_sampling.planning import compare_designs

__all__ = ["AdaptiveEstimates", "adaptive", "adaptive_sample", "compare_designs"]

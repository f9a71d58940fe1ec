"""Hierarchical Bayes estimates of proportions."""

from taksir.bayes.estimate import hb

__all__ = ["hb"]

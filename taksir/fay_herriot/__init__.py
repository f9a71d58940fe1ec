"""The Fay-Herriot model: empirical best linear unbiased prediction from area-level data."""

from taksir.fay_herriot.estimator import eblup

__all__ = ["eblup"]

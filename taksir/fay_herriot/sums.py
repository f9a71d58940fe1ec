"""The error of a larger area's estimate, which is a weighted sum of its areas' estimates."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from taksir.fay_herriot.prediction import Prediction


@dataclass(frozen=True, eq=False)
class SumErrors:
    mse: np.ndarray
    """For each larger area, under the model."""
    common_mse: np.ndarray
    """What an effect common to a larger area's own areas adds to that."""


def sum_errors(model: Prediction, weight: np.ndarray, member: np.ndarray) -> SumErrors:
    """`member` is the position of each area's larger area, in which it has `weight`.

    The model has no effect for the larger area, but real areas of one regency do stray from the
    regression together. Such an effect does not average out in the sum, so it is measured here.

    Notes
    -----
    Let C be the covariance of the areas' errors at known A, z a larger area's indicator and a its
    weights. The score u = z'D⁻¹(y − EBLUP) has the variance P = z'D⁻¹z − z'D⁻¹CD⁻¹z under the
    model, and P + τ²P² with a common effect of variance τ². So τ² = Σ(u² − P)/ΣP², from zero up.
    The part of the effect that the sum misses is a'(I − CD⁻¹)z.
    """
    positions = (member, np.arange(len(member)))
    sums = csr_array((weight, positions))
    precisions = csr_array((1 / model.sample.sampling_variance, positions))
    estimating = sums.power(2) @ (model.mse - model.g1 - model.g2)
    mse = model.error_covariance(sums, sums) + estimating

    score, information = precisions @ (model.response - model.estimate), precisions.sum(axis=1)
    expected = information - model.error_covariance(precisions, precisions)
    # Nothing is left to measure if the formula has a coefficient for every larger area.
    measurable = expected > 1e-9 * information
    if not measurable.any():
        return SumErrors(mse, np.zeros(len(mse)))
    common = max((score**2 - expected)[measurable].sum(), 0) / (expected[measurable] ** 2).sum()
    missed = sums.sum(axis=1) - model.error_covariance(sums, precisions)
    return SumErrors(mse, common * missed**2)

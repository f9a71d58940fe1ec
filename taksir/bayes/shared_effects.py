"""The error of a larger area's estimate that comes from an effect which its areas share.

The model takes area effects as independent, so in a larger area their errors cancel. Real
neighbours resemble each other, and the draws alone would then give intervals far too short.
"""

import numpy as np
from scipy.special import logit

from taksir.bayes.model import Model
from taksir.bayes.sampler import Posterior
from taksir.benchmarking import Level


def shared_error(
    model: Model, posterior: Posterior, means: np.ndarray, level: Level
) -> tuple[float, np.ndarray]:
    """The variance of the shared effect, and the variance that it adds to each larger area.

    `means` are the areas' posterior mean proportions.

    Notes
    -----
    An area's data amount to a residual r on the logit scale with precision a = 1/(σ² + 1/w), for
    w = np(1 - p). With Σ' a sum over pairs of distinct areas in one larger area, the shared
    variance is Σ' a_i r_i a_j r_j / Σ' a_i a_j, or 0. An estimate misses the share 1 - aσ² of an
    effect, so a larger area's variance grows by the shared variance times Σ' d_i d_j, where d is
    the area's weight times p(1 - p)(1 - aσ²).
    """
    target, sampled = model.target, model.sampled
    area_variance, p = np.median(posterior.area_sd) ** 2, means.clip(1e-12, 1 - 1e-12)
    slope = model.spread * p * (1 - p)
    w = (slope * model.spread)[sampled] * target.totals
    own = logit(p[sampled]) / target.spread
    own += (target.cases / target.totals - p[sampled]) / slope[sampled]
    precision, residual = np.zeros((2, len(p)))
    precision[sampled] = w / (1 + w * area_variance)
    residual[sampled] = own - np.einsum("j,ji->i", posterior.beta.mean(axis=1), target.basis)
    residual -= np.average(residual, weights=precision)

    def pairs(values: np.ndarray) -> np.ndarray:
        sums, squares = (np.bincount(level.member, v) for v in (values, values**2))
        return sums**2 - squares

    information = pairs(precision).sum()
    shared = max(pairs(precision * residual).sum() / information, 0) if information > 0 else 0
    missed = level.weight * slope * (1 - precision * area_variance)
    return float(shared), shared * np.maximum(pairs(missed), 0)

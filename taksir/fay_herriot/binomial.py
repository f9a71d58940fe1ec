"""Working values: normal observations that say what an area's count of cases says.

With few cases, arcsin √p̂ is far below arcsin √p on average and logit p̂ may not exist. Each area's
binomial likelihood is therefore replaced by the normal one that gives the same posterior mean and
variance under the fitted model (expectation propagation). With many cases that is the textbook
value and variance.
"""

import numpy as np
from scipy.special import xlog1py, xlogy

from taksir.errors import ConvergenceError
from taksir.fay_herriot.prediction import predict
from taksir.fay_herriot.sample import Sample
from taksir.fay_herriot.transforms import Scale

MAX_ROUNDS, TOLERANCE = 300, 1e-5
NODES, REACH = 40, 7.0


def textbook_values(
    share: np.ndarray, size: np.ndarray, scale: Scale
) -> tuple[np.ndarray, np.ndarray]:
    """The transformed proportion and its variance, with half a case added to each outcome."""
    share = (share * size + 0.5) / (size + 1)
    return scale.forward(share), scale.slope(share) ** 2 * share * (1 - share) / size


def working_values(
    design: np.ndarray, share: np.ndarray, size: np.ndarray, scale: Scale
) -> tuple[np.ndarray, np.ndarray]:
    """The response and sampling variance of observed areas with effective sample size `size`.

    An area keeps a part of its textbook value, equal to its leverage. That holds a coefficient
    finite when none of its areas has a case, as Firth's correction does.
    """
    response, variance = textbook_values(share, size, scale)
    sample = Sample.of(design, variance)
    leverage = np.vecdot(sample.basis, sample.basis).clip(max=1)
    site = np.array([1 / variance, response / variance])
    kept, narrowest = leverage * site, variance / 10
    pace, change = 1.0, np.inf
    for _ in range(MAX_ROUNDS):
        precision = site[0] + 1e-9 / variance
        model = predict(
            Sample(sample.basis, sample.to_terms, 1 / precision), site[1] / precision, "reml"
        )
        prior = np.array([np.ones(len(size)), model.synthetic]) / (model.synthetic_mse + narrowest)
        matched = _matched(prior, site, share, size, scale)
        move = kept + (1 - leverage) * matched - site
        # How far the posterior's mean moves in standard deviations, and its precision in parts.
        total = prior[0] + site[0]
        centre = (prior[1] + site[1]) / total
        shift = np.abs([(move[1] - centre * move[0]) / np.sqrt(total), move[0] / total]).max()
        if shift < TOLERANCE:
            return model.response, model.sample.sampling_variance
        pace = max(pace / 2, 0.05) if shift > change else min(pace * 1.2, 1)
        site, change = site + pace * move, shift
    raise ConvergenceError(
        "the model of the proportion did not converge. Shorten the formula, or use method hb.",
        {"rounds": MAX_ROUNDS, "change": float(change)},
    )


def _matched(
    prior: np.ndarray, site: np.ndarray, share: np.ndarray, size: np.ndarray, scale: Scale
) -> np.ndarray:
    """The site that takes `prior` to the mean and variance of the exact posterior.

    Normal densities are given as (precision, precision × mean). The nodes of the quadrature lie
    where the present `site` puts the posterior. Beyond the scale's domain the proportion is 0 or
    1, which only an area without cases, or without other records, allows.
    """
    sd = 1 / np.sqrt(prior[0] + site[0])
    centre = (prior[1] + site[1]) * sd**2
    low = np.where(share > 0, scale.domain[0], -np.inf)
    high = np.where(share < 1, scale.domain[1], np.inf)
    centre = np.clip(centre, low, high)
    low, high = np.maximum(low, centre - REACH * sd), np.minimum(high, centre + REACH * sd)
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    theta = low + (high - low) * (nodes[:, None] + 1) / 2
    p = scale.back(theta).clip(1e-300, 1 - 1e-16)
    density = size * (xlogy(share, p) + xlog1py(1 - share, -p))
    density -= prior[0] * (theta - prior[1] / prior[0]) ** 2 / 2
    mass = weights[:, None] * np.exp(density - density.max(0))
    mass /= mass.sum(0)
    mean = (mass * theta).sum(0)
    precision = np.maximum(1 / (mass * (theta - mean) ** 2).sum(0), prior[0])
    return np.array([precision, precision * mean]) - prior

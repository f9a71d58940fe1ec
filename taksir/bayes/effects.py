"""How the standard deviation of an area's effect on the logit varies between areas."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.special import expit, ndtri

AreaEffects = Literal["constant", "latent"]

# In the first fit no area counts for more records than this, as its own effect then dominates.
MOST_RECORDS = 100
MOST_LOGIT = 7


def _constant(cases: np.ndarray, n: np.ndarray, x: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    return np.ones(len(x))


def _latent(cases: np.ndarray, n: np.ndarray, x: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """Effects of one size on a normal variable whose passing a line makes a case.

    Notes
    -----
    A shift of that variable moves the logit by φ(Φ⁻¹(q)) / (q(1 - q)) times as much, where q is
    the proportion that a logistic regression without area effects gives.
    """
    shares = (cases + cases.sum() / n.sum() / 2) / (n + 1 / 2)
    q = expit(_regression_logits(shares, np.minimum(n, MOST_RECORDS), x, sampled))
    log_spread = -(ndtri(q) ** 2) / 2 - np.log(q * (1 - q))
    return np.exp(log_spread - log_spread[sampled].mean())


def _regression_logits(
    shares: np.ndarray, weights: np.ndarray, x: np.ndarray, sampled: np.ndarray
) -> np.ndarray:
    """Newton's method, in steps of at most one logit. Shares inside (0, 1) keep the fit finite."""
    x = x / np.abs(x[sampled]).max(axis=0)
    logits = np.zeros(len(x))
    for _ in range(30):
        q = expit(logits[sampled].clip(-20, 20))
        root = np.sqrt(weights * q * (1 - q))
        step = x @ np.linalg.lstsq(x[sampled] * root[:, None], weights * (shares - q) / root)[0]
        largest = np.abs(step[sampled]).max()
        logits += step / max(largest, 1)
        if largest < 1e-6:
            break
    return logits.clip(-MOST_LOGIT, MOST_LOGIT)


SPREADS: dict[AreaEffects, Callable[..., np.ndarray]] = {"constant": _constant, "latent": _latent}
"""From the sampled areas' counts and the design matrix to each area's multiple of σ."""

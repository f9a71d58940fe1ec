"""What the model's entry says of β and σ: their posteriors, and the series for their plots."""

from typing import Any

import numpy as np

from taksir.bayes.convergence import Mixing
from taksir.bayes.diagnostics import CHAINS
from taksir.bayes.sampler import Posterior

PLOTTED_COEFFICIENTS, POINTS, LAGS = 8, 100, 30


def parameters(posterior: Posterior, confidence: float) -> dict[str, Any]:
    """σ is given by its median, since with few areas its posterior has no mean."""
    beta, sigma = posterior.mixing["beta"], posterior.mixing["sigma"]
    coefficients = [
        {"term": term, "estimate": float(draws.mean()), "se": float(draws.std(ddof=1))}
        | _interval(draws, confidence, beta, j)
        for j, (term, draws) in enumerate(zip(beta.names, posterior.coefficients, strict=True))
    ]
    area_sd = float(np.median(posterior.area_sd))
    return {
        "coefficients": coefficients,
        "area_variance": area_sd**2,
        "area_sd": {"estimate": area_sd} | _interval(posterior.area_sd, confidence, sigma, 0),
    }


def plot_series(posterior: Posterior) -> list[dict[str, Any]]:
    """Series for the coefficients that mixed worst, for σ, and for the area that mixed worst."""
    beta, areas = posterior.mixing["beta"], posterior.mixing["areas"]
    shown = sorted(np.argsort(-beta.shortfall, kind="stable")[:PLOTTED_COEFFICIENTS])
    worst_area = posterior.draws.proportions(np.array([areas.worst]))[0]
    quantities = [
        *((beta.names[j], "coefficient", posterior.coefficients[j]) for j in shown),
        ("area_sd", "sigma", posterior.area_sd),
        (areas.names[areas.worst], "area", worst_area),
    ]
    return [
        {"name": name, "kind": kind} | _series(draws.reshape(CHAINS, -1), posterior)
        for name, kind, draws in quantities
    ]


def _interval(draws: np.ndarray, confidence: float, mixing: Mixing, at: int) -> dict[str, float]:
    lower, upper = np.quantile(draws, [(1 - confidence) / 2, (1 + confidence) / 2]).tolist()
    rhat, ess = float(mixing.rhat[at]), float(mixing.ess[at])
    return {"lower": lower, "upper": upper, "rhat": rhat, "ess": ess}


def _series(chains: np.ndarray, posterior: Posterior) -> dict[str, Any]:
    """Lags count kept draws, and the autocorrelation is the mean over the chains."""
    length = chains.shape[1]
    at = np.linspace(0, length - 1, min(POINTS, length)).round().astype(int)
    ergodic = chains.cumsum(axis=1)[:, at] / (at + 1)
    centred = chains - chains.mean(axis=1, keepdims=True)
    covariances = np.array(
        [
            (centred[:, lag:] * centred[:, : length - lag]).mean()
            for lag in range(min(LAGS + 1, length))
        ]
    )
    variance = covariances[0] or 1.0
    digits = 3 - int(np.floor(np.log10(variance) / 2))
    return {
        "iteration": (posterior.warmup + posterior.thin * (at + 1)).tolist(),
        "trace": [[round(x, digits - 1) for x in chain] for chain in chains[:, at].tolist()],
        "ergodic_mean": [[round(x, digits) for x in chain] for chain in ergodic.tolist()],
        "autocorrelation": (covariances / variance).round(3).tolist(),
    }

"""How well the model fits. Among thousands of areas any test rejects, so effects are sized too."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.sparse import csr_array

from taksir.fay_herriot.covariates import information_criteria
from taksir.fay_herriot.neighbours import moran
from taksir.fay_herriot.options import Options
from taksir.fay_herriot.prediction import Prediction
from taksir.fay_herriot.spatial import SpatialPrediction

LEVEL = 0.05
SHAPIRO_LIMIT = 5000
# Beyond these a departure is material.
SKEWNESS, KURTOSIS, BIAS, MISFIT, OUTLYING, MORAN = 1.0, 3.0, 0.25, 1.25, 0.01, 0.1


def diagnose(
    model: Prediction,
    independent: Prediction,
    rows: pd.DataFrame,
    links: csr_array | None,
    options: Options,
) -> dict[str, Any]:
    """`rows` are the areas' rows of the result; `independent` is the model without neighbours."""
    seen, residuals = model.sample.seen, rows["residual"].to_numpy()
    log_likelihood, spatial = model.log_likelihood(), isinstance(model, SpatialPrediction)
    direct, composite, se = (rows[name].to_numpy()[seen] for name in ("direct", "composite", "se"))
    gaps = (model.response - model.estimate) / np.sqrt(model.sample.sampling_variance + model.mse)
    effects = (model.estimate - model.synthetic)[seen]
    found = {
        "log_likelihood": log_likelihood,
        **information_criteria(log_likelihood, model.sample.width + 1 + spatial, len(direct)),
        "r_squared": _r_squared(model),
        "residual_normality": normality(residuals[~np.isnan(residuals)]),
        "random_effect_normality": normality(effects),
        "bias_regression": bias_regression(direct, composite),
        "mean_difference": _mean_difference(direct - composite, se),
        "goodness_of_fit": _goodness_of_fit(gaps[seen]),
        "interval_overlap": _overlap(gaps[seen]),
        "outliers": _outliers(residuals, rows.index),
        "moran": None if links is None else moran(independent.residuals(), links),
    }
    return found | {"departures": list(_departures(found, len(direct), options))}


def _r_squared(model: Prediction) -> float:
    """The regression's share of the variance of the true values, over the observed areas."""
    seen, unit = model.sample.seen, model.sample.unit
    explained = (model.synthetic * unit)[seen].var()
    unexplained = (((model.estimate - model.synthetic) ** 2 + model.g1) * unit**2)[seen].mean()
    constant = explained <= 1e-18 * (model.synthetic[seen] ** 2).mean()
    return 0.0 if constant else float(explained / (explained + unexplained))


def normality(values: np.ndarray) -> dict[str, Any] | None:
    """Kolmogorov-Smirnov against the fitted normal, Shapiro-Wilk, and the shape."""
    if len(values) < 3 or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return None
    scores, count = np.sort(values - values.mean()) / values.std(ddof=1), len(values)
    above = np.arange(1, count + 1) / count - special.ndtr(scores)
    distance = max(above.max(), 1 / count - above.min())
    # Shapiro-Wilk's p-value is tabulated only so far, so larger sets are sampled.
    some = np.random.default_rng(0).choice(scores, min(count, SHAPIRO_LIMIT), replace=False)
    squares = scores**2
    return {
        "kolmogorov_smirnov": _test(
            distance, stats.kstwobign.sf(distance * (count**0.5 + 0.12 + 0.11 / count**0.5))
        ),
        "shapiro_wilk": _test(*stats.shapiro(some)),
        "skewness": float((squares * scores).mean() / squares.mean() ** 1.5),
        "excess_kurtosis": float((squares**2).mean() / squares.mean() ** 2 - 3),
    }


def bias_regression(direct: np.ndarray, modelled: np.ndarray) -> dict[str, float] | None:
    """Brown's regression of the direct on the model estimates, with the F test of y = x."""
    centred, gap, freedom = modelled - modelled.mean(), direct - modelled, len(direct) - 2
    if np.ptp(modelled) <= 1e-9 * np.abs(modelled).max():
        return None
    tilt = centred @ gap / (centred @ centred)
    fitted = gap.mean() + tilt * centred
    if (noise := ((gap - fitted) ** 2).sum() / freedom) == 0:
        return None
    statistic = fitted @ fitted / 2 / noise
    return {
        "intercept": float(gap.mean() - tilt * modelled.mean()),
        "slope": float(1 + tilt),
        **_test(statistic, special.fdtrc(2, freedom, statistic)),
    }


def _mean_difference(gap: np.ndarray, se: np.ndarray) -> dict[str, float] | None:
    """Whether the direct estimates lie above or below the model's on average."""
    if np.ptp(gap) <= 1e-9 * se.mean():
        return None
    t = gap.mean() / gap.std(ddof=1) * np.sqrt(len(gap))
    test = _test(t, 2 * special.stdtr(len(gap) - 1, -abs(t)))
    return {"in_standard_errors": float(gap.mean() / se.mean()), **test}


def _goodness_of_fit(gaps: np.ndarray) -> dict[str, float]:
    wald = gaps @ gaps
    return {"ratio": float(wald / len(gaps)), **_test(wald, special.chdtrc(len(gaps), wald))}


def _overlap(gaps: np.ndarray) -> dict[str, float]:
    """Brown's intervals are narrowed so that independent ones would overlap 95% of the time."""
    apart = int((np.abs(gaps) > -special.ndtri(LEVEL / 2)).sum())
    p_value = special.bdtrc(apart - 1, len(gaps), LEVEL)
    return {"share": 1 - apart / len(gaps), "expected": 1 - LEVEL, "p_value": float(p_value)}


def _outliers(residuals: np.ndarray, codes: pd.Index) -> dict[str, Any]:
    """The areas whose standardised residual is significant after Bonferroni's correction."""
    count, sizes = max(1, int((~np.isnan(residuals)).sum())), np.abs(np.nan_to_num(residuals))
    limit = -special.ndtri(LEVEL / 2 / count)
    p_value = min(1, 2 * count * special.ndtr(-sizes.max()))
    return {"limit": float(limit), "areas": list(codes[sizes > limit]), "p_value": float(p_value)}


def _test(statistic: float, p_value: float) -> dict[str, float]:
    return {"statistic": float(statistic), "p_value": float(p_value)}


def _departures(found: dict[str, Any], areas: int, options: Options) -> Iterator[dict[str, Any]]:
    """The diagnostics whose effect is material, whatever their p-value."""

    def departure(test: dict[str, Any], english: str, indonesian: str) -> dict[str, Any]:
        return {"p_value": test["p_value"], "english": english, "indonesian": indonesian}

    # The residuals of small counts are skewed under a true model.
    shape = None if options.binomial else found["residual_normality"]
    if shape and (abs(shape["skewness"]) > SKEWNESS or shape["excess_kurtosis"] > KURTOSIS):
        yield departure(
            shape["shapiro_wilk"], "the residuals are far from normal", "sisaan jauh dari normal"
        )
    if (test := found["mean_difference"]) and abs(test["in_standard_errors"]) > BIAS:
        yield departure(
            test,
            "the estimates differ from the direct ones on average",
            "secara rata-rata estimasi berbeda dari estimasi langsung",
        )
    if (test := found["goodness_of_fit"])["ratio"] > MISFIT:
        yield departure(
            test,
            "the direct estimates scatter more than the model allows",
            "estimasi langsung lebih menyebar daripada yang diperkirakan model",
        )
    if len((test := found["outliers"])["areas"]) > OUTLYING * areas:
        yield departure(
            test, "some areas lie far from the model", "beberapa wilayah menyimpang jauh dari model"
        )
    if (test := found["moran"]) and test["statistic"] > MORAN and not options.spatial:
        yield departure(
            test,
            "neighbouring areas have alike residuals, which spatial: sar would use",
            "sisaan wilayah yang bertetangga serupa, dan dapat dimanfaatkan oleh spatial: sar",
        )

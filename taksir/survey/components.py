"""The variance function: components within and between PSUs, pooled over areas.

Each function takes `sums`, the rows of `taksir.survey.sums.Cells.sums` for the sampled areas.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from taksir.errors import InputError

# The prior standard deviation of the trend: the change in log variance for one standard
# deviation of the fitted means. It holds the trend near zero when areas are few.
TREND_PRIOR = 0.5


@dataclass(frozen=True)
class Components:
    """Variances of the effects of PSUs and of records, in the units of the fit's `scale`."""

    psu: float
    unit: float
    psu_freedom: float
    unit_freedom: float

    def variance(self, sums: pd.DataFrame) -> pd.Series:
        """The sampling variance of each area's mean."""
        return self.psu * sums["psu_share"] + self.unit * sums["unit_share"]

    def seen(self, sums: pd.DataFrame) -> pd.Series:
        """The expectation of each area's Taylor variance, which falls short when PSUs are few."""
        return self.psu * sums["psu_seen"] + self.unit * sums["unit_seen"]


def pooled_components(sums: pd.DataFrame, scale: pd.Series, relative: bool) -> Components:
    """Match the components to the pooled sums of squares.

    An area's variances are taken as proportional to its `scale`. With `relative`, each area's
    sums are divided by its scale before pooling, so that large values do not dominate; without,
    the pooled sums are divided by the pooled scale, which allows a scale of zero.

    Notes
    -----
    The squares within PSUs have expectation σ²e (n − k). The Taylor variances have expectation
    σ²p `psu_seen` + σ²e `unit_seen`, and are pooled in proportion to their degrees of freedom.
    """
    pooling = 1 / scale if relative else pd.Series(1.0, scale.index)
    within, between = sums["n"] - sums["psus"], freedom(sums)
    unit = _ratio(pooling @ sums["within_squares"], (pooling * scale) @ within)
    weights = (pooling * between / sums["psu_seen"]).where(between > 0, 0)
    observed = weights @ sums["variance"]
    from_psus, from_units = (weights * scale) @ sums[["psu_seen", "unit_seen"]].fillna(0)
    psu = max(_ratio(observed - unit * from_units, from_psus), 0)
    if psu == 0 and between.sum() > within.sum():
        unit = _ratio(observed, from_units)
    if psu + unit == 0:
        raise InputError(
            "sampling variances cannot be smoothed: the value does not vary inside any area. "
            "Check `value` and `where`, or use larger areas."
        )
    return Components(psu, unit, float(between.sum()), float(within.sum()))


def freedom(sums: pd.DataFrame) -> pd.Series:
    """The degrees of freedom of each Taylor variance; none where it shows nothing of the truth."""
    return sums["freedom"].where(sums["psu_seen"] > 1e-9 * sums["psu_share"], 0)


def fitted_means(direct: pd.Series, covariates: pd.DataFrame | None) -> pd.Series:
    """Least squares on the covariates and an intercept: a mean that is nearly free of noise."""
    if covariates is None:
        return pd.Series(direct.mean(), direct.index)
    x = covariates.loc[direct.index].to_numpy(dtype=float)
    x = x[:, np.ptp(x, axis=0) > 0]
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    return pd.Series(
        direct.mean() + x @ np.linalg.lstsq(x, direct - direct.mean())[0], direct.index
    )


def variance_trend(
    observed: pd.Series, expected: pd.Series, weights: pd.Series, fitted: pd.Series
) -> tuple[pd.Series, float]:
    """Factors exp(a + slope × z) that bring `expected` to `observed`, and the slope.

    z is the standardised fitted mean, held within three standard deviations.

    Notes
    -----
    Solves Σ weights (observed − factor × expected) [1, z] = [0, slope / TREND_PRIOR²].
    """
    seen, due = (weights * observed).fillna(0), (weights * expected).fillna(0)
    if not (seen.sum() > 0 and due.sum() > 0 and np.ptp(fitted) > 1e-9 * fitted.abs().max()):
        return pd.Series(1.0, fitted.index), 0.0
    z = ((fitted - fitted.mean()) / fitted.std()).clip(-3, 3)

    def factors(slope: float) -> pd.Series:
        tilt = np.exp(slope * z)
        return tilt * due.sum() / (tilt @ due)

    def score(slope: float) -> float:
        return z @ (seen - factors(slope) * due * seen.sum() / due.sum()) - slope / TREND_PRIOR**2

    slope = 0.0
    for _ in range(50):
        shares = factors(slope) * due / due.sum()
        information = seen.sum() * (shares @ (z - shares @ z) ** 2) + 1 / TREND_PRIOR**2
        step = np.clip(score(slope) / information, -0.25, 0.25)
        slope += step
        if abs(step) < 1e-10:
            break
    return factors(slope), float(slope)


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator > 0 else 0.0

"""Predictions of the nested-error model, with their second-order mean squared errors."""

from dataclasses import dataclass

import numpy as np

from taksir.nested_error.reml import Variances, variance_covariance
from taksir.nested_error.sample import Sample, group_means, group_sums


@dataclass(frozen=True, eq=False)
class Prediction:
    """Arrays over the frame's areas. An error is the area's own, plus `lever` × that of β."""

    estimate: np.ndarray
    synthetic: np.ndarray
    shrinkage: np.ndarray
    residual: np.ndarray
    """ȳ − x̄'β, whose variance is 1 / `precision`; both are 0 for an area with no sample."""
    precision: np.ndarray
    own_mse: np.ndarray
    lever: np.ndarray
    cross: np.ndarray
    """The covariance of the own error with β, which only survey weights make non-zero."""
    beta: np.ndarray
    beta_covariance: np.ndarray

    def mse(self, member: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The MSE of the sums, with `weight`, of the areas in each group of `member`."""
        lever, cross = (group_sums(weight[:, None] * m, member) for m in (self.lever, self.cross))
        g2 = (lever * (lever @ self.beta_covariance + 2 * cross)).sum(axis=1)
        alike = self._effect_covariance(member) * _pairs(member, weight * (1 - self.shrinkage))
        return np.bincount(member, weight**2 * self.own_mse) + g2 + alike

    def _effect_covariance(self, member: np.ndarray) -> float:
        """The covariance of two areas' effects in one group, by moments.

        The model takes it as zero. That costs one area's interval little, but not a sum's.
        """
        pairs = _pairs(member, self.precision).sum()
        products = _pairs(member, self.precision * self.residual).sum()
        return max(products / pairs, 0) if pairs > 0 else 0.0


def _pairs(member: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Σ v_i v_j over the ordered pairs of different areas in each group."""
    return np.bincount(member, values) ** 2 - np.bincount(member, values**2)


def predict(sample: Sample, fitted: Variances, population: np.ndarray) -> Prediction:
    """The EBLUP, or with survey weights the pseudo-EBLUP. An infinite `population` is allowed.

    Notes
    -----
    With f = n/N, and means of the sample that give record k the share a_k,

        estimate = X̄'β + s (ȳ − x̄'β),  s = f + (1 − f) γ,  γ = σ²v / (σ²v + ψ),
        ψ = σ²p Σ a_cell² + σ²e Σ a_k²,
        MSE = (1 − f)² (g1 + 2 g3) + (1 − f) σ²e/N + g2.

    β solves Σ d_k (y_k − x_k'β) = 0. Without weights d is V⁻¹X; with them it is w_k (x_k − γ x̄).
    """
    x, cell, area = sample.x, sample.cell, sample.area
    if sample.weight is None:
        weight = 1 / (1 + np.bincount(cell) * fitted.psu / fitted.unit)[cell]
        within_cells = (1 - weight)[:, None] * (x - group_means(x, cell)[cell])
    else:
        weight, within_cells = sample.weight, np.zeros(1)
    share = weight / np.bincount(area, weight)[area]
    cell_share = np.bincount(cell, share)
    psu_share, unit_share = (
        np.bincount(sample.cell_area, cell_share**2),
        np.bincount(area, share**2),
    )
    psi = fitted.psu * psu_share + fitted.unit * unit_share
    gamma = fitted.area / (fitted.area + psi)
    x_mean = group_sums(share[:, None] * x, area)

    d = weight[:, None] * (x - (gamma[:, None] * x_mean)[area]) + within_cells
    d = np.linalg.solve(d.T @ x, d.T).T
    d_cell, d_area = group_sums(d, cell), group_sums(d, area)
    beta = d.T @ sample.y
    beta_covariance = fitted.unit * d.T @ d + fitted.psu * d_cell.T @ d_cell
    beta_covariance += fitted.area * d_area.T @ d_area
    with_mean = fitted.unit * group_sums(share[:, None] * d, area)
    with_mean += fitted.psu * group_sums(cell_share[:, None] * d_cell, sample.cell_area)
    cross = gamma[:, None] * with_mean - (fitted.area * (1 - gamma))[:, None] * d_area

    slopes = np.column_stack([psi, -fitted.area * psu_share, -fitted.area * unit_share])
    g3 = (slopes @ variance_covariance(sample, fitted) * slopes).sum(1) / (fitted.area + psi) ** 3

    def framed(values: np.ndarray, elsewhere: float = 0.0) -> np.ndarray:
        whole = np.full((len(sample.means), *values.shape[1:]), elsewhere)
        whole[sample.sampled] = values
        return whole

    unseen = 1 - framed(np.bincount(area)) / population
    shrinkage = 1 - unseen * (1 - framed(gamma))
    synthetic = sample.means @ beta
    residual = framed(np.bincount(area, share * sample.y) - x_mean @ beta)
    return Prediction(
        estimate=synthetic + shrinkage * residual,
        residual=residual,
        precision=framed(1 / (fitted.area + psi)),
        synthetic=synthetic,
        shrinkage=shrinkage,
        own_mse=unseen**2 * framed(gamma * psi + 2 * g3, fitted.area)
        + unseen * fitted.unit / population,
        lever=sample.means - shrinkage[:, None] * framed(x_mean),
        cross=unseen[:, None] * framed(cross),
        beta=beta,
        beta_covariance=beta_covariance,
    )

"""Compiled solvers and bounds for the density ratio of one window.

With h(x) led by a constant 1, and `sums` its sum over the window, the profile likelihood is that
of a logistic regression of "inside" on h(x):

    llr = max over θ of [θ·sums − Σ log(1 + exp θ·h(xᵢ))] − n log(n/N) − (N − n) log(1 − n/N).

The sum runs over the pooled sample, which no window or permutation changes. Two facts give
bounds. log(1 + exp) is convex, so replacing records by the means of their bins can only raise
the ratio, and by no more than its curvature allows. And the ratio is convex in `sums`, so it lies
below any interpolation between other sums.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from taksir.scans.likelihood import TIE

MAX_ITERATIONS = 200
CONVERGED = 1e-10
"""Newton's decrement, about twice the ratio still to gain, at which a fit stops."""
CACHE_ROWS = 2**17


class Tiers(NamedTuple):
    """The pooled sample in ever finer bins, ending with its distinct values.

    Tier t is the rows `starts[t]` to `starts[t + 1]`.
    """

    starts: np.ndarray
    counts: np.ndarray
    means: np.ndarray
    spreads: np.ndarray
    """The furthest that each term of a record lies from its bin's mean."""
    total: float


@njit(nogil=True, cache=True, error_model="numpy")
def fit(tiers: Tiers, tier: int, sums: np.ndarray) -> tuple[float, float, np.ndarray]:
    """A lower and an upper bound on the ratio, and θ, by Newton's method with step halving.

    The upper bound is infinite if the tier's bins cannot produce `sums`. In the last tier the
    lower bound is the ratio itself; under separation, its finite limit.
    """
    size, rest = sums[0], tiers.total - sums[0]
    ceiling = -size * np.log(size / tiers.total) - rest * np.log(rest / tiers.total)
    theta, trial, step = np.zeros(len(sums)), np.zeros(len(sums)), np.empty(len(sums))
    factor = np.empty((len(sums) + 2, len(sums)))
    trial[0] = np.log(size / rest)
    llr, upper, length = -np.inf, np.inf, 1.0
    for _ in range(MAX_ITERATIONS):
        value = ceiling + _evaluate(tiers, tier, sums, trial, factor)
        if value > ceiling + 1:
            break
        if value >= llr - 1e-12 * ceiling:
            theta[:] = trial
            llr, decrement = value, _newton_step(factor, step)
            if decrement < CONVERGED:
                upper = llr + CONVERGED
                break
            # Far from the maximum a flat Hessian asks for a step that is sure to fail.
            length = min(1.0, 4 * ceiling / decrement)
        else:
            length /= 2
        for term in range(len(sums)):
            trial[term] = theta[term] + length * step[term]
    return llr - _binning_gain(tiers, tier, theta), upper, theta


@njit(nogil=True, cache=True, error_model="numpy")
def fit_rows(tiers: Tiers, tier: int, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper bounds of `fit` for each row."""
    lower, upper = np.empty(len(sums)), np.empty(len(sums))
    for row in range(len(sums)):
        lower[row], upper[row], _ = fit(tiers, tier, sums[row])
    return lower, upper


@njit(nogil=True, cache=True, error_model="numpy")
def sift(
    tiers: Tiers, cache: np.ndarray, sums: np.ndarray, lanes: np.ndarray, bars: np.ndarray
) -> np.ndarray:
    """The `Sift` of the density ratio: ever tighter bounds, until one settles the matter."""
    passed = np.zeros(len(sums), np.bool_)
    work = np.empty((2, sums.shape[1]))
    for row in range(len(sums)):
        bar = bars[lanes[row]]
        if bar == np.inf or _lattice_bound(tiers, cache, sums, row, bar, work) < bar:
            continue
        for tier in range(len(tiers.starts) - 1):
            lower, upper, _ = fit(tiers, tier, sums[row])
            if lower >= bar:
                passed[row], bars[lanes[row]] = True, max(bar, lower - TIE * (1 + lower))
            if lower >= bar or upper < bar:
                break
    return passed


@njit(error_model="numpy")
def _lattice_bound(
    tiers: Tiers, cache: np.ndarray, sums: np.ndarray, row: int, bar: float, work: np.ndarray
) -> float:
    """An upper bound, interpolated in the simplex of a lattice that holds the row.

    The lattice is as coarse as `bar` permits, so that many windows share each vertex. `cache`
    keeps, for some vertices, the coordinates and then the upper bound of the first tier.
    """
    width = sums.shape[1]
    smaller = min(sums[row, 0], tiers.total - sums[row, 0])
    size_step = _power_of_two(smaller / 4)
    sum_step = _power_of_two(np.sqrt(max(bar, 4.0) * smaller) / 8)
    for term in range(width):
        step = sum_step if term else size_step
        work[0, term] = np.floor(sums[row, term] / step) * step
        work[1, term] = (sums[row, term] - work[0, term]) / step
    bound, previous = 0.0, 1.0
    for _ in range(width + 1):
        term, mixed = 0, 0.0
        for other in range(width):
            term = other if work[1, other] > work[1, term] else term
            mixed = 1021.0 * mixed + work[0, other] / (sum_step if other else size_step)
        fraction = max(work[1, term], 0.0)
        if previous > fraction:
            slot = (int(mixed + 7919 * size_step + 524287 * sum_step) * 40503) & (CACHE_ROWS - 1)
            known = True
            for other in range(width):
                known &= cache[slot, other] == work[0, other]
            if not known:
                cache[slot, :width] = work[0]
                cache[slot, width] = fit(tiers, 0, work[0])[1]
            bound += (previous - fraction) * cache[slot, width]
        work[0, term] += sum_step if term else size_step
        work[1, term], previous = -1.0, fraction
    return bound


@njit(inline="always")
def _power_of_two(number: float) -> float:
    """The largest power of two that is not above `number`."""
    return np.int64(np.float64(number).view(np.int64) & 0x7FF0000000000000).view(np.float64)


@njit(error_model="numpy")
def _evaluate(
    tiers: Tiers, tier: int, sums: np.ndarray, theta: np.ndarray, factor: np.ndarray
) -> float:
    """The log likelihood at θ. Fills `factor` with the Hessian's factors and the gradient.

    The Hessian is U'DU, with D on the diagonal of the first rows and the unit triangle U above
    it. Rotating each bin in (Gentleman's update) keeps the digits that forming the Hessian would
    lose to an outlier. The next row is the gradient, and the last is scratch.
    """
    width = len(sums)
    factor[:] = 0
    value = 0.0
    for term in range(width):
        factor[width, term] = sums[term]
        value += theta[term] * sums[term]
    for at in range(tiers.starts[tier], tiers.starts[tier + 1]):
        count, eta = tiers.counts[at], 0.0
        for term in range(width):
            eta += theta[term] * tiers.means[at, term]
        odds = np.exp(-abs(eta))
        likelier = 1 / (1 + odds)
        value -= count * (max(eta, 0.0) + np.log1p(odds))
        fitted = count * (likelier if eta > 0 else odds * likelier)
        weight = count * odds * likelier**2
        for term in range(width):
            factor[width, term] -= fitted * tiers.means[at, term]
            factor[width + 1, term] = tiers.means[at, term]
        for term in range(width):
            lead = factor[width + 1, term]
            pivot = factor[term, term] + weight * lead**2
            if pivot > 1e-300:
                gain = weight * lead / pivot
                keep = factor[term, term] / pivot
                weight, factor[term, term] = weight * keep, pivot
                for other in range(term + 1, width):
                    entry = factor[width + 1, other]
                    factor[width + 1, other] = entry - lead * factor[term, other]
                    factor[term, other] = keep * factor[term, other] + gain * entry
    return value


@njit(error_model="numpy")
def _newton_step(factor: np.ndarray, step: np.ndarray) -> float:
    """Write Newton's step to `step`, and return the decrement."""
    width, decrement = len(step), 0.0
    for term in range(width):
        for earlier in range(term):
            factor[width, term] -= factor[earlier, term] * factor[width, earlier]
        step[term] = factor[width, term] / max(factor[term, term], 1e-100)
        decrement += step[term] * factor[width, term]
    for term in range(width - 1, -1, -1):
        for later in range(term + 1, width):
            step[term] -= factor[term, later] * step[later]
    return decrement


@njit(error_model="numpy")
def _binning_gain(tiers: Tiers, tier: int, theta: np.ndarray) -> float:
    """The most by which binning can have raised the log likelihood at θ."""
    gain = 0.0
    for at in range(tiers.starts[tier], tiers.starts[tier + 1]):
        eta, reach = 0.0, 0.0
        for term in range(len(theta)):
            eta += theta[term] * tiers.means[at, term]
            reach += abs(theta[term]) * tiers.spreads[at, term]
        if reach > 0:
            gain += tiers.counts[at] * min(0.25, np.exp(reach - abs(eta))) * reach**2 / 2
    return gain

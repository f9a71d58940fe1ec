"""From the draws to the table of estimates, for areas and larger areas."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from taksir.bayes.draws import Draws
from taksir.bayes.problem import Problem
from taksir.bayes.sampler import Posterior
from taksir.bayes.shared_effects import shared_error
from taksir.benchmarking import Benchmark, Level
from taksir.results import AREA_LEVEL, estimate_table

FIGURES = ["estimate", "se", "lower", "upper", "exceedance"]
# Draws that vary less than this are all 0 or 1 but for rounding, as far-out covariates make them.
SATURATED = 1e-15


@dataclass(frozen=True)
class Request:
    """What to read off each row's draws."""

    confidence: float
    threshold: float | None


def posterior_table(
    posterior: Posterior, problem: Problem, request: Request, pool: Executor
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The table, and for each level the variance of the effect that its areas share."""
    draws, mixing, benchmark = posterior.draws, posterior.mixing["areas"], problem.benchmark
    codes = pd.Index(problem.model.codes)

    def figures(source: Callable[[slice], np.ndarray], changes: np.ndarray) -> np.ndarray:
        blocks = draws.blocks(0, changes.shape[1])
        parts = pool.map(lambda rows: _summary(source(rows), changes[:, rows], request), blocks)
        return np.concatenate(list(parts))

    areas = figures(draws.proportions, _changes(len(codes)))
    means = adjusted = areas[:, 0]
    if benchmark:
        factor, amount = benchmark.shifts(means)
        adjusted = (factor * means + amount).clip(0, 1)
        areas = figures(draws.proportions, _changes(len(codes), adjusted - means))
    rows = _labelled(areas, codes, problem.direct.at(), request)
    tables, shared = [rows.assign(level=AREA_LEVEL, rhat=mixing.rhat, ess=mixing.ess)], {}
    for name, level in problem.levels.items():
        shared[name], added = shared_error(problem.model, posterior, means, level)
        limits = _se_limits(benchmark, name)
        changes = _changes(len(level.codes), level.add_up(adjusted - means), added, *limits)
        larger = figures(partial(_added_draws, draws, level), changes)
        rows = _labelled(larger, level.codes, problem.direct.at(name), request)
        tables.append(rows.assign(level=name))
    return estimate_table(pd.concat(tables)), shared


def _changes(
    size: int,
    shift: ArrayLike = 0,
    added_variance: ArrayLike = 0,
    least_se: ArrayLike = np.nan,
    most_se: ArrayLike = np.nan,
) -> np.ndarray:
    """What moves and widens the draws of `size` rows. A limit of NaN is none."""
    return np.array([np.full(size, c, float) for c in (shift, added_variance, least_se, most_se)])


def _added_draws(draws: Draws, level: Level, larger: slice) -> np.ndarray:
    """Population-weighted means of the areas' draws. Sorted codes keep a larger area together."""
    added = np.zeros((larger.stop - larger.start, draws.codes.shape[1]))
    edges = np.searchsorted(level.member, range(larger.start, larger.stop + 1)).tolist()
    for total, start, stop in zip(added, edges[:-1], edges[1:], strict=True):
        for block in draws.blocks(start, stop):
            total += np.einsum("i,id->d", level.weight[block], draws.proportions(block))
    return added


def _se_limits(benchmark: Benchmark | None, level: str) -> tuple[ArrayLike, ArrayLike]:
    """A benchmarked larger area has its official se, or at least its direct one."""
    if benchmark is None or benchmark.level.name != level:
        return np.nan, np.nan
    return benchmark.target_se, benchmark.target_se if benchmark.official else np.nan


def _summary(draws: np.ndarray, changes: np.ndarray, request: Request) -> np.ndarray:
    """The FIGURES of each row of draws, once they are moved and stretched by `changes`.

    Notes
    -----
    An estimate that a benchmark shifts has the posterior mean squared error var + shift². Forcing
    each draw to meet the target instead would count the sample twice, and leave a larger area,
    or an area that fills one, with no error at all. The shift also corrects a shared effect, so
    only the greater of the two is added.
    """
    count, (shift, added_variance, least_se, most_se) = draws.shape[1], changes
    mean = draws.mean(axis=1)
    draws -= mean[:, None]
    sd = np.sqrt(np.einsum("id,id->i", draws, draws) / (count - 1))
    se = np.sqrt(sd**2 + np.maximum(shift**2, added_variance))
    estimate, se = mean + shift, np.fmin(np.fmax(se, least_se), most_se) * (sd > SATURATED)
    draws *= (se / np.maximum(sd, SATURATED))[:, None]
    exceedance = np.full(len(se), np.nan)
    if request.threshold is not None:
        exceedance = (draws > (request.threshold - estimate)[:, None]).mean(axis=1)
    # The order statistics whose interval holds a further draw with the chance asked for.
    low = max(int((count + 1) * (1 - request.confidence) / 2 + 0.5) - 1, 0)
    bounds = []
    for place in (low, count - 1 - low):
        draws.partition(place, axis=1)
        bounds.append(estimate + draws[:, place])
    lower, upper = np.clip(bounds, 0, 1)
    return np.column_stack([estimate.clip(0, 1), se, lower, upper, exceedance])


def _labelled(
    figures: np.ndarray, codes: pd.Index, direct: pd.DataFrame, request: Request
) -> pd.DataFrame:
    """The figures beside the direct estimates, with a note on each row that needs one."""
    rows = direct[["n", "direct", "direct_se"]].reindex(codes).fillna({"n": 0})
    unweighted, saturated = np.isnan(figures[:, 0]), figures[:, 1] == 0
    rows[FIGURES] = figures
    rows.loc[unweighted | saturated, FIGURES[1:]] = np.nan
    notes = {
        "no population to weight its areas by": unweighted,
        "too near 0 or 1 to state a precision": saturated,
        "no sample: predicted by the model": rows["direct"].isna().to_numpy(),
    }
    rows = rows.assign(note=np.select(list(notes.values()), list(notes), ""), area=codes)
    return rows.drop(columns="exceedance") if request.threshold is None else rows

"""From the draws to the table of estimates, for areas and larger areas."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from taksir.bayes.draws import Draws
from taksir.bayes.problem import Problem
from taksir.bayes.sampler import Posterior
from taksir.benchmarking import Benchmark, Level
from taksir.results import AREA_LEVEL, estimate_table, with_note


@dataclass(frozen=True)
class Request:
    """What to read off each row's draws."""

    confidence: float
    threshold: float | None


def posterior_table(
    posterior: Posterior, problem: Problem, request: Request, pool: Executor
) -> pd.DataFrame:
    draws, mixing = posterior.draws, posterior.mixing["areas"]
    benchmark, size = problem.benchmark, len(draws.codes)

    def rows(
        level: str,
        codes: pd.Index,
        source: Callable[[slice], np.ndarray],
        adjusted: np.ndarray | None,
    ) -> pd.DataFrame:
        least, most = _se_limits(benchmark, level, len(codes))

        def summarise(block: slice) -> np.ndarray:
            moved = None if adjusted is None else (adjusted[block], least[block], most[block])
            return _summary(source(block), moved, request)

        figures = np.concatenate(list(pool.map(summarise, draws.blocks(0, len(codes)))))
        return _labelled(figures, codes, problem.direct.at(level), request).assign(level=level)

    adjusted = None
    if benchmark:
        parts = pool.map(lambda block: draws.proportions(block).mean(axis=1), draws.blocks(0, size))
        means = np.concatenate(list(parts))
        factor, amount = benchmark.shifts(means)
        adjusted = (factor * means + amount).clip(0, 1)
    areas = rows(AREA_LEVEL, pd.Index(mixing.names), draws.proportions, adjusted)
    tables = [areas.assign(rhat=mixing.rhat, ess=mixing.ess)]
    for name, level in problem.levels.items():
        added = None if adjusted is None else level.add_up(adjusted)
        tables.append(rows(name, level.codes, partial(_added_draws, draws, level), added))
    return estimate_table(pd.concat(tables))


def _added_draws(draws: Draws, level: Level, larger: slice) -> np.ndarray:
    """Population-weighted means of the areas' draws. Sorted codes keep a larger area together."""
    added = np.zeros((larger.stop - larger.start, draws.codes.shape[1]))
    edges = np.searchsorted(level.member, range(larger.start, larger.stop + 1)).tolist()
    for total, start, stop in zip(added, edges[:-1], edges[1:], strict=True):
        for block in draws.blocks(start, stop):
            total += np.einsum("i,id->d", level.weight[block], draws.proportions(block))
    return added


def _se_limits(benchmark: Benchmark | None, level: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    """A benchmarked larger area has its official se, or at least its direct one. NaN is free."""
    free = np.full(size, np.nan)
    if benchmark is None or benchmark.level.name != level:
        return free, free
    return benchmark.target_se, benchmark.target_se if benchmark.official else free


def _summary(
    draws: np.ndarray, moved: tuple[np.ndarray, np.ndarray, np.ndarray] | None, request: Request
) -> np.ndarray:
    """The estimate, se, lower, upper and exceedance of each row of draws.

    `moved` holds benchmarked estimates, with the least and the most that their se may be.

    Notes
    -----
    A benchmarked estimate e has the posterior mean squared error var + (e - mean)². Its draws are
    moved to e and stretched to that. Forcing each draw to meet the target instead would count
    the sample twice, and leave a larger area, or an area that fills one, with no error at all.
    """
    count = draws.shape[1]
    estimate = draws.mean(axis=1)
    draws -= estimate[:, None]
    se = np.sqrt(np.einsum("id,id->i", draws, draws) / (count - 1))
    if moved:
        adjusted, least, most = moved
        wider = np.fmin(np.fmax(np.hypot(se, adjusted - estimate), least), most)
        draws *= np.divide(wider, se, out=np.ones(len(se)), where=se > 0)[:, None]
        estimate, se = adjusted, np.where(se > 0, wider, 0)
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
    rows[["estimate", "se", "lower", "upper", "exceedance"]] = figures
    unweighted = rows["estimate"].isna()
    # Every draw is 0 or 1 to within rounding: the covariates lie far outside the sample's.
    saturated = rows["se"] < 1e-15
    rows.loc[unweighted | saturated, ["se", "lower", "upper", "exceedance"]] = np.nan
    note = pd.Series("", rows.index)
    note = with_note(note, rows["direct"].isna() & ~unweighted, "no sample: from the model alone")
    note = with_note(note, unweighted, "no population to weight its areas by")
    note = with_note(note, saturated, "too near 0 or 1 to state a precision")
    rows = rows.assign(note=note).rename_axis("area").reset_index()
    return rows.drop(columns="exceedance") if request.threshold is None else rows

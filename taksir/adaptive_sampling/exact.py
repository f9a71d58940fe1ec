"""Closed forms for a known population: the estimators' variances and the final sample size."""

from collections.abc import Callable

import numpy as np

from taksir.adaptive_sampling.design import Design
from taksir.adaptive_sampling.networks import Networks
from taksir.adaptive_sampling.pairs import CERTAIN, batches, distinct_rows, true_variance

MAX_STEPS = 2e9


def affordable(networks: Networks, design: Design) -> bool:
    """Whether the sums over networks take seconds, not hours.

    A network in g primary units costs g² steps for each set of plots that it is joined with.
    """
    units = np.diff(networks.spread.indptr).astype(float)
    steps = units**2 * (units + np.diff(networks.edges.indptr))
    return steps[design.inclusion(networks.spread) < CERTAIN].sum() <= MAX_STEPS


def expected_plots(networks: Networks, design: Design) -> float:
    """The sum of the plots' chances of being visited.

    An edge plot is visited if it is initial, or if a network that it borders is found.
    """
    chance = design.inclusion(networks.spread)
    visit = chance[networks.label]
    bordered = networks.edges.T.tocsr()
    certain = bordered @ (chance >= CERTAIN)
    visit[certain] = 1
    edges = np.flatnonzero((np.diff(bordered.indptr) > 0) & ~certain)
    for batch in batches(bordered[edges] @ np.diff(networks.spread.indptr)):
        plots = edges[batch]
        leads = bordered[plots] @ networks.spread + networks.spread[networks.label[plots]]
        sets, which = distinct_rows(leads)
        visit[plots] = design.inclusion(sets)[which]
    return float(visit.sum())


def two_stage_variance(
    networks: Networks, values: np.ndarray, selected: float, initial_plots: float
) -> float:
    """M (M − m) σ²(t) / m + (M / m) Σ U (U − n) σ²_i / n, for sizes that need not be whole."""
    by_unit = values[np.argsort(networks.unit, kind="stable")].reshape(len(networks.units), -1)
    units, plots = by_unit.shape
    between = by_unit.sum(axis=1).var() * units / max(units - 1, 1)
    within = by_unit.var(axis=1).sum() * plots / max(plots - 1, 1)
    second = plots * (plots - initial_plots) * within / initial_plots
    return units / selected * ((units - selected) * between + second)


def variance_at_effort(networks: Networks, selected: int, plots: float) -> float:
    """The variance if `plots` in all were drawn and none added.

    They go into `selected` primary units, or into as many more as it takes to hold them.
    """
    units = max(selected, plots / networks.plots.grid.unit_plots)
    return two_stage_variance(networks, networks.plots.value, units, plots / units)


def _hansen_hurwitz(networks: Networks, design: Design) -> float:
    means = networks.plot_means(np.arange(len(networks.label)))
    return two_stage_variance(networks, means, design.selected, design.initial_plots[0])


def _horvitz_thompson(networks: Networks, design: Design) -> float | None:
    if not affordable(networks, design):
        return None
    return true_variance(design, networks.spread, networks.total)


VARIANCES: dict[str, Callable[[Networks, Design], float | None]] = {
    "horvitz_thompson": _horvitz_thompson,
    "hansen_hurwitz": _hansen_hurwitz,
}

"""Find the networks among plots, and the plots that border them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from taksir.adaptive_sampling.grid import Scheme
from taksir.adaptive_sampling.plots import Plots


@dataclass(frozen=True)
class Networks:
    """A partition of the plots. A plot that does not meet the condition is a network of one."""

    plots: Plots
    scheme: Scheme
    label: np.ndarray
    """Each plot's network."""
    size: np.ndarray
    total: np.ndarray
    units: np.ndarray
    """The numbers of the primary units that hold a plot."""
    unit: np.ndarray
    """Each plot's primary unit, as an index into `units`."""
    spread: csr_array
    """Networks by `units`: the number of plots."""
    members: csr_array
    """Networks by plots: true for a plot of the network."""
    edges: csr_array
    """Networks by plots: true for a neighbour that does not meet the condition."""
    absent: np.ndarray
    """Pairs of a network and the number of a neighbour that is not among the plots."""

    def plot_means(self, plots: np.ndarray) -> np.ndarray:
        """For each of `plots`, the mean of its network."""
        return self.total[self.label[plots]] / self.size[self.label[plots]]


def find_networks(plots: Plots, scheme: Scheme) -> Networks:
    count, meeting = len(plots.number), np.flatnonzero(plots.meets)
    step, neighbour = plots.grid.neighbours(plots.number[meeting], scheme)
    start = meeting[step]
    end = np.searchsorted(plots.number, neighbour).clip(max=count - 1)
    present = plots.number[end] == neighbour
    joined, edge = present & plots.meets[end], present & ~plots.meets[end]
    links = _tally(start[joined], end[joined], (count, count))
    networks, label = connected_components(links, directed=False)
    units, unit = np.unique(plots.grid.unit_of(plots.number), return_inverse=True)
    return Networks(
        plots,
        scheme,
        label,
        size=np.bincount(label),
        total=np.bincount(label, plots.value),
        units=units,
        unit=unit,
        spread=_tally(label, unit, (networks, len(units))),
        members=_tally(label, np.arange(count), (networks, count)).astype(bool),
        edges=_tally(label[start[edge]], end[edge], (networks, count)).astype(bool),
        absent=np.column_stack([label[start[~present]], neighbour[~present]]),
    )


def _tally(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows), dtype=np.int64), (rows, columns)), shape=shape)

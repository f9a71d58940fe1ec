"""A synthetic population that is rare and clustered, for trying designs out."""

import numpy as np
import pandas as pd

from taksir.adaptive_sampling.grid import Grid, Shape


def clustered_population(
    *,
    shape: Shape = (40, 40),
    clusters: int = 8,
    cluster_size: float = 100,
    spread: float = 0.8,
    seed: int = 0,
) -> pd.DataFrame:
    """One row for each plot: `row`, `column` and `count`.

    Each cluster has a uniform centre and a Poisson number of objects with mean `cluster_size`.
    They fall around it with a normal standard deviation of `spread` plots, and those that fall
    off the grid are lost.
    """
    grid, rng = Grid.of(shape, None), np.random.default_rng(seed)
    centres = rng.uniform(0, grid.shape, (clusters, 2))
    objects = rng.normal(centres.repeat(rng.poisson(cluster_size, clusters), axis=0), spread)
    counts, _ = np.histogramdd(objects, [np.arange(side + 1) for side in grid.shape])
    row, column = grid.position(np.arange(grid.plots))
    return pd.DataFrame({"row": row + 1, "column": column + 1, "count": counts.ravel().astype(int)})

"""A million plots, with a network that runs through 50 primary units. There is no peer."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.harness import Row, timed
from taksir import adaptive, adaptive_sample

SIDE = 1000
GRID = {
    "row": "row",
    "column": "column",
    "condition": "found",
    "shape": (SIDE, SIDE),
    "primary_shape": (20, 20),
}


def river() -> pd.DataFrame:
    """Synthetic plots: a rich band across the grid, and a little in every other plot."""
    rng = np.random.default_rng(0)
    row, column = np.indices((SIDE, SIDE)).reshape(2, -1) + 1
    found = (abs(row - 510) < 4) | (rng.random(SIDE**2) < 0.02)
    value = rng.gamma(2, np.where(found, 10, 0.1))
    return pd.DataFrame({"row": row, "column": column, "value": value, "found": found})


def measure() -> list[Row]:
    plots = river()
    drawn = adaptive_sample(plots, **GRID, primary_units=250, initial_plots=20)
    plots = plots.merge(drawn[["row", "column", "initial"]], how="left").fillna({"initial": 0})
    work = partial(adaptive, plots, **GRID, initial="initial", value="value", statistic="total")
    result, seconds = timed(work, repeats=3)
    units, figures = result.networks["primary_units"].max(), result.table.iloc[0]
    if units < 50 or not abs(figures["estimate"] - plots["value"].sum()) < 4 * figures["se"]:
        raise RuntimeError("The sample missed the long network, or the estimate missed the total.")
    job = f"Adaptive sample, {len(plots):,} plots, a network across {units} primary units"
    return [Row(job, f"{seconds:.2f} s", "none", theirs="")]

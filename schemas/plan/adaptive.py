"""The plan's keys for adaptive cluster samples."""

from typing import Literal

from pydantic import PositiveInt

from schemas.plan.base import Column, Expression
from schemas.plan.files import TableFile
from schemas.plan.methods import Indicator


class GridSource(TableFile):
    """One row for each visited plot of an adaptive cluster sample."""

    kind: Literal["grid"]
    row: Column
    """The plot's row, from 1."""
    column: Column
    """The plot's column, from 1."""
    initial: Expression
    """True or 1 for a plot of the initial sample, false or 0 for any other."""
    shape: tuple[PositiveInt, PositiveInt]
    """The rows and columns of the whole grid."""
    primary_shape: tuple[PositiveInt, PositiveInt] | None = None
    """The rows and columns of a primary unit. Left out, the design has one stage."""


class Adaptive(Indicator):
    """An estimate from an adaptive cluster sample."""

    kinds = ("grid",)

    method: Literal["adaptive"]
    value: Expression
    """The value of a plot."""
    condition: Expression
    """True for a plot whose neighbours are added; `false` for a sample that adds none."""
    scheme: Literal["overlapping", "nonoverlapping"] = "overlapping"
    """Whether the added plots may cross the border of a primary unit, or stop at it."""
    estimator: Literal["horvitz_thompson", "hansen_hurwitz"] = "horvitz_thompson"
    """Weight each network by its inclusion probability, or give each initial plot its mean."""
    statistic: Literal["mean", "total"] = "mean"
    """The mean per plot, or the total of the grid."""
    rao_blackwell: bool = False
    """Average over the edge plots that could have been initial, which lowers the variance."""

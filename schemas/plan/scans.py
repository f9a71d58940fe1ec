"""The plan's keys for cluster detection."""

from typing import Literal

from schemas.plan.base import Expression
from schemas.plan.methods import Analysis


class Scan(Analysis):
    """A search for clusters among circular windows."""


class DensityRatioScan(Scan):
    """The semi-parametric scan of household values."""

    kinds = ("survey",)

    method: Literal["density_ratio"]
    value: Expression
    """The value of a record."""
    where: Expression | None = None
    """The records to scan."""


class CountScan(Scan):
    """Kulldorff's scans of counts."""

    kinds = ("counts",)

    method: Literal["bernoulli", "poisson"]
    cases: Expression
    """The number of cases."""
    total: Expression
    """The population at risk."""

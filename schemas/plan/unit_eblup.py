"""The plan's keys for the unit-level EBLUP."""

from typing import Literal

from schemas.plan.base import Text
from schemas.plan.methods import AreaIndicator


class UnitEblup(AreaIndicator):
    """The nested-error model."""

    kinds = ("survey",)

    method: Literal["unit_eblup"]
    statistic: Literal["mean"] = "mean"
    """The model estimates means only."""
    formula: Text | None = None
    """A sum of numeric columns of the source. The frame has their means, by the same names."""

    def source_formula(self) -> str | None:
        return self.formula

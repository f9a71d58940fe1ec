"""The plan's keys for the unit-level EBLUP."""

from typing import Literal

from schemas.plan.base import Text
from schemas.plan.methods import AreaIndicator


class UnitEblup(AreaIndicator):
    """The nested-error model."""

    kinds = ("survey",)

    method: Literal["unit_eblup"]
    formula: Text | None = None
    """Columns of the source. The frame's columns of the same names are their area means."""

    def source_formula(self) -> str | None:
        return self.formula

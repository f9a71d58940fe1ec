"""How many digits a figure gets, on the page and in the workbook alike."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

EMPTY = "–"
MOST_DECIMALS = 12
LARGEST_PLAIN = 1e15


@dataclass(frozen=True)
class Style:
    decimals: int | None = None
    """Left out, each figure gets four significant digits."""
    percent: bool = False

    def english(self, values: Iterable[Any]) -> list[str]:
        """The values with a decimal point; a dash for what is missing or infinite."""
        scale, sign = (100.0, "%") if self.percent else (1.0, "")
        scaled = scale * pd.Series(list(values), dtype="float64")
        spec = f"z,.{self.decimals}f"
        plain = (scaled.abs() < LARGEST_PLAIN) & (self.decimals is not None)
        return [
            format(value, spec) + sign if is_plain else _significant(value, sign)
            for value, is_plain in zip(scaled.tolist(), plain.tolist(), strict=True)
        ]

    @property
    def excel(self) -> str:
        if self.decimals is None:
            return "General"
        return "#,##0" + ("." + "0" * self.decimals) * (self.decimals > 0) + "%" * self.percent


WHOLE, TENTHS, THOUSANDTHS, SIGNIFICANT = Style(0), Style(1), Style(3), Style()
SHARE = Style(0, percent=True)


def style_for(estimates: pd.Series, errors: pd.Series, percent: bool = False) -> Style:
    """Two digits of a typical standard error, and one at least for all but the least estimates."""
    scale = 100 if percent else 1
    sizes, errors = (scale * part.abs().where(part != 0).dropna() for part in (estimates, errors))
    if sizes.empty:
        return Style(0, percent)
    typical = errors.median() if len(errors) else sizes.median() / 100
    decimals = max(decimals_of(typical) + 1, decimals_of(sizes.quantile(0.1)), 0)
    return Style(decimals if decimals <= MOST_DECIMALS else None, percent)


def decimals_of(size: float) -> int:
    """The decimal place of the first digit of a positive number: 2 for 0.03, -1 for 30."""
    return -math.floor(math.log10(min(size, LARGEST_PLAIN)) + 1e-9)


def finite(table: pd.DataFrame) -> pd.DataFrame:
    """The table with infinities made empty. Only a blocked draft has any."""
    floats = table.select_dtypes("float")
    return table.assign(**floats.where(np.isfinite(floats)))


def _significant(value: float, sign: str) -> str:
    if not math.isfinite(value):
        return EMPTY
    return format(value, ",.0f" if 1000 <= abs(value) < LARGEST_PLAIN else "z.4g") + sign

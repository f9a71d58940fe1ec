"""Area codes."""

import pandas as pd

from schemas.plan.files import AreaCode
from tasks.read.table import Table


def area_columns(area: AreaCode) -> list[str]:
    return [area] if isinstance(area, str) else list(area)


def area_codes(table: Table, area: AreaCode, codes: pd.Index | None) -> pd.Series:
    if isinstance(area, str):
        return table.text[area]
    first, *rest = (table.text[column].str.zfill(width) for column, width in area.items())
    return sum(rest, first)

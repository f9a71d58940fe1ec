"""Labels that are compared across files."""

import pandas as pd


def unit_labels(column: pd.Series) -> pd.Series:
    return column


def join_keys(left: pd.Series, right: pd.Series) -> tuple[pd.Series, pd.Series]:
    pattern = r"^0*(\d+?)(?:\.0+)?$"
    return left.str.replace(pattern, r"\1", regex=True), right.str.replace(
        pattern, r"\1", regex=True
    )

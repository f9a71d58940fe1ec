"""Put a table's rows in the frame's areas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from schemas.plan.files import AreaTable
from taksir.errors import InputError, listed
from taksir.results import Notice
from tasks.read.codes import area_codes
from tasks.read.files import Inputs
from tasks.read.table import Table


@dataclass(frozen=True)
class Placement:
    rows: np.ndarray
    area: pd.Series
    share: np.ndarray | None = None
    notices: tuple[Notice, ...] = ()


def place_rows(
    table: Table,
    spec: AreaTable,
    inputs: Inputs,
    *,
    codes: pd.Index | None,
    labels: pd.Series | None,
    divisible: bool = False,
) -> Placement:
    area = area_codes(table, spec.area, codes)
    if area.isna().any():
        raise InputError(f"No area code in {table.rows(np.flatnonzero(area.isna()))}.")
    if codes is not None and not area.isin(codes).all():
        raise InputError(f"The frame lacks {listed(area[~area.isin(codes)].unique())}.")
    return Placement(np.arange(len(table)), area)

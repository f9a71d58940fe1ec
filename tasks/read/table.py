"""Read the wanted columns of a table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from schemas.plan.files import TableFile
from taksir.errors import InputError, listed, suggestion
from taksir.results import Notice
from tasks.read.files import Inputs


@dataclass(frozen=True)
class Table:
    name: str
    text: pd.DataFrame
    numbers: pd.DataFrame
    inferred: pd.DataFrame
    not_numbers: Mapping[str, np.ndarray]
    reading: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()

    def __len__(self) -> int:
        return len(self.text)

    def rows(self, positions: Iterable[int]) -> str:
        return f"{self.name} rows {listed(p + 2 for p in positions)}"


def _load(path: Path, spec: TableFile) -> pd.DataFrame:
    suffix = path.suffix.lower()
    if suffix in (".sav", ".dta"):
        import pyreadstat

        return getattr(pyreadstat, f"read_{suffix[1:]}")(path)[0]
    if suffix == ".dbf":
        import pyogrio

        return pyogrio.read_arrow(path, read_geometry=False)[1].to_pandas()
    if suffix == ".parquet":
        return pd.read_parquet(path)
    if suffix == ".xlsx":
        return pd.read_excel(path, sheet_name=spec.sheet or 0, engine="calamine", dtype=str)
    return pd.read_csv(path, dtype=str)


def column_names(spec: TableFile, inputs: Inputs) -> list[str]:
    return list(_load(inputs[spec.path][0], spec).columns)


def read_table(
    spec: TableFile,
    inputs: Inputs,
    *,
    text: Iterable[str] = (),
    numbers: Iterable[str] = (),
    inferred: Iterable[str] = (),
) -> Table:
    text, numbers, inferred = list(text), list(numbers), list(inferred)
    name = inputs[spec.path][0].name
    data = pd.concat([_load(p, spec) for p in inputs[spec.path]], ignore_index=True)
    known = {c.casefold(): c for c in data}
    if absent := [c for c in text + numbers + inferred if c.casefold() not in known]:
        raise InputError(*(f"{name} has no column '{c}'. {suggestion(c, data)}" for c in absent))
    t, n, i = (pd.DataFrame(index=data.index) for _ in range(3))
    bad = {}
    for c in dict.fromkeys(text + numbers + inferred):
        column = data[known[c.casefold()]]
        words = column.astype("str").str.strip().replace("", None)
        if column.dtype.kind == "f":
            words = words.str.removesuffix(".0")
        stray = pd.to_numeric(column, errors="coerce").isna() & words.notna()
        values = column.where(~stray & words.notna()).astype(float)
        if c in text:
            t[c] = words
        if c in numbers:
            n[c] = values
            if stray.any():
                bad[c] = np.flatnonzero(stray)
        if c in inferred:
            i[c] = words if stray.any() else values
    return Table(name, t, n, i, bad, (f"{name}: {len(data):,} rows",))

"""Withhold what would reveal the answers of a few respondents."""

from dataclasses import replace

import pandas as pd

from taksir.arguments import level_codes
from taksir.errors import counted
from taksir.results import AREA_LEVEL, Notice, relative_error, reliability, with_note
from tasks.job import Frame, Outcome

WITHHELD = "direct estimate withheld"
# Any other column is blanked, so that one that a method adds later is safe from the start.
_PUBLIC = ("level", "area", "sampled", "n", "note", "reliability")
_MODELLED = ("estimate", "se", "rse", "lower", "upper", "exceedance", "rhat", "ess")


def withhold(outcome: Outcome, min_n: int, frame: Frame) -> Outcome:
    """Blank each direct estimate from fewer than `min_n` records, and what would give it away.

    A model's estimate stays, without the shrinkage, random effect and residual that lead back
    to the direct one.
    """
    table = outcome.tables["estimates"].copy()
    few = table["sampled"] & (table["n"] < min_n)
    if not few.any():
        return outcome
    table["note"] = with_note(table["note"], few, f"{WITHHELD}: fewer than {min_n} records")
    unshrunk = few & (table["estimate"] == table["direct"])
    table.loc[few, [name for name in table if name not in (*_PUBLIC, *_MODELLED)]] = None
    table.loc[unshrunk, [name for name in table if name in _MODELLED]] = None
    table["rse"] = relative_error(table["se"], table["estimate"])
    table["reliability"] = reliability(table["se"], table["estimate"])
    count = int((few & (table["level"] == AREA_LEVEL)).sum())
    notice = Notice(
        f"The direct estimate is withheld for {counted(count, 'area')} with fewer than "
        f"{min_n} records.",
        f"Estimasi langsung tidak ditampilkan untuk {count} wilayah dengan kurang dari "
        f"{min_n} observasi.",
    )
    tables = {**outcome.tables, "estimates": table}
    return replace(outcome, tables=tables, notices=(*outcome.notices, notice))

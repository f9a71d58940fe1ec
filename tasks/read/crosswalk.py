"""Translate a table's codes or names to the frame's codes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from schemas.plan.files import Crosswalk
from taksir.errors import InputError, listed
from tasks.read.codes import area_codes, area_columns, respell
from tasks.read.files import Inputs
from tasks.read.names import Name, NameIndex
from tasks.read.table import read_table

Targets = dict[str, float]
"""The share that each of the frame's areas gets; NaN if not given. Empty means: leave it out."""


@dataclass
class Translation:
    """What became of a table's distinct codes or names. Those in none of these are unknown."""

    targets: dict[str, Targets] = field(default_factory=dict)
    provinces: list[str] = field(default_factory=list)
    """Names of provinces, whose rows stand among those of their regencies."""
    ambiguous: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class CrosswalkFile:
    name: str
    entries: dict[str, Targets]
    has_shares: bool

    @property
    def by_name(self) -> bool:
        return 2 * sum(not any(map(str.isdigit, key)) for key in self.entries) > len(self.entries)

    def translate(self, keys: Sequence[str], counts: Sequence[int]) -> Translation:
        """Look up a table's distinct `keys`, which stand in `counts` rows each."""
        if self.by_name:
            return _translate_names(self, keys, counts)
        spelt = zip(keys, respell(keys, self.entries), strict=True)
        return Translation({key: self.entries[own] for key, own in spelt if own in self.entries})

    def shares(self, key: str, targets: Targets) -> Targets:
        """The shares as exact fractions of one. They may be given as rounded percentages."""
        if len(targets) == 1 and np.isnan(*targets.values()):
            return dict.fromkeys(targets, 1.0)
        total = sum(targets.values())
        if not (abs(total - 1) <= 0.011 or abs(total - 100) <= 1.1) or min(targets.values()) < 0:
            raise InputError(
                f"{self.name}: the shares of {key} in {listed(targets)} must be given, "
                "not be negative, and add up to 1 or to 100."
            )
        return {code: share / total for code, share in targets.items() if share}


def read_crosswalk(spec: Crosswalk, inputs: Inputs, codes: pd.Index | None) -> CrosswalkFile:
    table = read_table(
        spec,
        inputs,
        text=[*area_columns(spec.source), *area_columns(spec.area)],
        numbers=[spec.share] if spec.share else [],
    )
    for column, positions in table.not_numbers.items():
        raise InputError(
            f"Column '{column}' has shares that are no numbers: {table.rows(positions)}."
        )
    pairs = pd.DataFrame(
        {
            "source": area_codes(table, spec.source, None),
            "area": area_codes(table, spec.area, codes),
            "share": table.numbers[spec.share] if spec.share else np.nan,
        }
    )
    entries: dict[str, Targets] = {}
    for source, area, share in pairs.dropna(subset="source").itertuples(index=False):
        targets = entries.setdefault(source, {})
        if isinstance(area, str):
            targets[area] = targets.get(area, 0.0) + share
    return CrosswalkFile(table.name, entries, spec.share is not None)


def _translate_names(
    crosswalk: CrosswalkFile, keys: Sequence[str], counts: Sequence[int]
) -> Translation:
    entries = crosswalk.entries
    index = NameIndex((key, code) for key, codes in entries.items() for code in codes or [""])
    names = {key: Name.of(key) for key in keys}
    stated = {(name.core, name.kind) for name in names.values() if not name.is_bare}
    marks_cities = any(kind == "city" for _, kind in stated)
    below_provinces = 2 * sum(name.could_be_province for name in names.values()) < len(names)
    usual = Counter((key.isupper(), count == 1) for key, count in zip(keys, counts, strict=True))
    (mostly_capitals, mostly_single), _ = usual.most_common(1)[0]
    result = Translation()
    for (key, name), count in zip(names.items(), counts, strict=True):
        found = index.find(name)
        if name.is_bare and marks_cities and (len(found) > 1 or (name.core, "city") in stated):
            # In a table that writes Kota Bogor, plain Bogor is the regency.
            found = {code: known for code, known in found.items() if known.kind != "city"}
        if below_provinces and name.could_be_province:
            # Jambi, Bengkulu and Gorontalo are provinces, and places in them too.
            stands_out = key.isupper() and not mostly_capitals
            if not found or stands_out or (name.core, "regency") in stated:
                result.provinces.append(key)
                continue
            if mostly_single and count > 1:
                result.ambiguous[key] = [*found, "the province"]
                continue
        if crosswalk.has_shares and len(found) > 1 and set(found) == set(entries.get(key, ())):
            result.targets[key] = entries[key]
        elif len(found) > 1:
            result.ambiguous[key] = [code or "none" for code in found]
        elif found:
            result.targets[key] = {code: np.nan for code in found if code}
    return result

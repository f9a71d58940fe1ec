"""Put each row of a table in one of the frame's areas, or say why it cannot be."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from schemas.plan.files import AreaTable
from taksir.errors import Faults, InputError, counted, listed
from taksir.results import Notice
from tasks.read.codes import distinct_codes, is_digits, is_dotted, respell, spread
from tasks.read.crosswalk import CrosswalkFile, Targets, read_crosswalk
from tasks.read.files import Inputs
from tasks.read.names import Name, NameIndex
from tasks.read.subtotals import subtotal_codes
from tasks.read.table import Table
from tasks.read.wording import listed_in_indonesian

_TWO_SYSTEMS = (
    "BPS and Kemendagri number many areas differently; if the file has the other system's "
    "codes, or those of another year, add a `crosswalk`."
)


@dataclass(frozen=True)
class Placement:
    rows: np.ndarray
    """Positions in the table, in order. A split area's rows repeat; subtotals are left out."""
    area: pd.Series
    """The frame's code for each of `rows`."""
    share: np.ndarray | None = None
    """The part of each row that its area gets, if a crosswalk splits any."""
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class _Keys:
    """A table's distinct codes or names, and which of them each row has."""

    table: Table
    of_row: np.ndarray
    distinct: list[str]
    counts: list[int]

    def rows(self, keys: Sequence[str]) -> str:
        wanted = set(keys)
        chosen = np.array([*(key in wanted for key in self.distinct), False])
        return self.table.rows(np.flatnonzero(chosen[self.of_row]))


def place_rows(
    table: Table,
    spec: AreaTable,
    inputs: Inputs,
    *,
    codes: pd.Index | None,
    labels: pd.Series | None,
    divisible: bool = False,
) -> Placement:
    """Give each row its area.

    `codes` and `labels` are the frame's, or None if there is none or this table is the frame.
    Only `divisible` rows, which hold counts, may be shared among the parts of a split area.
    """
    of_row, distinct = distinct_codes(table, spec.area)
    counts = np.bincount(of_row[of_row >= 0], minlength=len(distinct)).tolist()
    keys, faults = _Keys(table, of_row, distinct, counts), Faults()
    if (of_row < 0).any():
        faults.add(f"The area code is blank in {table.rows(np.flatnonzero(of_row < 0))}.")
    if not distinct:
        faults.raise_any()
    # A survey's rows are records, and never sums.
    sums = [] if getattr(spec, "kind", "") == "survey" else subtotal_codes(distinct, counts)
    if spec.crosswalk:
        crosswalk = read_crosswalk(spec.crosswalk, inputs, codes)
        targets, notices = _translated(keys, crosswalk, sums, divisible, faults)
        targets = {key: _cut(shares, spec.code_length) for key, shares in targets.items()}
    else:
        targets, notices = _as_written(keys, spec, codes, sums)
    if codes is not None:
        with faults.collecting():
            _check_known(keys, targets, codes, labels, spec)
        if spec.label and labels is not None:
            with faults.collecting():
                _check_labels(keys, targets, spec, labels)
        notices += _unchecked_system(table, spec, labels)
    faults.raise_any()
    return _placement(keys, targets, tuple(notices))


def _cut(targets: Targets, length: int | None) -> Targets:
    shares: Targets = {}
    for code, share in targets.items():
        shares[code[:length]] = shares.get(code[:length], 0.0) + share
    return shares


def _as_written(
    keys: _Keys, spec: AreaTable, codes: pd.Index | None, sums: list[str]
) -> tuple[dict[str, Targets], list[Notice]]:
    own = [key[: spec.code_length] for key in keys.distinct]
    own = own if codes is None else respell(own, codes)
    targets = {key: {code: 1.0} for key, code in zip(keys.distinct, own, strict=True)}
    doubtful = []
    if codes is not None and not spec.code_length:
        sums = [key for key in sums if key not in codes]
    elif not spec.code_length:
        # With no frame to ask, only its name shows that 1500 is no area like 1501.
        doubtful = [key for key in sums if not _named_as_sum(keys, key, spec.label)]
        sums = [key for key in sums if key not in doubtful]
    notices = _sums_left_out(keys, sums)
    if doubtful:
        notices.append(_may_be_sums(keys.table.name, doubtful))
    return targets | {key: {} for key in sums}, notices


def _named_as_sum(keys: _Keys, key: str, label: str | None) -> bool:
    if not label:
        return False
    written = keys.table.text[label].iloc[np.argmax(keys.of_row == keys.distinct.index(key))]
    name = Name.of(written if isinstance(written, str) else "")
    return name.could_be_province or name.full.startswith(("jumlah", "total"))


def _translated(
    keys: _Keys, crosswalk: CrosswalkFile, sums: list[str], divisible: bool, faults: Faults
) -> tuple[dict[str, Targets], list[Notice]]:
    found, file = crosswalk.translate(keys.distinct, keys.counts), keys.table.name
    sums = [key for key in sums if key not in found.targets] + found.provinces
    settled = {*found.targets, *found.ambiguous, *sums}
    if unknown := [key for key in keys.distinct if key not in settled]:
        shown = [_with_nearest(key, crosswalk) for key in unknown[:6]] + unknown[6:]
        faults.add(
            f"The crosswalk {crosswalk.name} lacks {listed(shown)} ({keys.rows(unknown)}). "
            "Add a row for each, with a blank code for any that is to be left out."
        )
    if found.ambiguous:
        choices = (f"{key} ({' or '.join(codes)})" for key, codes in found.ambiguous.items())
        faults.add(
            f"Some names could mean more than one area of {crosswalk.name}: {listed(choices)} "
            f"({keys.rows(list(found.ambiguous))}). Write Kota or Kabupaten before them, "
            "or tell them apart in both files."
        )
    targets: dict[str, Targets] = {}
    split = [key for key, shares in found.targets.items() if len(shares) > 1]
    if split and not (divisible and crosswalk.has_shares):
        remedy = (
            "Give each part's share in a column, and name it as the crosswalk's `share`."
            if divisible
            else "Only counts can be shared out: use a finer code, or a frame with the old areas."
        )
        faults.add(f"{crosswalk.name} splits {listed(split)} among several areas. {remedy}")
        return targets, []
    for key, shares in found.targets.items():
        with faults.collecting():
            targets[key] = shares and crosswalk.shares(key, shares)
    notices = _sums_left_out(keys, sums)
    if dropped := [key for key, shares in targets.items() if not shares]:
        count = sum(
            n for key, n in zip(keys.distinct, keys.counts, strict=True) if targets.get(key) == {}
        )
        notices.append(
            Notice(
                f"{file}: left out {counted(count, 'row')} of {listed(dropped)}, "
                f"which {crosswalk.name} gives no code.",
                f"{file}: {count} baris dari {listed_in_indonesian(dropped)} tidak dipakai, "
                f"karena tidak diberi kode dalam {crosswalk.name}.",
                warning=True,
            )
        )
    if split:
        notices.append(
            Notice(
                f"{file}: the counts of {listed(split)} were shared among their new areas, "
                "which takes each part to have the rate of the whole.",
                f"{file}: cacah {listed_in_indonesian(split)} dibagi ke wilayah pemekarannya, "
                "dengan anggapan bahwa proporsi tiap bagian sama dengan induknya.",
                warning=True,
            )
        )
    return targets, notices


def _with_nearest(key: str, crosswalk: CrosswalkFile) -> str:
    by_folded = {name.casefold(): name for name in crosswalk.entries} if crosswalk.by_name else {}
    near = get_close_matches(key.casefold(), by_folded, 1, 0.85)
    return f"{key} (it has {by_folded[near[0]]})" if near else key


def _sums_left_out(keys: _Keys, sums: list[str]) -> list[Notice]:
    file = keys.table.name
    notice = Notice(
        f"{file}: left out the rows of larger areas, which add up other rows: {listed(sums)}.",
        f"{file}: baris wilayah yang lebih luas, yang menjumlahkan baris lain, tidak dipakai: "
        f"{listed_in_indonesian(sums)}.",
    )
    return [notice] if sums else []


def _may_be_sums(file: str, codes: list[str]) -> Notice:
    return Notice(
        f"{file}: {listed(codes)} may be larger areas that add up other rows. They were kept as "
        "areas; delete their rows if they are sums.",
        f"{file}: {listed_in_indonesian(codes)} mungkin wilayah lebih luas yang menjumlahkan baris "
        "lain. Semuanya tetap dipakai sebagai wilayah; hapus barisnya jika memang jumlah.",
        warning=True,
    )


def _check_known(
    keys: _Keys,
    targets: dict[str, Targets],
    codes: pd.Index,
    labels: pd.Series | None,
    spec: AreaTable,
) -> None:
    known = set(codes)
    lacking = {key: [code for code in own if code not in known] for key, own in targets.items()}
    if unknown := sorted({code for own in lacking.values() for code in own}):
        rows = keys.rows([key for key, own in lacking.items() if own])
        hint = "Check the crosswalk." if spec.crosswalk else mismatch_hint(unknown, codes)
        raise InputError(
            f"The frame lacks {counted(len(unknown), 'area')}: {listed(unknown)} ({rows}). {hint}"
        )


def mismatch_hint(unknown: Sequence[str], codes: pd.Index) -> str:
    """The likeliest reason why these codes are not the frame's."""
    theirs, ours = (Counter(map(len, group)).most_common(1)[0][0] for group in (unknown, codes))
    if not all(map(is_digits, codes)) or ours < 2:
        return "Correct the codes, or add the areas to the frame."
    if not any(map(str.isdigit, "".join(unknown))):
        return "These are names: add a `crosswalk` from names to codes. The frame's file may serve."
    if {theirs, ours} == {6, 7}:
        return "A kecamatan has 7 digits at BPS and 6 at Kemendagri: add a `crosswalk`."
    if theirs > ours and any(code[:ours] in codes for code in unknown):
        return f"They look like codes of smaller areas: `code_length: {ours}` puts them in the frame's."
    if theirs < ours and {code[:theirs] for code in codes} & set(unknown):
        return f"They look like codes of larger areas: the frame's have {ours} digits."
    if theirs == ours >= 4 and {code[:2] for code in codes} & {code[:2] for code in unknown}:
        return _TWO_SYSTEMS
    return "Correct the codes, or add the areas to the frame."


def _check_labels(
    keys: _Keys, targets: dict[str, Targets], spec: AreaTable, labels: pd.Series
) -> None:
    """A join by code can succeed and be wrong. The names tell."""
    official = {code: name for code, name in labels.dropna().items() if name not in ("", code)}
    sources = Counter(code for own in targets.values() for code in own)
    pairs = pd.DataFrame({"key": keys.of_row, "name": keys.table.text[spec.label]})
    index, wrong = NameIndex((name, code) for code, name in official.items()), {}
    for position, key, written in pairs[pairs.key >= 0].dropna().drop_duplicates().itertuples():
        own = list(targets.get(keys.distinct[key], ()))
        # An area that was split or merged has changed its name with good reason.
        if len(own) != 1 or own[0] not in official or (spec.crosswalk and sources[own[0]] > 1):
            continue
        name, [code] = Name.of(written), own
        found = index.find(name)
        if code not in found and (found or not name.resembles(Name.of(official[code], code))):
            wrong[position] = f"{code} is {written[:60]} here but {official[code]} in the frame"
    if wrong:
        shown = "; ".join(list(wrong.values())[:4])
        raise InputError(
            f"Names and codes disagree with the frame in {keys.table.rows(list(wrong))}: {shown}. "
            f"{_TWO_SYSTEMS} If only the spelling differs, correct it or leave out `label`."
        )


def _unchecked_system(table: Table, spec: AreaTable, labels: pd.Series | None) -> list[Notice]:
    if spec.crosswalk or (spec.label and labels is not None) or not isinstance(spec.area, str):
        return []
    notice = Notice(
        f"{table.name}: the codes are written as Kemendagri writes them, and may mean other areas "
        "than the same BPS codes. Give this file and the frame a `label` to have that checked.",
        f"{table.name}: kode ditulis seperti kode Kemendagri, dan bisa berarti wilayah lain "
        "daripada kode BPS yang sama. Beri `label` pada berkas ini dan kerangka agar diperiksa.",
        warning=True,
    )
    return [notice] if any(map(is_dotted, table.text[spec.area].dropna().head(20))) else []


def _placement(keys: _Keys, targets: dict[str, Targets], notices: tuple[Notice, ...]) -> Placement:
    own = [targets.get(key, {}) for key in keys.distinct]
    sizes = np.array([len(shares) for shares in own])
    repeats = sizes[keys.of_row]
    rows = np.repeat(np.arange(len(repeats)), repeats)
    if not len(rows):
        raise InputError(f"{keys.table.name} has no rows left: the crosswalk leaves them all out.")
    entry = (sizes.cumsum() - sizes)[keys.of_row[rows]]
    share = None
    if sizes.max() > 1:
        entry += np.arange(len(rows)) - (repeats.cumsum() - repeats)[rows]
        share = np.array([part for shares in own for part in shares.values()])[entry]
    return Placement(
        rows, spread([code for shares in own for code in shares], entry), share, notices
    )

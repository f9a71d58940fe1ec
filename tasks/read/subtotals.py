"""Find the rows of larger areas, which add up other rows of the same table."""

import re

from taksir.errors import listed
from taksir.results import Notice
from tasks.read.codes import AreaKeys, is_digits
from tasks.read.names import Name
from tasks.read.sheet import NATION, TOTAL
from tasks.read.wording import listed_in_indonesian

# The lengths of a province's, a regency's and a kecamatan's code, by Kemendagri and by BPS.
_LEVELS = (2, 4, 6, 7)
_LONGEST = 10


def sums_by_code(keys: AreaKeys) -> list[str]:
    """Codes such as 15 or 1500 that stand in one row each, beside 1501 and 1502."""
    digits = set(filter(is_digits, keys.distinct))
    length = max(map(len, digits), default=0)
    levels = [level for level in _LEVELS if level <= length - 2]
    if length > _LONGEST or not {*map(len, digits)} <= {*levels, length}:
        return []
    parents = set()
    for level in levels:
        zeros = "0" * (length - level)
        prefixes = {c[:level] for c in digits if len(c) == length and not c.endswith(zeros)}
        parents |= prefixes | {prefix + zeros for prefix in prefixes}
    # Among running numbers, 1100 comes after 1099.
    found = {c for c in parents & digits if len(c) < length or str(int(c) - 1) not in digits}
    return [key for key, count in keys.counts.items() if count == 1 and key in found]


def sums_by_name(keys: AreaKeys, label: str | None, parents: list[str]) -> list[str]:
    """Keys that are, or are labelled, Jumlah or the like; and `parents` named as a province."""
    is_total = re.compile(f"{TOTAL}|{NATION.removeprefix('(?i)')}").match
    sums = {key for key in keys.distinct if is_total(key)}
    for _, key, name in keys.names(label) if label else ():
        is_province = key in parents and Name.of(name).could_be_province
        if keys.counts[key] == 1 and (is_total(name) or is_province):
            sums.add(key)
    return [key for key in keys.distinct if key in sums] if len(sums) < len(keys.distinct) else []


def left_out(file: str, sums: list[str]) -> Notice:
    return Notice(
        f"{file}: left out the rows of larger areas, which add up other rows: {listed(sums)}.",
        f"{file}: baris wilayah yang lebih luas, yang menjumlahkan baris lain, tidak dipakai: "
        f"{listed_in_indonesian(sums)}.",
    )


def kept_in_doubt(file: str, codes: list[str]) -> Notice:
    return Notice(
        f"{file}: {listed(codes)} may be larger areas that add up other rows. They were kept as "
        "areas; delete their rows if they are sums.",
        f"{file}: {listed_in_indonesian(codes)} mungkin wilayah lebih luas yang menjumlahkan baris "
        "lain. Semuanya tetap dipakai sebagai wilayah; hapus barisnya jika memang jumlah.",
        warning=True,
    )

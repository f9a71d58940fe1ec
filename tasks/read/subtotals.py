"""Find the codes of larger areas, whose rows add up other rows of the same table."""

from collections.abc import Sequence

from tasks.read.codes import is_digits

# The lengths of a province's, a regency's and a kecamatan's code, by Kemendagri and by BPS.
_LEVELS = (2, 4, 6, 7)


def subtotal_codes(codes: Sequence[str], counts: Sequence[int]) -> list[str]:
    """Codes such as 15 or 1500 that stand in one row each, beside 1501 and 1502."""
    digits = {code for code in codes if is_digits(code)}
    length = max(map(len, digits), default=0)
    levels = [level for level in _LEVELS if level <= length - 2]
    if not {*map(len, digits)} <= {*levels, length}:
        return []
    parents = {
        parent
        for code in digits
        for level in levels
        if len(code) == length and code[level:].strip("0")
        for parent in (code[:level], code[:level].ljust(length, "0"))
        # BPS numbers kecamatan 010, 020, ..., so a seventh digit of 0 tells nothing.
        if len(parent) == level or (length, level) not in ((10, 6), (8, 6))
    }
    # Among running numbers, 1100 comes after 1099.
    return [
        code
        for code, count in zip(codes, counts, strict=True)
        if count == 1
        and code in parents
        and (len(code) < length or str(int(code) - 1) not in digits)
    ]

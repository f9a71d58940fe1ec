"""Labels that are compared across files, which may store one label as 01, 1 or 1.0."""

from collections.abc import Callable

import pandas as pd

from tasks.read.codes import is_digits, plain_codes, spread, whole_number


def unit_labels(column: pd.Series) -> pd.Series:
    """Strata or PSUs with whole numbers in one spelling. 1.1 and 1.10, or a and A, stay apart."""
    return _respelt(column, lambda labels: [_unpadded(whole_number(label)) for label in labels])


def join_keys(left: pd.Series, right: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Two key columns in one spelling: numbers as for area codes, and text in any letter case."""
    return _respelt(left, _keys), _respelt(right, _keys)


def _keys(labels: list[str]) -> list[str]:
    if all(map(is_digits, labels)):
        return [label.lstrip("0") or "0" for label in labels]
    # Only forms that cannot be fractions lose their points: 1.5 and 15 are different keys.
    return [
        _unpadded(code if label.count(".") > 1 else whole_number(label)).casefold()
        for label, code in zip(labels, plain_codes(labels), strict=True)
    ]


def _unpadded(label: str) -> str:
    return label.lstrip("0") or "0" if is_digits(label) else label


def _respelt(column: pd.Series, spell: Callable[[list[str]], list[str]]) -> pd.Series:
    rows, labels = pd.factorize(column)
    return spread(spell(labels.tolist()), rows).set_axis(column.index).rename(column.name)

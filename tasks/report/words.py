"""Sentences and numbers in the plan's language.

The files in `wording/` give each phrase in every language. A phrase that counts something may be
a pair: the form for one, then the form for any other number.
"""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from taksir.results import Notice
from tasks.report.numbers import SIGNIFICANT, WHOLE, Style

_POINT_AND_GROUP = {"en": (".", ","), "id": (",", ".")}


@dataclass(frozen=True)
class Words:
    language: str

    def __call__(self, key: str, /, **values: Any) -> str:
        """The phrase, filled in. Numbers among `values` are written in the language's way."""
        phrase = catalogue()[key][self.language]
        if isinstance(phrase, list):
            phrase = phrase[int(values["count"] != 1)]
        return phrase.format(**{name: self.value(value) for name, value in values.items()})

    def __contains__(self, key: str) -> bool:
        return key in catalogue()

    def value(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        if isinstance(value, list | tuple):
            return ", ".join(map(self.value, value))
        return self.number(value, WHOLE if isinstance(value, int) else SIGNIFICANT)

    def number(self, value: Any, style: Style) -> str:
        return self.numbers([value], style)[0]

    def numbers(self, values: ArrayLike, style: Style) -> list[str]:
        point, group = _POINT_AND_GROUP[self.language]
        text = "\n".join(style.plain(values))
        return text.replace(".", point).replace("_", group).replace("-", "−").splitlines()

    def listing(self, items: Sequence[str]) -> str:
        if len(items) < 2:
            return "".join(items)
        return self("and", some=", ".join(items[:-1]), last=items[-1])

    def date(self, timestamp: str) -> str:
        day = datetime.fromisoformat(timestamp)
        return f"{day.day} {self('months').split()[day.month - 1]} {day.year}"

    def notice(self, notice: Notice) -> str:
        return notice.indonesian if self.language == "id" else notice.english

    def note(self, note: str, notices: Iterable[Notice] = ()) -> str:
        """A cell of a `note` column. A phrase that is not known stays in English."""
        said = {notice.english: self.notice(notice) for notice in notices}
        return said.get(note) or "; ".join(map(self._note_phrase, note.split("; ")))

    def _note_phrase(self, phrase: str) -> str:
        for key, pattern in _note_patterns().items():
            if match := pattern.fullmatch(phrase):
                return self(key, **match.groupdict())
        return phrase


@cache
def catalogue() -> Mapping[str, Mapping[str, Any]]:
    """Each phrase by its dotted key, then by language."""
    files = sorted(Path(__file__).with_name("wording").glob("*.toml"))
    return dict(pair for file in files for pair in _phrases(tomllib.loads(file.read_text("utf-8"))))


def _phrases(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, entry in table.items():
        if "en" in entry:
            yield prefix + name, entry
        else:
            yield from _phrases(entry, f"{prefix}{name}.")


@cache
def _note_patterns() -> Mapping[str, re.Pattern[str]]:
    return {
        key: re.compile(re.sub(r"\\{(\w+)\\}", r"(?P<\1>.+)", re.escape(phrase["en"])))
        for key, phrase in catalogue().items()
        if key.startswith("cell_notes.")
    }

"""What all parts of the plan share."""

import re
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
)


class Section(BaseModel):
    """A part of the plan: frozen, with no unknown keys, documented by attribute docstrings."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def _as_text(value: object) -> object:
    return str(value).lower() if isinstance(value, bool) else value


Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=10_000)]
Column = Text
Expression = Annotated[Text, BeforeValidator(_as_text)]
Fraction = Annotated[float, Field(gt=0, lt=1)]


def _plain_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .-]{0,79}", name) or name[-1] in ". ":
        raise ValueError("a name has up to 80 letters, digits, spaces, '_', '-' and '.'")
    return name


Name = Annotated[str, AfterValidator(_plain_name)]

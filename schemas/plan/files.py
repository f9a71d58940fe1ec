"""How the plan points at a file, and says how to read it."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.plan.base import Column, Section, Text

AreaCode = Column | Annotated[dict[Column, Annotated[int, Field(ge=1, le=20)]], Field(min_length=1)]


class File(Section):
    """Anything in the plan that names an input. A run snapshots every File that it finds."""

    path: Text
    """The file, relative to the plan; or a glob of files with the same columns."""


class TableFile(File):
    """A table in any format that taksir reads."""

    sheet: Text | None = None
    """The sheet of a workbook."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of numbers written as text, where the file does not settle it."""
    missing: list[Text] | dict[Column, list[Text]] = Field(default_factory=list)
    """Codes that mean no answer, such as [99.9], or such codes by column."""


class Crosswalk(TableFile):
    """A table from a source's area codes or names to the frame's codes."""

    source: AreaCode
    """The column with the code or name as the source has it."""
    area: AreaCode
    """The column with the frame's code."""


class AreaTable(TableFile):
    """A table whose rows belong to areas."""

    area: AreaCode
    """The column with the area code, or the code's parts and their widths."""
    label: Column | None = None
    """The column with the area's name."""
    crosswalk: Crosswalk | None = None
    """Translates this table's codes or names to the frame's codes."""


class Boundaries(File):
    """Polygons of the areas, or of smaller areas inside them."""

    area: AreaCode
    """The attribute with the area code, or the code's parts and their widths."""

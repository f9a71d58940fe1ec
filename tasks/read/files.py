"""Find the files that a plan names."""

import glob
from collections.abc import Mapping
from pathlib import Path

from schemas.plan.files import File
from taksir.errors import InputError

Inputs = Mapping[str, tuple[Path, ...]]


def locate(file: File, folder: Path) -> tuple[Path, ...]:
    text = file.path.replace("\\", "/")
    if (folder / text).is_file():
        return (folder / text,)
    found = tuple(folder / p for p in sorted(glob.glob(text, root_dir=folder)))  # noqa: PTH207
    if not found:
        raise InputError(f"There is no file '{file.path}'.")
    return found


def companions(path: Path) -> tuple[Path, ...]:
    sides = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".dbf": (".cpg",)}.get(path.suffix, ())
    return tuple(path.with_suffix(s) for s in sides if path.with_suffix(s).is_file())

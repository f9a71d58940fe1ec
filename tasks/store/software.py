"""The software that a result depends on."""

import hashlib
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path

import schemas
import taksir
import tasks

LIBRARIES = (
    *("duckdb", "formulaic", "great-expectations", "jinja2", "llvmlite", "matplotlib"),
    *("numba", "numpy", "pandas", "pandera", "prefect", "pyarrow", "pydantic"),
    *("pyogrio", "pyproj", "pyreadstat", "python-calamine", "scipy", "shapely", "xlsxwriter"),
)


@cache
def software() -> Mapping[str, str]:
    """Versions by name. `code` is the hash of taksir's source, so an unreleased edit counts."""
    return {
        "taksir": taksir.__version__,
        "code": _code_hash(),
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        **{name: version(name) for name in LIBRARIES},
    }


def software_changes(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """One entry for each difference, such as "numpy 2.4.6 -> 2.5.0"."""
    return [
        f"{name} {old.get(name, 'absent')[:16]} -> {new.get(name, 'absent')[:16]}"
        for name in {**old, **new}
        if old.get(name) != new.get(name)
    ]


def _code_hash() -> str:
    digest = hashlib.sha256()
    for package in (schemas, taksir, tasks):
        root = Path(package.__path__[0])
        files = {path.relative_to(root.parent).as_posix(): path for path in root.rglob("*")}
        for name, path in sorted(files.items()):
            if path.is_file() and "/__pycache__/" not in name and "/." not in name:
                content = path.read_bytes().replace(b"\r\n", b"\n")
                digest.update(f"{name}\0{len(content)}\0".encode() + content)
    return digest.hexdigest()

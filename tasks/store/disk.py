"""File operations that survive a crash, and hashes."""

import hashlib
import json
import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path

from pydantic_core import to_json


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def content_hash(*parts: object) -> str:
    """The hash of JSON-ready values. The order of keys counts, as it does in a plan."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def json_bytes(value: object) -> bytes:
    """Strict JSON for people to read: null stands for a number that is not finite."""
    return to_json(value, indent=2, inf_nan_mode="null", fallback=lambda v: v.tolist()) + b"\n"


def flush(path: Path) -> None:
    """Force a file, or a folder's list of names, onto the disk."""
    if not path.is_dir():
        with path.open("r+b") as file:
            os.fsync(file.fileno())
        return
    with suppress(OSError):  # Windows and some network file systems cannot flush a folder.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def move(source: Path, target: Path) -> None:
    """Rename in one step, and only once the content is on the disk."""
    flush(source)
    source.replace(target)
    flush(target.parent)


def private_folder(path: Path) -> Path:
    """Create a folder that only its owner can enter."""
    path.mkdir(mode=0o700, exist_ok=True)
    return path


def remove(folder: Path) -> None:
    """Delete a folder as far as possible. The next run deletes what is left."""
    shutil.rmtree(folder, ignore_errors=True)
    for path in folder.rglob("*"):  # Windows refuses to delete a read-only file.
        with suppress(OSError):
            path.chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)

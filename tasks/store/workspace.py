"""One run at a time for each name, with a private folder to work in."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from tasks.store.disk import private_folder, remove
from tasks.store.series import Series


@contextmanager
def workspace(series: Series, announce: Callable[[str], None]) -> Iterator[Path]:
    """Hold the name's lock, clear what a killed run left, and give an empty private folder.

    The lock is the operating system's, so it ends with its process. It covers the whole run:
    were it taken only to publish, a slow run on older inputs could land on top of a newer one.
    """
    series.store.mkdir(parents=True, exist_ok=True)
    for folder in (series.private_root, series.inputs, series.private.parent, series.private):
        private_folder(folder)
    with suppress(OSError):  # A copied store may have lost its modes, and some disks have none.
        series.private_root.chmod(0o700)
    if os.name == "posix" and series.private_root.stat().st_mode & 0o077:
        announce(f"Warning: {series.private_root} holds microdata, and others can enter it")
    if not (ignore := series.private_root / ".gitignore").exists():
        ignore.write_bytes(b"*\n")
    lock = FileLock(series.private / "lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        announce(f"Waiting for another run of {series.name}")
        lock.acquire()
    scratch = series.private / "work"
    try:
        remove(scratch)
        remove(series.staging)
        # A name of its own, as the Dask workers of a killed run may still be writing.
        yield private_folder(private_folder(scratch) / uuid4().hex[:8])
    except OSError as error:
        if error.errno == errno.ENOSPC and not error.filename:
            error.filename = str(series.store)
        raise
    finally:
        remove(scratch)
        remove(series.staging)
        lock.release()

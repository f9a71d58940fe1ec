"""What every benchmark shares: timing, finding the peers, and the rows of the result."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Literal, TypeVar

PEERS = Path(__file__).parent / "peers"
T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """One comparison. `ratio` is None when the peer is not installed."""

    job: str
    ours: str
    peer: str
    theirs: str = "missing"
    ratio: float | None = None
    target: float | None = None
    better: Literal["higher", "lower"] = "higher"
    agrees: bool | None = None
    """Whether the two answers agree; None where there is nothing to compare."""


def measure_job(name: str) -> list[Row]:
    return import_module(f"benchmarks.jobs.{name}").measure()


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[T, float]:
    """The result of `work`, and its median wall time in seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, sorted(seconds)[repeats // 2]


def run_peer(*command: object) -> str:
    """Run a peer's command and return what it printed."""
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stderr[-2000:]}")
    return done.stdout


def rscript_with(package: str) -> str | None:
    """Rscript, if it is installed and has `package`."""
    rscript = shutil.which("Rscript")
    return rscript if rscript and _works(rscript, "-e", f"library({package})") else None


def python_with(module: str) -> str | None:
    """The Python of TAKSIR_PEER_PYTHON, or this one, if it has `module`."""
    python = os.environ.get("TAKSIR_PEER_PYTHON", sys.executable)
    return python if _works(python, "-c", f"import {module}") else None


def _works(*command: str) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0

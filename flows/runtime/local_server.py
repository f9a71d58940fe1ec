"""Start and stop a Prefect server of our own.

Prefect's launcher blocks while the server boots, gives up after 20 seconds, and leaves the
server behind when the run is killed.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from tempfile import TemporaryFile
from typing import IO

START_SECONDS = 600
"""The first start creates a database, which takes minutes on a slow disk under a virus scanner."""
STOP_SECONDS = 60


@contextmanager
def local_server(port: int | None = None) -> Iterator[Callable[[], str]]:
    """Start the server in the background, and give a function that waits for its address.

    Without a port it is the embedded server. Port 0 is a full server on any free port.
    """
    command = [sys.executable, "-P", "-m", "flows.runtime.server_process"]
    with TemporaryFile() as log, ThreadPoolExecutor(1) as reader:
        # Ctrl-C must not reach it: it has yet to record how the run ended.
        process = subprocess.Popen(
            command if port is None else [*command, str(port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert process.stdin and process.stdout
        lines = (line.strip() for line in process.stdout if line.startswith("http://"))
        answer, address = reader.submit(next, lines, ""), ""

        def wait_for_address() -> str:
            nonlocal address
            try:
                address = answer.result(START_SECONDS)
            except TimeoutError:
                raise _not_started(f"no answer in {START_SECONDS} seconds") from None
            if not address:
                raise _not_started(_last_error(log))
            return address

        try:
            yield wait_for_address
        finally:
            process.stdin.close()
            try:
                process.wait(STOP_SECONDS if address else 0)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _last_error(log: IO[bytes]) -> str:
    log.seek(0)
    lines = log.read().decode(errors="replace").splitlines()
    return next((line for line in reversed(lines) if "Error" in line), "it gave no reason")[:300]


def _not_started(reason: str) -> OSError:
    advice = (
        "Choose another --port."
        if "bind on address" in reason
        else "Its database is in PREFECT_HOME (~/.prefect by default): make room there, or set "
        "that variable to another folder."
    )
    return OSError(f"The local Prefect server did not start ({reason}). {advice}")

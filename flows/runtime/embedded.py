"""Prefect's embedded server, as a process that lives as long as its standard input is open.

Prefect's own launcher blocks while the server boots, gives up after 20 seconds, and leaves the
server behind when the run is killed. This one prints its address once it answers.
"""

import asyncio
import gc
import os
import socket
import sys
from pathlib import Path

from flows.runtime.environment import LOOPBACK

_SETTINGS = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    # Written one by one, task states pile up in memory and are lost at exit. The last batch is not.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1000",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "1000",
}


async def prepare_database() -> None:
    """Create or upgrade Prefect's database, one process at a time."""
    from filelock import FileLock
    from prefect.server.database import provide_database_interface
    from prefect.settings import get_current_settings

    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    database = provide_database_interface()
    default, unfinished = home / "prefect.db", home / "taksir-creating"
    is_default = database.database_config.connection_url.endswith(f"///{default}")
    with FileLock(home / "taksir.lock"):
        if is_default and (unfinished.exists() or not default.exists()):
            # A database whose creation was cut short is empty, and Prefect cannot finish it.
            unfinished.touch()
            for suffix in ("", "-wal", "-shm"):
                Path(f"{default}{suffix}").unlink(missing_ok=True)
        await database.create_db()
        unfinished.unlink(missing_ok=True)


async def _serve() -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=True)
    await prepare_database()
    gc.freeze()
    gc.enable()
    listener = socket.create_server((LOOPBACK, 0))
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=10))
    serving = asyncio.create_task(server.serve([listener]))
    while not (server.started or serving.done()):
        await asyncio.sleep(0.01)
    if server.started:
        print(f"http://{LOOPBACK}:{listener.getsockname()[1]}/api", flush=True)
        await asyncio.to_thread(sys.stdin.read)
        server.should_exit = True
    await serving


if __name__ == "__main__":
    gc.disable()
    os.environ.update(_SETTINGS)
    asyncio.run(_serve())
    os._exit(0)

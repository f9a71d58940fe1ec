"""A real Dask scheduler and workers, each in a process of its own on loopback."""

import asyncio

LOOPBACK = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}


def scheduler(announcement):
    from distributed import Scheduler

    async def serve():
        async with Scheduler(dashboard=False, **LOOPBACK) as server:
            announcement.write_text(server.address)
            await server.finished()

    asyncio.run(serve())


def worker(address, receipt):
    """`receipt` appears once it has joined, and then lists the tasks that it runs."""
    from distributed import Worker, WorkerPlugin

    class Receipts(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing":
                with receipt.open("a") as file:
                    print(key, file=file)

    async def serve():
        options = {"nthreads": 1, "memory_limit": 0, "local_directory": receipt.parent}
        async with Worker(address, plugins=[Receipts()], **options, **LOOPBACK) as server:
            receipt.touch()
            await server.finished()

    asyncio.run(serve())

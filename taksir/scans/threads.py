"""Work shared among threads. The compiled loops release the interpreter's lock."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Iterator[Iterator[Result]]:
    """The results in the order of `items`. Leaving the block cancels what has not started."""
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)

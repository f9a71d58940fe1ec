"""How a flow tells whoever started it what it is doing."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Listener:
    """Ignores everything, which suits a deployment or a Dask worker."""

    def stage(self, text: str) -> None:
        """A stage begins."""

    def step(self, job: str, done: int, total: int) -> None:
        """A job has advanced. This is called in the job's thread."""


_LISTENER: ContextVar[Listener] = ContextVar("listener")


def listener() -> Listener:
    return _LISTENER.get(Listener())


@contextmanager
def listening(new: Listener) -> Iterator[None]:
    token = _LISTENER.set(new)
    try:
        yield
    finally:
        _LISTENER.reset(token)

"""The thin wrapper that makes a plain function a Prefect task."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.utilities.engine import get_state_for_result, link_state_to_task_run_result

from flows.pipeline.errors import guarded, is_passing

P = ParamSpec("P")
R = TypeVar("R")
RETRY_SECONDS = [1.0, 5.0, 20.0]


class Stage(Generic[P, R]):
    """Call it, or submit it to the task runner, with the function's positional arguments.

    `name` may quote them, as in "estimate {0.key}". A stage that `reads` files is tried again
    after a passing fault. Prefect neither hashes the arguments nor stores the result.
    """

    def __init__(self, name: str, function: Callable[P, R], *, reads: bool = False) -> None:
        self.name, self.function = name, function
        self.task: Task[..., Any] = Task(
            _run,
            name=name.split()[0],
            task_run_name="{name}",
            cache_policy=NO_CACHE,
            persist_result=False,
            log_prints=False,
            retries=len(RETRY_SECONDS) if reads else 0,
            retry_delay_seconds=RETRY_SECONDS,
            retry_condition_fn=lambda task, run, state: is_passing(state.data),
        )

    def __call__(self, *arguments: P.args, **_: P.kwargs) -> R:
        return self.task(*self._parameters(arguments))

    def submit(self, *arguments: P.args, **_: P.kwargs) -> PrefectFuture[R]:
        return self.task.submit(*self._parameters(arguments))

    def _parameters(self, arguments: Sequence[object]) -> tuple[Any, ...]:
        return self.name.format(*arguments), self.function, [_Sealed(a) for a in arguments]


class _Sealed:
    """Hides an argument from Prefect's search for futures, and keeps its edge in the UI's graph.

    The search is slow on long lists, fails on a model with a field named `keys`, and on Dask
    does not stop at `quote`.
    """

    def __init__(self, value: object) -> None:
        self.value = value
        if origin := get_state_for_result(value):
            link_state_to_task_run_result(origin[0], self)


def _run(name: str, function: Callable[..., R], arguments: list[_Sealed]) -> R:
    return guarded(function)(*(argument.value for argument in arguments))

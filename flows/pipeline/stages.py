"""The Prefect tasks: thin wrappers around the plain functions of `tasks`."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from threadpoolctl import threadpool_limits

import tasks.aggregate
import tasks.draft
import tasks.estimate
import tasks.gate
import tasks.ingest
import tasks.plan_file
import tasks.publish.compare
import tasks.publish.versions
import tasks.store.snapshot
import tasks.validate
from flows.pipeline.errors import guarded, is_passing
from flows.progress import listener
from schemas.plan import Plan
from taksir.errors import InputError
from taksir.results import DirectEstimates
from tasks.job import Job, Validated
from tasks.store.cache import load_outcome, save_outcome
from tasks.store.software import software, software_changes

P = ParamSpec("P")
R = TypeVar("R")
RETRY_SECONDS = [1.0, 5.0, 20.0]


def _task(
    name: str, function: Callable[P, R], subject: str = "", *, reads: bool = False
) -> Task[P, R]:
    """Prefect neither hashes the arguments nor stores the result: the store has the cache."""
    return Task(
        guarded(function),
        name=name,
        task_run_name=f"{name} {subject}".strip(),
        cache_policy=NO_CACHE,
        persist_result=False,
        log_prints=False,
        retries=len(RETRY_SECONDS) if reads else 0,
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=lambda task, run, state: is_passing(state.data),
    )


@cache
def pin_blas() -> None:
    """For a process that loaded BLAS before the environment was set, such as a Dask worker."""
    threadpool_limits(1, "blas")


def _estimate(
    job: Job[Any], direct: DirectEstimates | None, entry: Path, expected: Mapping[str, str]
) -> None:
    if changes := software_changes(expected, software()):
        raise InputError(f"A worker has other software than the run: {'; '.join(changes)}.")
    pin_blas()
    save_outcome(tasks.estimate.estimate(job, direct, partial(listener().step, job.key)), entry)


def _assemble(plan: Plan, validated: Validated, entries: Mapping[str, Path]) -> tasks.draft.Draft:
    """Fresh outcomes come through the cache too, so reuse cannot change a byte."""
    outcomes = {key: load_outcome(entry) for key, entry in entries.items()}
    return tasks.draft.assemble(plan, validated, outcomes)


read_plan = _task("plan", tasks.plan_file.read_plan, reads=True)
take_snapshot = _task("snapshot", tasks.store.snapshot.take_snapshot, reads=True)
restore_snapshot = _task("restore", tasks.store.snapshot.restore_snapshot, reads=True)
ingest_frame = _task("ingest areas", tasks.ingest.ingest_frame, reads=True)
ingest_source = _task("ingest", tasks.ingest.ingest_source, "sources.{name}", reads=True)
validate = _task("validate", tasks.validate.validate, reads=True)
aggregate = _task("aggregate", tasks.aggregate.aggregate, "{job.key}", reads=True)
estimate = _task("estimate", _estimate, "{job.key}")
assemble = _task("assemble", _assemble, reads=True)
gate = _task("gate", tasks.gate.gate)
write_release = _task("write", tasks.publish.versions.write_release)
commit = _task("publish", tasks.publish.versions.commit)
compare = _task("compare", tasks.publish.compare.compare)

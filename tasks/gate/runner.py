"""Run the Great Expectations suites in memory, and keep of their results only the failing rows."""

from collections import defaultdict
from threading import Lock

import pandas as pd

from schemas.plan.gate import Gate
from schemas.suite import gx, row_suite, summary_suite

# Great Expectations keeps its current context in a global.
_CONTEXT_LOCK = Lock()
Failing = dict[str, set[int]]


def run_suites(rows: pd.DataFrame, summary: pd.DataFrame, gate: Gate) -> tuple[Failing, Failing]:
    """For each table, the positions of the failing rows by the name of the check."""
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    with _CONTEXT_LOCK:
        source = gx.get_context(config, mode="ephemeral").data_sources.add_pandas("release")
        return _failing(source, row_suite(), rows), _failing(source, summary_suite(gate), summary)


def _failing(source: object, suite: gx.ExpectationSuite, table: pd.DataFrame) -> Failing:
    asset = source.add_dataframe_asset(suite.name)  # type: ignore[attr-defined]
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": table})
    wanted = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
    failing: Failing = defaultdict(set)
    for result in batch.validate(suite, result_format=wanted).results:
        check = result.expectation_config.meta["check"]
        if not result.success and not result.result.get("unexpected_index_list"):
            raise RuntimeError(f"the gate's check '{check}' could not be evaluated")
        failing[check].update(result.result.get("unexpected_index_list") or ())
    return failing

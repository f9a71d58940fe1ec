"""What a release must satisfy, as Great Expectations suites.

Each expectation carries the name of its check in `meta`. The row suite reads the estimates,
joined to the frame; the summary suite reads one row for each indicator, scan and source.
"""

import os
import sys
from typing import Any

os.environ["GX_ANALYTICS_ENABLED"] = "false"

import great_expectations as gx
import great_expectations.expectations as expect

from schemas.plan.gate import Gate

BENCHMARK_TOLERANCE = 1e-8
_LARGEST = sys.float_info.max


def row_suite() -> gx.ExpectationSuite:
    return _suite(
        "rows",
        complete=[_between("rows", 1, 1)],
        finite=[
            _between("magnitude", 0, _LARGEST),
            expect.ExpectColumnValuesToNotBeNull(column="explained"),
        ],
        bounds=[
            expect.ExpectColumnPairValuesAToBeGreaterThanB(
                column_A="upper",
                column_B="lower",
                or_equal=True,
                ignore_row_if="either_value_is_missing",
            ),
            _between("lowest_share", 0, None),
            _between("highest_share", None, 1),
        ],
        standard_error=[_between("se", 0, None, strict_min=True)],
    )


def summary_suite(gate: Gate) -> gx.ExpectationSuite:
    return _suite(
        "summary",
        convergence=[_between("convergence", 1, 1)],
        benchmark=[_between("benchmark", 0, BENCHMARK_TOLERANCE)],
        diagnostics=[_between("diagnostics", gate.diagnostics_p, None)],
        unreliable=[_between("unreliable", None, gate.max_unreliable)],
        revisions=[_between("revisions", None, gate.max_revised)],
        delivery=[_between("delivery", gate.min_delivery, None)],
    )


def _between(column: str, low: float | None, high: float | None, **options: bool) -> Any:
    """Empty cells pass: they are the rows that the check does not apply to."""
    return expect.ExpectColumnValuesToBeBetween(
        column=column, min_value=low, max_value=high, **options
    )


def _suite(name: str, **checks: list[Any]) -> gx.ExpectationSuite:
    for check, expectations in checks.items():
        for expectation in expectations:
            expectation.meta = {"check": check}
    return gx.ExpectationSuite(name, [e for group in checks.values() for e in group])

"""Run a pandera schema, and keep of its failures only where they are."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pandera.pandas as pa


def failures(
    schema: pa.DataFrameSchema, table: pd.DataFrame
) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each failed check, as its column, its fault in words, and the positions of its rows.

    pandera's own report quotes the failing values, which are confidential, so it goes no further.
    """
    try:
        schema.validate(table, lazy=True, inplace=True)
    except pa.errors.SchemaErrors as errors:
        for error in errors.schema_errors:
            yield error.schema.name, error.check.error, np.flatnonzero(~error.check_output)

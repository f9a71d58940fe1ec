"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

DEFAULT_STORE = Path("releases")

Store = Annotated[Path, Parameter(help="The folder of the releases.")]
Jobs = Annotated[
    int | None,
    Parameter(
        help="How many indicators and scans run at once. By default, one for each core.",
        env_var="TAKSIR_JOBS",
        validator=validators.Number(gte=1),
    ),
]
Dask = Annotated[
    str | None,
    Parameter(help="The address of a Dask scheduler to run them on.", env_var="TAKSIR_DASK"),
]

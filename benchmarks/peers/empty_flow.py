"""Prefect's own start-up: a flow with nothing in it, on its embedded server."""

from prefect import flow


@flow
def empty() -> None:
    pass


empty()

"""The Prefect flows, `release` and `reproduce`, and the graph that they share."""

from flows.runtime.environment import set_environment

set_environment()

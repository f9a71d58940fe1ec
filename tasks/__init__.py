"""The stages of a run, as plain functions. `flows` wraps them in Prefect tasks."""

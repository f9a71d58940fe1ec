"""The entry points: Prefect flows and the command line."""

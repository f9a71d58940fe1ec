"""What a flow runs on: the process's settings, a Prefect server and a task runner."""

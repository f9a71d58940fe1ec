"""What valid data looks like: the plan, the input tables and a release."""

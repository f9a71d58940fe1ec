"""The plan file, as pydantic models."""

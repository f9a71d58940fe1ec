"""The plan file, as pydantic models."""

from schemas.plan.parse import PlanError, parse_plan
from schemas.plan.plan import Plan, Source, files_in, is_release_name

__all__ = ["Plan", "PlanError", "Source", "files_in", "is_release_name", "parse_plan"]

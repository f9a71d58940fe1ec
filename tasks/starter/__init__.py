"""A first plan for some files, guessed from their column names and contents."""

from tasks.starter.compose import starter_plan

__all__ = ["starter_plan"]

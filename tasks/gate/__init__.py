"""The quality gate: a Great Expectations suite between the estimates and their publication."""

from tasks.gate.checks import gate
from tasks.gate.verdict import Check, Previous, Verdict

__all__ = ["Check", "Previous", "Verdict", "gate"]

"""Publish: from a draft that passed the gate to an immutable version."""

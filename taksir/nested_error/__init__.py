"""The unit-level EBLUP: the nested-error model, with effects of PSUs and survey weights."""

from taksir.nested_error.estimates import unit_eblup

__all__ = ["unit_eblup"]

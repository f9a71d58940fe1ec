"""One reading layer for every source, join, frame and boundary file of a plan."""

from tasks.read.boundaries import BoundaryFile, read_boundaries
from tasks.read.codes import area_codes, area_columns
from tasks.read.files import Inputs, companions, locate
from tasks.read.keys import join_keys, unit_labels
from tasks.read.origin import Origin
from tasks.read.placement import Placement, place_rows
from tasks.read.table import Table, column_names, read_table

__all__ = [
    "BoundaryFile",
    "Inputs",
    "Origin",
    "Placement",
    "Table",
    "area_codes",
    "area_columns",
    "column_names",
    "companions",
    "join_keys",
    "locate",
    "place_rows",
    "read_boundaries",
    "read_table",
    "unit_labels",
]

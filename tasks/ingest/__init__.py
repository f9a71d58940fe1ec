"""Ingest: from the plan's files to the frame and to each job's private records."""

from tasks.ingest.frame import IngestedFrame, ingest_frame
from tasks.ingest.sources import IngestedSource, ingest_source, used_sources

__all__ = ["IngestedFrame", "IngestedSource", "ingest_frame", "ingest_source", "used_sources"]

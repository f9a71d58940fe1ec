"""The files of a release that people read: the report, the workbook and the map layer."""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from tasks.draft import Draft
from tasks.gate.verdict import Previous, Verdict
from tasks.report.geojson import write_geojson


def write_report_files(
    draft: Draft,
    verdict: Verdict,
    previous: Previous | None,
    provenance: Mapping[str, Any],
    folder: Path,
) -> None:
    """Write report.html, estimates.xlsx and, with boundaries, estimates.geojson."""
    estimates = draft.tables["estimates"]
    page = f"<!doctype html><meta charset=utf-8><h1>{escape(draft.plan.name)}</h1>{verdict.status}"
    (folder / "report.html").write_bytes((page + estimates.head(500).to_html()).encode())
    options = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
    estimates.to_excel(folder / "estimates.xlsx", engine="xlsxwriter", engine_kwargs=options)
    if draft.frame.boundaries is not None:
        write_geojson(draft, draft.frame.boundaries, folder / "estimates.geojson")

"""Run an installed SaTScan on counts, with the settings of taksir's defaults."""

import os
import shutil
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.harness import run_peer, timed

# The p-values use every replicate, as taksir's do, and the secondary clusters may not overlap.
OPTIONS = {
    "CaseFile": "{folder}/in.cas",
    "ControlFile": "{folder}/in.ctl",
    "CoordinatesFile": "{folder}/in.geo",
    "ResultsFile": "{folder}/out.txt",
    "PrecisionCaseTimes": 0,
    "CoordinatesType": 1,
    "AnalysisType": 1,
    "ModelType": 1,
    "ScanAreas": 3,
    "MaxSpatialSizeInPopulationAtRisk": 50,
    "PValueReportType": 1,
    "ReportGiniClusters": "n",
    "ReportHierarchicalClusters": "y",
    "CriteriaForReportingSecondaryClusters": 0,
    "MostLikelyClusterEachCentroidASCII": "y",
    "CensusAreasReportedClustersASCII": "y",
    "PrintAsciiColumnHeaders": "y",
    "LogRunToHistoryFile": "n",
}


def installed() -> str | None:
    """The batch program that TAKSIR_SATSCAN names, or one on the PATH."""
    names = [os.environ.get("TAKSIR_SATSCAN"), "satscan", "SaTScanBatch64", "SaTScanBatch"]
    return next((path for name in names if name and (path := shutil.which(name))), None)


def bernoulli(
    program: str, counts: pd.DataFrame, replicates: int
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """SaTScan's clusters, their areas, and its seconds.

    `counts` is indexed by area and has `cases`, `total`, `lon` and `lat`.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        inputs = {
            "in.cas": counts["cases"],
            "in.ctl": counts["total"] - counts["cases"],
            "in.geo": counts[["lat", "lon"]],
        }
        for file, table in inputs.items():
            table.to_csv(folder / file, sep=" ", header=False)
        options = OPTIONS | {"MonteCarloReps": replicates}
        arguments = [
            part
            for key, value in options.items()
            for part in (f"--{key}", str(value).format(folder=folder))
        ]
        _, seconds = timed(lambda: run_peer(program, *arguments))
        clusters, members = (
            pd.read_csv(folder / f"out.{kind}.txt", sep=r"\s+", dtype={"LOC_ID": str})
            for kind in ("col", "gis")
        )
    return clusters, members, seconds

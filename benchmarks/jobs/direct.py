"""Direct means and variances on the national survey, with the data already loaded."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import taksir
from benchmarks.harness import PEERS, Row, python_with, rscript_with, run_peer, timed
from taksir.synthetic import NATIONAL, country

JOB = "Direct means and variances, 514 domains"


def measure() -> list[Row]:
    # Codes are whole numbers, as each peer's CSV reader makes them.
    columns = ["area", "stratum", "psu", "weight", "expenditure"]
    by_area = country(NATIONAL).households[columns].astype({"area": int})
    by_regency = by_area.assign(area=by_area["area"] // 1000)
    ours, seconds = timed(lambda: _means(by_regency), repeats=9)
    _, all_areas = timed(lambda: _means(by_area), repeats=9)
    peers = [
        ("svy", python_with("svy"), "direct_svy.py", 20),
        ("R survey", rscript_with("survey"), "direct_survey.R", 100),
    ]
    rows = []
    with TemporaryDirectory() as folder:
        given, answer = Path(folder, "households.csv"), Path(folder, "means.csv")
        by_regency.to_csv(given, index=False)
        for peer, program, script, target in peers:
            if program is None:
                rows.append(Row(JOB, f"{seconds:.3f} s", peer, target=target))
                continue
            theirs = float(run_peer(program, PEERS / script, given, answer).split()[-1])
            figures = pd.read_csv(answer, dtype={"area": str}).set_index("area").loc[ours.index]
            agrees = bool(np.allclose(ours, figures[ours.columns], rtol=1e-9))
            times = {"theirs": f"{theirs:.1f} s", "ratio": theirs / seconds}
            rows.append(Row(JOB, f"{seconds:.3f} s", peer, **times, target=target, agrees=agrees))
    scaling = Row(
        "The same, 7,200 domains",
        f"{all_areas:.3f} s",
        "taksir, 514 domains",
        f"{seconds:.3f} s",
        ratio=all_areas / seconds,
        target=2,
        better="lower",
    )
    return [*rows, scaling]


def _means(households: pd.DataFrame) -> pd.DataFrame:
    design = {"weight": "weight", "strata": "stratum", "psu": "psu"}
    result = taksir.direct(households, area="area", value="expenditure", **design)
    return result.at()[["estimate", "se"]]

"""Cluster detection at national scale, against SaTScan and one logistic fit a window.

SaTScan's replicates cost more the more individuals there are, and taksir's do not. So the counts
are the survey's 345,000 households, which favours SaTScan, and not the register's millions.
"""

import resource
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm

import taksir
from benchmarks.harness import Row, timed
from benchmarks.peers import satscan
from taksir.synthetic import NATIONAL, country

REPLICATES = 999
VILLAGE_RADIUS_KM = 25
GLOBE = {"lon": "lon", "lat": "lat"}


def measure() -> list[Row]:
    nation = country(NATIONAL)
    households = nation.households.assign(regency=nation.households["area"].str[:4])
    places = nation.areas[["lon", "lat"]]
    regencies = places.groupby(places.index.str[:4]).mean()
    villages = nation.villages.set_index("village")[["lon", "lat"]]
    by_area, by_village = (_poor(households, unit) for unit in ("area", "village"))
    counts = partial(taksir.scan_counts, cases="cases", total="total", **GLOBE)
    values = partial(
        taksir.scan_values,
        value="expenditure",
        strata="stratum",
        psu="psu",
        area="regency",
        **GLOBE,
    )
    # Load the compiled code, or compile it, outside the timings.
    counts(by_area[:100], places[:200], area="area", replicates=19)
    values(households[:5000], regencies, replicates=19)

    bernoulli, bernoulli_seconds = _run("Bernoulli", counts, by_area, places, area="area")
    ratio, ratio_seconds = _run("Density ratio", values, households, regencies)
    fine, fine_seconds = _run(
        "Villages", counts, by_village, villages, area="village", max_radius=VILLAGE_RADIUS_KM
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)

    count_job = f"Bernoulli scan, {len(places):,} areas, {REPLICATES} replicates"
    value_job = f"Density-ratio scan, {len(regencies)} regencies, {REPLICATES} permutations"
    count_row = partial(Row, count_job, f"{bernoulli_seconds:.1f} s", "SaTScan", target=10)
    value_row = partial(Row, value_job, f"{ratio_seconds:.1f} s")
    rows = [count_row(), value_row("SaTScan's Bernoulli scan", target=1)]
    if program := satscan.installed():
        table = by_area.set_index("area").reindex(places.index, fill_value=0).join(places)
        clusters, members, seconds = satscan.bernoulli(program, table, REPLICATES)
        theirs, agrees = f"{seconds:.0f} s", _agree(bernoulli, clusters, members, by_area["area"])
        rows = [
            count_row(theirs, seconds / bernoulli_seconds, agrees=agrees),
            value_row("SaTScan's Bernoulli scan", theirs, seconds / ratio_seconds, target=1),
        ]
    llr, fit_seconds = _logistic_fit(households, ratio)
    all_fits = fit_seconds * ratio.model["windows"] * (REPLICATES + 1)
    return [
        *rows,
        value_row(
            "one statsmodels logistic fit a window",
            f"{fit_seconds:.2f} s each, so {all_fits / 86_400:,.0f} days",
            all_fits / ratio_seconds,
            agrees=bool(np.isclose(llr, ratio.table["llr"][0], rtol=1e-6)),
        ),
        Row(
            f"Bernoulli scan, {len(villages):,} villages within {VILLAGE_RADIUS_KM} km",
            f"{fine_seconds:.1f} s for {fine.model['windows']:,} windows",
            "no peer",
            "",
        ),
        Row(
            "Peak memory of these scans",
            f"{gigabytes:.2f} GB",
            "the limit",
            "2 GB",
            gigabytes / 2,
            1,
            "lower",
        ),
    ]


def _poor(households: pd.DataFrame, unit: str) -> pd.DataFrame:
    return households.groupby(unit)["poor"].agg(cases="sum", total="size").reset_index()


def _run(
    name: str, scan: Callable[..., taksir.Clusters], *tables: pd.DataFrame, **options: object
) -> tuple[taksir.Clusters, float]:
    def progress(done: int, total: int) -> None:
        print(f"\r{name}: {done}/{total}", end="\n" * (done == total), file=sys.stderr)

    work = partial(scan, *tables, replicates=REPLICATES, progress=progress, **options)
    return timed(work, repeats=3)


def _agree(
    ours: taksir.Clusters, clusters: pd.DataFrame, members: pd.DataFrame, sampled: pd.Series
) -> bool:
    """The first three ranks: the same ratios and sampled areas, and p-values within chance."""
    mine, theirs = ours.table[:3], clusters[:3]
    pairs = (ours.members[["rank", "area"]], members[["CLUSTER", "LOC_ID"]])
    known = set(sampled)
    first, second = (
        {(r, a) for r, a in pair.to_numpy() if r <= 3 and a in known} for pair in pairs
    )
    return bool(
        first == second
        and np.allclose(mine["llr"], theirs["LLR"], rtol=1e-6)
        and np.allclose(mine["p_value"], theirs["P_VALUE"], atol=0.07)
    )


def _logistic_fit(households: pd.DataFrame, scan: taksir.Clusters) -> tuple[float, float]:
    """The ratio of the first cluster by an ordinary fit, and the seconds that the fit takes."""
    inside = households["regency"].isin(scan.members.query("rank == 1")["area"]).to_numpy()
    millions = households["expenditure"].to_numpy() / 1e6
    terms = sm.add_constant(np.column_stack([millions, np.log(millions)]))
    fit, seconds = timed(lambda: sm.Logit(inside, terms).fit(disp=0), repeats=3)
    return fit.llf - fit.llnull, seconds

"""Coverage of the unit-level EBLUP and of direct intervals on the national synthetic survey.

python -m benchmarks.studies.unit_eblup_coverage [COUNTRIES]
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

import taksir
from taksir.synthetic import NATIONAL, Country, country

WHOLE = {"weight": "weight", "strata": "stratum", "psu": "psu"}
DESIGNS = {"weights and PSUs": WHOLE, "weights alone": {"weight": "weight"}, "neither": {}}


def scores(result: taksir.Estimates, land: Country, target: str) -> dict[str, float]:
    """Coverage in percent, among the rows that have an interval."""
    rows, truth = result.table.set_index("area"), land.truth[target]
    persons, regency = land.areas["population"], truth.index.str[:4]
    regency_truth = (truth * persons).groupby(regency).sum() / persons.groupby(regency).sum()

    def coverage(true: pd.Series) -> float:
        bounds = rows.reindex(true.index)[["lower", "upper"]].dropna()
        return 100 * true[bounds.index].between(bounds["lower"], bounds["upper"]).mean()

    errors = rows[["estimate", "direct"]].sub(truth, axis=0).dropna()
    return {
        "areas": coverage(truth),
        "regencies": coverage(regency_truth),
        "rmse": float(np.sqrt((errors["estimate"] ** 2).sum() / (errors["direct"] ** 2).sum())),
        "bias %": 100 * errors["estimate"].mean() / truth.mean(),
    }


def runs(land: Country) -> Iterator[dict]:
    common = {"area": "area", "levels": {"regency": 4}}
    areas = land.areas.rename(columns={"urban_share": "urban"})
    model = {"value": "expenditure", "formula": "urban + schooling", "population": "population"}
    for name, design in DESIGNS.items():
        result = taksir.unit_eblup(land.households, areas, **model, **design, **common)
        yield {"run": f"unit_eblup, {name}", **scores(result, land, "expenditure")}
    for value, target in (("expenditure", "expenditure"), ("poor", "poverty")):
        result = taksir.direct(land.households, value=value, **WHOLE, **common)
        yield {"run": f"direct, {target}", **scores(result, land, target)}


if __name__ == "__main__":
    seeds = range(1, 1 + (int(sys.argv[1]) if len(sys.argv) > 1 else 3))
    table = pd.DataFrame(row for seed in seeds for row in runs(country(NATIONAL, seed=seed)))
    print(table.groupby("run", sort=False).mean().round(2).to_string())

"""Coverage and error of hierarchical Bayes proportions in the synthetic country.

python -m benchmarks.studies.hb_coverage [COUNTRIES]
"""

import sys

import numpy as np
import pandas as pd

import taksir
from taksir.synthetic import NATIONAL, Country, country

LEVELS = {"regency": 4}
# The truth's column, and what departs from the default settings.
MODELS = {
    "counts": ("pra_sejahtera", {}),
    "survey": ("poverty", {}),
    "survey, constant effects": ("poverty", {"area_effects": "constant"}),
    "survey, benchmarked": ("poverty", {"benchmark": "regency"}),
}


def directs(land: Country) -> dict[str, taksir.DirectEstimates]:
    counts = {"cases": "pra_sejahtera", "total": "families"}
    survey = {"value": "poor", "weight": "weight", "strata": "stratum", "psu": "psu"}
    return {
        "pra_sejahtera": taksir.from_counts(land.counts, area="area", **counts, levels=LEVELS),
        "poverty": taksir.direct(land.households, area="area", **survey, levels=LEVELS),
    }


def scores(land: Country, truth: pd.Series, table: pd.DataFrame) -> dict[str, float]:
    """Coverage in percent, overall and by sample size; RMSE against the direct estimates'."""
    persons, regency = land.areas["population"], truth.index.str[:4]
    regency_truth = (truth * persons).groupby(regency).sum() / persons.groupby(regency).sum()
    areas = table.loc[truth.index]
    errors = areas.loc[areas["sampled"], ["estimate", "direct"]].sub(truth, axis=0)

    def coverage(true: pd.Series) -> float:
        rows = table.loc[true.index]
        return 100 * true.between(rows["lower"], rows["upper"]).mean()

    return {
        "coverage": coverage(truth),
        "n = 0": coverage(truth[areas["n"] == 0]),
        "n 1-20": coverage(truth[areas["n"].between(1, 20)]),
        "n > 100": coverage(truth[areas["n"] > 100]),
        "regencies": coverage(regency_truth),
        "rmse": np.sqrt((errors["estimate"] ** 2).sum() / (errors["direct"] ** 2).sum()),
        "bias %": 100 * (areas["estimate"].mean() / truth.mean() - 1),
    }


def study(countries: int) -> pd.DataFrame:
    rows = []
    for seed in range(1, countries + 1):
        land = country(NATIONAL, seed=seed)
        direct, settings = directs(land), {"formula": land.formula, "population": "population"}
        for model, (target, options) in MODELS.items():
            table = taksir.hb(direct[target], land.areas, **settings, **options).table
            rows.append(
                {"model": model} | scores(land, land.truth[target], table.set_index("area"))
            )
    found = pd.DataFrame(rows).groupby("model", sort=False)
    return found.mean().assign(lowest=found["coverage"].min(), highest=found["coverage"].max())


if __name__ == "__main__":
    print(study(int(sys.argv[1]) if len(sys.argv) > 1 else 5).round(2).to_string())

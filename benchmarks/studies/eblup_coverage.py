"""Coverage and error of the Fay-Herriot EBLUP on the national synthetic survey.

python -m benchmarks.studies.eblup_coverage [COUNTRIES]
"""

import sys

import numpy as np
import pandas as pd

import taksir
from taksir.synthetic import NATIONAL, PROVINCE, Country, country

# The generator's settings, and how many times COUNTRIES to draw.
DESIGNS = {
    "unequal": ({"size": NATIONAL}, 1),
    "equal": ({"size": NATIONAL, "equal": True}, 1),
    "weak covariates": ({"size": NATIONAL, "area_sd": 0.18}, 1),
    "one province": ({"size": PROVINCE}, 10),
}
# The survey's column, the truth's column, and what departs from the default settings.
MODELS = {
    "expenditure": ("expenditure", "expenditure", {}),
    "expenditure, log": ("expenditure", "expenditure", {"transform": "log"}),
    "poverty": ("poor", "poverty", {}),
    "poverty, logit": ("poor", "poverty", {"transform": "logit"}),
}
PSU_CLASSES = {"0": (0, 0), "1": (1, 1), "2-3": (2, 3), "4-7": (4, 7), "8+": (8, np.inf)}


def scores(land: Country, value: str, target: str, options: dict) -> dict[str, float]:
    """Coverage in percent; RMSE against the direct estimates' in the sampled areas."""
    design = {"weight": "weight", "strata": "stratum", "psu": "psu", "levels": {"regency": 4}}
    direct = taksir.direct(land.households, area="area", value=value, **design)
    model = {"formula": land.formula, "population": "population", **options}
    smoothed, raw = (
        taksir.eblup(direct, land.areas, **model, **extra).table.set_index("area")
        for extra in ({}, {"smooth_variances": False})
    )
    truth, persons = land.truth[target], land.areas["population"]
    regency = truth.index.str[:4]
    regency_truth = (truth * persons).groupby(regency).sum() / persons.groupby(regency).sum()
    psus = direct.at()["psus"].reindex(truth.index, fill_value=0)
    fitted = smoothed["synthetic"][truth.index]

    def coverage(table: pd.DataFrame, true: pd.Series) -> float:
        rows = table.loc[true.index]
        return 100 * true.between(rows["lower"], rows["upper"]).mean()

    def rmse(table: pd.DataFrame) -> float:
        errors = table.loc[truth.index[psus > 0], ["estimate", "direct"]].sub(truth, axis=0)
        return float(np.sqrt((errors["estimate"] ** 2).sum() / (errors["direct"] ** 2).sum()))

    return {
        "coverage": coverage(smoothed, truth),
        "rmse": rmse(smoothed),
        "bias %": 100 * (smoothed["estimate"][truth.index].mean() / truth.mean() - 1),
        "raw coverage": coverage(raw, truth),
        "raw rmse": rmse(raw),
        **{
            f"{name} PSUs": coverage(smoothed, truth[psus.between(*bounds)])
            for name, bounds in PSU_CLASSES.items()
        },
        "top quarter": coverage(smoothed, truth[fitted > fitted.quantile(0.75)]),
        "regencies": coverage(smoothed, regency_truth),
    }


def study(countries: int) -> pd.DataFrame:
    rows = [
        {"design": design, "model": model, **scores(land, *arguments)}
        for design, (settings, times) in DESIGNS.items()
        for land in (country(seed=seed + 1, **settings) for seed in range(times * countries))
        for model, arguments in MODELS.items()
    ]
    groups = pd.DataFrame(rows).groupby(["design", "model"], sort=False)
    return groups.mean().assign(least=groups["coverage"].min(), most=groups["coverage"].max())


if __name__ == "__main__":
    print(study(int(sys.argv[1]) if len(sys.argv) > 1 else 5).round(2).to_string())

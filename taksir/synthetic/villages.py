"""The village census of the synthetic country, and the areas' covariates that come from it."""

import numpy as np
import pandas as pd
from scipy.special import expit

from taksir.synthetic.geography import apportion, points_inside, smooth_field

FAMILIES_PER_AREA = 8_500
SCHOOLING_YEARS = np.array([0, 6, 9, 12, 16])


def draw_villages(
    codes: pd.Index, corners: np.ndarray, count: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Villages in order of code. All their traits follow one hidden level of development."""
    area_size = rng.lognormal(0, 0.7, len(codes))
    per_area = apportion(count, np.sqrt(area_size), least=1)
    area = np.repeat(np.arange(len(codes)), per_area)
    number = np.arange(count) - np.repeat(np.cumsum(per_area) - per_area, per_area) + 1
    regional = smooth_field(corners.mean(axis=1), rng)
    development = (0.7 * regional + rng.normal(0, 0.7, len(codes)))[area]

    def trait(loading: float, area_sd: float, village_sd: float) -> np.ndarray:
        by_area = rng.normal(0, area_sd, len(codes))[area]
        return loading * development + by_area + rng.normal(0, village_sd, count)

    urban = trait(1.0, 0.6, 0.8) > 0.7
    families = (FAMILIES_PER_AREA * area_size / per_area)[area] * rng.lognormal(-0.25, 0.4, count)
    families = np.ceil(families).astype(int) + 20
    lon, lat = points_inside(corners[area], rng).T
    return pd.DataFrame(
        {
            "village": codes.take(area) + pd.Index(number).astype("str").str.zfill(3),
            "area": codes.take(area),
            "lon": lon,
            "lat": lat,
            "urban": urban,
            "families": families,
            "no_pln_families": rng.binomial(families, expit(trait(-0.7, 0.6, 0.7) - 3 - urban)),
            "farm_families": rng.binomial(families, expit(trait(-0.5, 0.5, 0.5) - 1.2 * urban)),
            "schools": rng.poisson(families / 450 * np.exp(trait(-0.1, 0.2, 0.1))),
            "minimarkets": rng.poisson(families / 2500 * np.exp(trait(0.4, 0.3, 0.3) + urban)),
            "clinic_km": np.exp(1.2 + trait(-0.3, 0.3, 0.6) - 0.6 * urban).round(1),
            "signal": trait(0.6, 0.5, 1.0) > -0.8,
            "attainment": expit(trait(0.25, 0.2, 0.15) - 0.3 + 0.4 * urban),
        }
    ).assign(schooling=lambda v: (schooling_chances(v["attainment"]) * SCHOOLING_YEARS).sum(axis=1))


def schooling_chances(attainment: pd.Series) -> np.ndarray:
    """The chance of each of SCHOOLING_YEARS for a head of household: binomial in four stages."""
    p, stages = attainment.to_numpy()[:, None], np.arange(5)
    return np.array([1, 4, 6, 4, 1]) * p**stages * (1 - p) ** (4 - stages)


def area_mean(villages: pd.DataFrame, values: pd.Series | np.ndarray) -> pd.Series:
    """The mean of each area's villages, weighted by their families."""
    families, area = villages["families"], villages["area"]
    return (families * values).groupby(area).sum() / families.groupby(area).sum()


def area_covariates(villages: pd.DataFrame) -> pd.DataFrame:
    families = villages["families"]
    by_village = {
        "urban_share": villages["urban"],
        "no_pln": villages["no_pln_families"] / families,
        "farm_share": villages["farm_families"] / families,
        "schools": 1000 * villages["schools"] / families,
        "minimarkets": 1000 * villages["minimarkets"] / families,
        "clinic_km": villages["clinic_km"],
        "signal": villages["signal"],
        "schooling": villages["schooling"],
    }
    return pd.DataFrame({name: area_mean(villages, v) for name, v in by_village.items()})

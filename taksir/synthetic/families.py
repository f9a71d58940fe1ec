"""The family register of the synthetic country: counts, and a sample of records."""

import numpy as np
import pandas as pd

FEWEST, MOST = 5, 50_000
RECORDS_PER_AREA = 40
# The six basic needs, and how often a pra-sejahtera family fails each.
BASIC_NEEDS = {
    "new_clothes": 0.45,
    "two_meals": 0.10,
    "health_care": 0.30,
    "other_clothes": 0.25,
    "weekly_protein": 0.50,
    "worship": 0.05,
}


def draw_counts(share: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """The families recorded in each area, from very few to very many, and those that are poor."""
    families = rng.permutation(np.geomspace(FEWEST, MOST, len(share)).round().astype(int))
    cases = rng.binomial(families, share)
    return pd.DataFrame({"area": share.index, "families": families, "pra_sejahtera": cases})


def draw_records(share: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """A simple random sample of families in each area; true where a need is met."""
    area = np.repeat(np.arange(len(share)), 5 + rng.poisson(RECORDS_PER_AREA - 5, len(share)))
    poor = rng.random(len(area)) < share.to_numpy()[area]
    chances = np.array(list(BASIC_NEEDS.values()))
    fails = rng.random((len(area), len(chances))) < chances
    fails[np.arange(len(area)), rng.choice(len(chances), len(area), p=chances / chances.sum())] = 1
    met = ~(fails & poor[:, None])
    return pd.DataFrame(
        {"area": share.index.take(area), **dict(zip(BASIC_NEEDS, met.T, strict=True))}
    )

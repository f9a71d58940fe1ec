"""The plan's keys for hierarchical Bayes proportions."""

from typing import Literal

from schemas.plan.methods import ModelIndicator


class Hb(ModelIndicator):
    """The binomial logit-normal model."""

    kinds = ("survey", "counts")

    method: Literal["hb"]

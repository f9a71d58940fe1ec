"""The plan's keys for the Fay-Herriot EBLUP."""

from typing import Literal

from schemas.plan.methods import ModelIndicator


class Eblup(ModelIndicator):
    """The Fay-Herriot model."""

    method: Literal["eblup"]

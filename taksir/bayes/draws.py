"""The kept draws of every area's logit, at two bytes each.

Notes
-----
A logit is standardised to u with its area's warm-up mean and standard deviation, and stored as
the integer nearest to 32767·u/(|u| + 4). That keeps the order and has no edge; within three
standard deviations it resolves 0.0004 of one, far below the Monte Carlo error.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

_LARGEST, _KNEE = 32767, 4
_BLOCK_CELLS = 2**17


def _standard_values() -> np.ndarray:
    codes = np.arange(2**16, dtype=np.uint16).view(np.int16).astype(float)
    return (_KNEE * codes / np.maximum(_LARGEST - np.abs(codes), 0.5)).astype(np.float32)


STANDARD = _standard_values()
"""The u of each code, indexed by the code's bits as an unsigned number."""


@dataclass(frozen=True)
class Draws:
    """`codes` has a row for each area, with the draws of one chain after another."""

    codes: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    @classmethod
    def empty(cls, centre: np.ndarray, scale: np.ndarray, count: int) -> "Draws":
        """Room for `count` draws of logits that lie near `centre`, give or take `scale`."""
        # A wild warm-up must not cost resolution where proportions can be told from 0 and 1.
        centre, scale = centre.clip(-20, 20), scale.clip(1e-7, 1)
        codes = np.empty((len(centre), count), np.int16)
        return cls(codes, centre.astype(np.float32), scale.astype(np.float32))

    def store(self, start: int, logits: np.ndarray) -> None:
        """Keep `logits`, draws × areas, from column `start` on."""
        standard = logits.astype(np.float32)
        standard -= self.centre
        standard /= np.abs(standard) + _KNEE * self.scale
        standard *= _LARGEST
        self.codes[:, start : start + len(logits)] = np.rint(standard, out=standard).T

    def logits(self, areas: slice | np.ndarray, draws: slice = slice(None)) -> np.ndarray:
        logits = STANDARD.take(self.codes[areas, draws].view(np.uint16), mode="wrap")
        logits *= self.scale[areas, None]
        logits += self.centre[areas, None]
        return logits

    def proportions(self, areas: slice | np.ndarray, draws: slice = slice(None)) -> np.ndarray:
        odds_against = np.exp(-self.logits(areas, draws).clip(-80, 80)).astype(float)
        odds_against += 1
        return np.reciprocal(odds_against, out=odds_against)

    def blocks(self, start: int, stop: int) -> Iterator[slice]:
        """Runs of rows whose draws are few enough to unpack at once."""
        step = max(1, _BLOCK_CELLS // self.codes.shape[1])
        return (slice(at, min(at + step, stop)) for at in range(start, stop, step))

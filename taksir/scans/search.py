"""The best window, then the best that shares no area with it, and so on."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from taksir.scans.coordinates import Places
from taksir.scans.likelihood import TIE, Likelihood, less_a_tie
from taksir.scans.windows import Block


@dataclass(frozen=True)
class Window:
    """A ranked window. Areas are positions in `Places`."""

    center: int
    members: np.ndarray
    radius: float
    sums: np.ndarray
    llr: float


def rank_windows(
    places: Places,
    blocks: list[Block],
    sums: np.ndarray,
    likelihood: Likelihood,
    sizes: tuple[float, float],
    count: int,
) -> list[Window]:
    """Up to `count` disjoint windows with a ratio above zero, given each area's `sums`.

    Of windows with equal ratios the one with the fewest areas wins, then the one with the
    smallest radius, then the one whose centre has the first code.
    """
    sift, taken = likelihood.sifter(), np.zeros(len(sums), bool)
    lanes = np.zeros(max(len(block.added) for block in blocks), np.int64)
    ranked: list[Window] = []
    for _ in range(count):
        bar, finalists = np.array([2 * TIE]), []
        for number, block in enumerate(blocks):
            rows, steps = _free_windows(block, sums, taken, *sizes)
            passed = sift(rows, lanes, bar)
            finalists.append((rows[passed], steps[passed], np.full(passed.sum(), number)))
        rows, steps, numbers = map(np.concatenate, zip(*finalists, strict=True))
        if not len(rows):
            break
        llr = likelihood.contest(rows)
        tied = []
        for at in np.flatnonzero(llr >= less_a_tie(llr.max())):
            center, members = blocks[numbers[at]].window(steps[at])
            radius = places.distance(center, members[-1])
            tied.append(Window(center, members, radius, rows[at], float(llr[at])))
        ranked.append(min(tied, key=lambda w: (len(w.members), float(f"{w.radius:.9g}"), w.center)))
        taken[ranked[-1].members] = True
    return ranked


@njit(nogil=True, cache=True)
def _free_windows(
    block: Block, sums: np.ndarray, taken: np.ndarray, least: float, most: float
) -> tuple[np.ndarray, np.ndarray]:
    """The sums and steps of the windows of an allowed size that hold no area already taken.

    A window that only adds areas without data to a smaller one cannot beat it, and is left out.
    """
    width = sums.shape[1]
    rows, steps = np.empty((len(block.added), width)), np.empty(len(block.added), np.int64)
    running, count = np.empty(width), 0
    for row in range(len(block.centers)):
        running[:] = 0
        previous = 0.0
        for step in range(block.starts[row], block.starts[row + 1]):
            area = block.added[step]
            if taken[area]:
                break
            for term in range(width):
                running[term] += sums[area, term]
                rows[count, term] = running[term]
            if block.closes[step] and least <= running[0] <= most and running[0] > previous:
                steps[count], previous = step, running[0]
                count += 1
    return rows[:count], steps[:count]

"""The test of the ranked windows against replicates of the data under the null.

A p-value needs only to know, for each replicate, which of the observed ratios its best window
reaches. So each replicate climbs the ladder of those ratios, and a window matters only if it
could reach the next rung. Replicates run side by side, one in each lane of a vector loop that
rules out nearly every window in single precision; the few that remain are summed again in double
precision and judged by the likelihood.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from taksir.scans.likelihood import Likelihood, Sift, less_a_tie
from taksir.scans.settings import Settings
from taksir.scans.windows import Block

MAX_LANES = 128
BATCH_BYTES = 400_000_000
"""The memory for the replicates in hand, over all threads."""
SIZE_STEP = 1.02
RADIUS_MARGIN = 0.99
"""Covers the rounding of single-precision sums, which is at most 6e-8 for each area added."""
ROWS_PER_SIFT = 2048


@dataclass(frozen=True)
class Null:
    """How data with no cluster are made."""

    draw: Callable[[np.random.Generator], np.ndarray]
    """One replicate's sums for each area."""
    loads: np.ndarray
    capacity: float
    """No window whose areas' `loads` exceed this has an allowed size in any replicate."""


class Batch(NamedTuple):
    """Replicates side by side."""

    sums: np.ndarray
    """By lane, area and column."""
    excess: np.ndarray
    """Each term's sum less its expectation, in single precision, by area, term and lane."""
    smallest: np.ndarray
    largest: np.ndarray
    """The range of each area's size over the lanes."""
    total: float


def p_values(
    blocks: list[Block],
    totals: np.ndarray,
    likelihood: Likelihood,
    null: Null,
    llr: np.ndarray,
    settings: Settings,
) -> np.ndarray:
    """For each of the ratios `llr`, (1 + the replicates that reach it) / (1 + all replicates)."""
    levels, rung_of = np.unique(less_a_tie(llr), return_inverse=True)
    ladder = np.append(levels, np.inf)
    least, most = settings.sizes(totals[0])
    start = min(least, totals[0] - most) / 4
    sizes = np.geomspace(start, totals[0] / 2, int(np.log(totals[0] / start) / np.log(SIZE_STEP)))
    limits = np.full((len(sizes) + 1, len(ladder)), np.inf, np.float32)
    limits[0, :-1] = 0
    limits[1:, :-1] = (RADIUS_MARGIN * likelihood.radii(sizes, levels)) ** 2
    edges = np.concatenate([[-np.inf], sizes, [np.inf]])
    longest = max(np.diff(block.starts).max() for block in blocks)

    def climb(seeds: list[np.random.SeedSequence]) -> np.ndarray:
        batch, sift = _draw_batch(null, seeds, totals), likelihood.sifter()
        rungs = np.zeros(len(seeds), np.int64)
        lane_limits = np.ascontiguousarray(limits[:, rungs])
        room = ROWS_PER_SIFT + longest * len(seeds)
        rows, lanes = np.empty((room, len(totals))), np.empty(room, np.int64)
        for block in blocks:
            row = 0
            while row < len(block.centers) and rungs.min() < len(levels):
                row, count = _sweep(block, row, batch, edges, lane_limits, least, most, rows, lanes)
                if _raise_rungs(sift, rows[:count], lanes[:count], ladder, rungs):
                    lane_limits[:] = limits[:, rungs]
        return rungs

    lane_bytes = 12 * len(null.loads) * len(totals) + 8 * longest * (len(totals) + 1)
    width = int(np.clip(BATCH_BYTES // (settings.workers * lane_bytes) // 32 * 32, 16, MAX_LANES))
    seeds = np.random.SeedSequence(settings.seed).spawn(settings.replicates)
    batches = [seeds[at : at + width] for at in range(0, len(seeds), width)]
    reached, done = np.zeros(len(llr)), 0
    with ThreadPoolExecutor(settings.workers) as pool, closing(pool.map(climb, batches)) as climbed:
        for rungs in climbed:
            reached += (rungs > rung_of[:, None]).sum(axis=1)
            done += len(rungs)
            if settings.progress:
                settings.progress(done, settings.replicates)
    return (1 + reached) / (1 + settings.replicates)


def _draw_batch(null: Null, seeds: list[np.random.SeedSequence], totals: np.ndarray) -> Batch:
    sums = np.empty((len(seeds), len(null.loads), len(totals)))
    excess = np.empty((len(null.loads), len(totals) - 1, len(seeds)), np.float32)
    for lane, seed in enumerate(seeds):
        sums[lane] = drawn = null.draw(np.random.default_rng(seed))
        excess[:, :, lane] = drawn[:, 1:] - drawn[:, :1] * (totals[1:] / totals[0])
    return Batch(sums, excess, sums[:, :, 0].min(axis=0), sums[:, :, 0].max(axis=0), totals[0])


def _raise_rungs(
    sift: Sift, rows: np.ndarray, lanes: np.ndarray, ladder: np.ndarray, rungs: np.ndarray
) -> bool:
    """Lift each lane to the first rung that none of its rows reaches. Did any lane move?"""
    moved = False
    while (passed := sift(rows, lanes, bars := ladder[rungs])).any():
        rows, lanes, moved = rows[passed], lanes[passed], True
        rungs[lanes] = np.searchsorted(ladder, bars[lanes], side="right")
    return moved


@njit(nogil=True, cache=True)
def _sweep(
    block: Block,
    row: int,
    batch: Batch,
    edges: np.ndarray,
    limits: np.ndarray,
    least: float,
    most: float,
    rows: np.ndarray,
    lanes: np.ndarray,
) -> tuple[int, int]:
    """From centre `row` on, write to `rows` and `lanes` the windows that exceed their limit.

    `limits` holds squared radii by class of size, between `edges`, and lane. Stops at the end of
    the block or when there are enough rows to sift; returns the next centre and the row count.
    """
    _, terms, width = batch.excess.shape
    running, squares = np.empty((terms, width), np.float32), np.empty(width, np.float32)
    exact, summed_to = np.empty((width, terms + 1)), np.empty(width, np.int64)
    count = 0
    while row < len(block.centers) and count < ROWS_PER_SIFT:
        running[:], exact[:], summed_to[:] = 0, 0, block.starts[row]
        low, high, size_class, beyond = 0.0, 0.0, 0, False
        for step in range(block.starts[row], block.starts[row + 1]):
            area = block.added[step]
            if batch.largest[area] > 0:
                low, high = low + batch.smallest[area], high + batch.largest[area]
                if low > most:
                    break
                size_class = _class_of(min(low, batch.total - high), edges, size_class)
                beyond = _add_area(running, squares, batch.excess, area, limits, size_class)
            if not (beyond and block.closes[step] and high >= least):
                continue
            beyond = False
            for lane in range(width):
                if squares[lane] >= limits[size_class, lane]:
                    _catch_up(exact, batch.sums, lane, block.added, summed_to[lane], step + 1)
                    summed_to[lane] = step + 1
                    for column in range(terms + 1):
                        rows[count, column] = exact[lane, column]
                    lanes[count] = lane
                    count += least <= exact[lane, 0] <= most
        row += 1
    return row, count


@njit(inline="always")
def _class_of(size: float, edges: np.ndarray, guess: int) -> int:
    while size >= edges[guess + 1]:
        guess += 1
    while size < edges[guess]:
        guess -= 1
    return guess


@njit(inline="always")
def _add_area(
    running: np.ndarray,
    squares: np.ndarray,
    excess: np.ndarray,
    area: int,
    limits: np.ndarray,
    size_class: int,
) -> bool:
    """Add an area in every lane, and say whether any lane is now at its limit."""
    terms, width = running.shape
    beyond = 0
    for lane in range(width):
        running[0, lane] += excess[area, 0, lane]
        squares[lane] = running[0, lane] * running[0, lane]
    for term in range(1, terms):
        for lane in range(width):
            running[term, lane] += excess[area, term, lane]
            squares[lane] += running[term, lane] * running[term, lane]
    for lane in range(width):
        beyond |= squares[lane] >= limits[size_class, lane]
    return beyond != 0


@njit(inline="always")
def _catch_up(
    exact: np.ndarray, sums: np.ndarray, lane: int, added: np.ndarray, start: int, stop: int
) -> None:
    for column in range(exact.shape[1]):
        total = exact[lane, column]
        for step in range(start, stop):
            total += sums[lane, added[step], column]
        exact[lane, column] = total

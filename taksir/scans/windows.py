"""Circular windows, stored as each centre's areas from the nearest outward."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from taksir.errors import InputError
from taksir.scans.coordinates import Places

CENTERS_PER_BLOCK = 32
MAX_STEPS = 150_000_000
"""The most steps to keep, at 5 bytes each."""
KEYS_PER_PASS = 32_000_000


class Block(NamedTuple):
    """The windows of a few centres that lie close together.

    Centre i takes the steps `starts[i]` to `starts[i + 1]`. A step adds the area in `added`, and
    `closes` a window unless the next area is just as far. So a step identifies a window.
    """

    centers: np.ndarray
    starts: np.ndarray
    added: np.ndarray
    closes: np.ndarray

    def window(self, step: int) -> tuple[int, np.ndarray]:
        """The centre and the areas of the window that `step` closes."""
        row = np.searchsorted(self.starts, step, side="right") - 1
        return int(self.centers[row]), self.added[self.starts[row] : step + 1]


def build_blocks(
    places: Places, loads: np.ndarray, capacity: float, max_radius: float | None, workers: int
) -> list[Block]:
    """Every window within `max_radius` whose areas' `loads` add up to at most `capacity`."""
    tree = KDTree(places.points)
    reach = np.inf if max_radius is None else places.chord(max_radius) + places.rounding
    groups = np.split(tree.indices, range(CENTERS_PER_BLOCK, tree.n, CENTERS_PER_BLOCK))
    rounding = places.rounding

    def build(centers: np.ndarray) -> Block:
        points = places.points[centers]
        middle = points.mean(axis=0)
        spread = np.sqrt(((points - middle) ** 2).sum(axis=1).max())
        nearby = np.arange(tree.n)
        if max_radius is not None:
            nearby = np.array(tree.query_ball_point(middle, 1.001 * (reach + spread)))
        chords = cdist(points, places.points[nearby])
        order = np.argsort(chords, axis=1)
        return Block(centers, *_trim(chords, order, nearby, loads, capacity, reach, rounding))

    blocks, steps = [], 0
    with ThreadPoolExecutor(workers) as pool, closing(pool.map(build, groups)) as built:
        for block in built:
            blocks.append(block)
            if (steps := steps + len(block.added)) > MAX_STEPS:
                raise InputError(
                    f"the {tree.n:,} areas make more than {MAX_STEPS:,} windows, too many to "
                    "hold. Set or lower `max_radius`, or lower `max_share`."
                )
    return blocks


def count_distinct(blocks: list[Block], sizes: np.ndarray, least: float, most: float) -> int:
    """The number of different sets of areas among the windows of an allowed size.

    A set is known by the exclusive or of a random 64-bit key for each of its areas. The chance
    that any two of 25 million sets share a key is 1 in 60,000, and the count is then 1 short.
    """
    keys = np.random.default_rng(0).integers(2**64, size=len(sizes), dtype=np.uint64)
    passes = 1 << (sum(len(block.added) for block in blocks) // KEYS_PER_PASS).bit_length()
    distinct = 0
    for part in range(passes):
        found = np.concatenate(
            [_set_keys(block, keys, sizes, least, most, passes - 1, part) for block in blocks]
        )
        found.sort()
        distinct += np.count_nonzero(found[1:] != found[:-1]) + bool(len(found))
        del found
    return int(distinct)


@njit(nogil=True, cache=True)
def _trim(
    chords: np.ndarray,
    order: np.ndarray,
    nearby: np.ndarray,
    loads: np.ndarray,
    capacity: float,
    reach: float,
    rounding: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows, width = chords.shape
    starts = np.zeros(rows + 1, np.int64)
    added, closes = np.empty(rows * width, np.int32), np.empty(rows * width, np.bool_)
    for row in range(rows):
        start, load, kept = starts[row], 0.0, 0
        for k in range(width):
            chord, area = chords[row, order[row, k]], nearby[order[row, k]]
            load += loads[area]
            if chord > reach or load > capacity:
                break
            added[start + k] = area
            closes[start + k] = k + 1 == width or chords[row, order[row, k + 1]] - chord > rounding
            if closes[start + k]:
                kept = k + 1
        starts[row + 1] = start + kept
    return starts, added[: starts[rows]].copy(), closes[: starts[rows]].copy()


@njit(nogil=True, cache=True)
def _set_keys(
    block: Block,
    keys: np.ndarray,
    sizes: np.ndarray,
    least: float,
    most: float,
    mask: int,
    part: int,
) -> np.ndarray:
    """The keys of the block's windows whose bits under `mask` equal `part`."""
    found, count = np.empty(len(block.added), np.uint64), 0
    for row in range(len(block.centers)):
        key, size = np.uint64(0), 0.0
        for step in range(block.starts[row], block.starts[row + 1]):
            key ^= keys[block.added[step]]
            size += sizes[block.added[step]]
            if block.closes[step] and least <= size <= most and np.int64(key) & mask == part:
                found[count] = key
                count += 1
    return found[:count].copy()

"""Circular windows, stored as each centre's areas from the nearest outward."""

from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from taksir.errors import InputError
from taksir.scans.places import Places
from taksir.scans.threads import in_threads

CENTERS_PER_BLOCK = 32
MAX_STEPS = 150_000_000
"""The most steps to keep, at 5 bytes each."""
KEYS_PER_PASS = 32_000_000
COLUMN_BITS = 2**24 - 1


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
        keys = _sort_keys(chords)
        keys.sort(axis=1)
        return Block(centers, *_trim(chords, keys, nearby, loads, capacity, reach, rounding))

    blocks, steps = [], 0
    with in_threads(build, groups, workers) as built:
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
    steps = sum(len(block.added) for block in blocks)
    passes = 1 << (steps // KEYS_PER_PASS).bit_length()
    # Only the part that is written takes memory.
    found, distinct = np.empty(steps, np.uint64), 0
    for part in range(passes):
        count = 0
        for block in blocks:
            count += _set_keys(block, keys, sizes, least, most, passes - 1, part, found[count:])
        written = found[:count]
        written.sort()
        distinct += int(np.count_nonzero(written[1:] != written[:-1])) + bool(count)
    return distinct


@njit(nogil=True, cache=True)
def _sort_keys(chords: np.ndarray) -> np.ndarray:
    """The chords with their column in the last bits: sorting these is far quicker than argsort."""
    bits, keys = chords.view(np.int64), np.empty(chords.shape, np.int64)
    for row in range(len(chords)):
        for column in range(chords.shape[1]):
            keys[row, column] = bits[row, column] & ~COLUMN_BITS | column
    return keys


@njit(nogil=True, cache=True)
def _trim(
    chords: np.ndarray,
    keys: np.ndarray,
    nearby: np.ndarray,
    loads: np.ndarray,
    capacity: float,
    reach: float,
    rounding: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A block's `starts`, `added` and `closes`, from the sorted keys."""
    rows, width = chords.shape
    starts = np.zeros(rows + 1, np.int64)
    added, closes = np.empty(rows * width, np.int32), np.empty(rows * width, np.bool_)
    order, lengths = np.empty(width, np.int64), np.empty(width)
    for row in range(rows):
        # An insertion sort settles the few chords that differ only in the bits given up.
        for k in range(width):
            column, at = keys[row, k] & COLUMN_BITS, k
            while at and lengths[at - 1] > chords[row, column]:
                order[at], lengths[at], at = order[at - 1], lengths[at - 1], at - 1
            order[at], lengths[at] = column, chords[row, column]
        start, load, kept = starts[row], 0.0, 0
        for k in range(width):
            load += loads[nearby[order[k]]]
            if lengths[k] > reach or load > capacity:
                break
            added[start + k] = nearby[order[k]]
            closes[start + k] = k + 1 == width or lengths[k + 1] - lengths[k] > rounding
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
    found: np.ndarray,
) -> int:
    """Write the keys of the windows whose bits under `mask` equal `part`, and count them."""
    count = 0
    for row in range(len(block.centers)):
        key, size = np.uint64(0), 0.0
        for step in range(block.starts[row], block.starts[row + 1]):
            key ^= keys[block.added[step]]
            size += sizes[block.added[step]]
            if block.closes[step] and least <= size <= most and np.int64(key) & mask == part:
                found[count] = key
                count += 1
    return count

"""Factors of sparse matrices: solutions, determinants, and the diagonal of the inverse."""

import numpy as np
from scipy.sparse import sparray
from scipy.sparse.linalg import SuperLU, splu


def factor(matrix: sparray) -> SuperLU:
    """Factor a positive definite or diagonally dominant matrix, which needs no pivoting."""
    return splu(
        matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )


def log_determinant(factors: SuperLU) -> float:
    return float(np.log(np.abs(factors.U.diagonal())).sum())


def inverse_diagonal(factors: SuperLU) -> np.ndarray:
    """The diagonal of a symmetric matrix's inverse Z, at about the cost of factoring it.

    Notes
    -----
    Takahashi's recursion for LDL', from the last column to the first. With S the rows below the
    diagonal in column j of L, Z[S, j] = −Z[S, S] L[S, j] and Z[j, j] = 1/D[j] − L[S, j]'Z[S, j].
    The first row of S is j's parent, and the parent's block of Z holds all of Z[S, S].
    """
    lower, pivots = factors.L.sorted_indices(), factors.U.diagonal()
    stored, values = (np.split(part, lower.indptr[1:-1]) for part in (lower.indices, lower.data))
    rows, children = list(stored), np.zeros(len(pivots), dtype=int)
    for own in rows:
        # L leaves out entries that happen to be zero, but the recursion needs their places.
        if len(own) > 1:
            rows[own[1]] = np.union1d(rows[own[1]], own[1:])
            children[own[1]] += 1
    blocks: dict[int, np.ndarray] = {}
    diagonal = 1 / pivots
    for j in reversed(range(len(pivots))):
        own = rows[j]
        block = np.empty((len(own), len(own)))
        if len(own) > 1:
            parent, column = own[1], np.zeros(len(own))
            column[np.searchsorted(own, stored[j])] = values[j]
            at = np.searchsorted(rows[parent], own[1:])
            block[1:, 1:] = known = blocks[parent][at][:, at]
            block[0, 1:] = block[1:, 0] = -known @ column[1:]
            diagonal[j] -= column[1:] @ block[0, 1:]
            children[parent] -= 1
            if not children[parent]:
                del blocks[parent]
        if children[j]:
            block[0, 0], blocks[j] = diagonal[j], block
    return diagonal[factors.perm_c]

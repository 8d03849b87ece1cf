"""The predictors as the solvers see them: centred, scaled, and with a column for the intercept."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from deblur.arrays import Array
from deblur.solver.operators import Linear, spectral_norm

_BLOCK_CELLS = 4_000_000
_CACHED_CELLS = 100_000


@dataclass(frozen=True)
class Design:
    """Z = `stored` − `offset` in every row, so that centring leaves a sparse matrix sparse."""

    stored: Any
    offset: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.stored.shape

    @cached_property
    def squares(self) -> Array:
        """The squared norm of each column of a dense `stored`."""
        return np.vecdot(self.stored.T, self.stored.T)

    def apply(self, u: Array) -> Array:
        return self.stored @ u - self.offset @ u

    def adjoint(self, v: Array) -> Array:
        return v @ self.stored - v.sum() * self.offset

    def rows(self, which: Array) -> "Design":
        stored = self.stored[which]
        return Design(stored if sparse.issparse(stored) else np.asfortranarray(stored), self.offset)

    def columns(self, which: Array) -> "Design":
        if np.array_equal(which, np.arange(self.shape[1])):
            return self
        return Design(self.stored[:, which], self.offset[which])

    def scaled(self, factors: Array) -> "Design":
        """Each column times its factor."""
        stored = self.stored * factors
        return Design(stored.tocsc() if sparse.issparse(stored) else stored, self.offset * factors)

    def linear(self) -> Linear:
        if not sparse.issparse(self.stored):
            return Linear(self.apply, self.adjoint, spectral_norm(self.stored))
        from scipy.sparse.linalg import LinearOperator

        operator = LinearOperator(
            self.shape,
            lambda u: self.apply(u.ravel()),
            lambda v: self.adjoint(v.ravel()),
            dtype=float,
        )
        return Linear(self.apply, self.adjoint, spectral_norm(operator))

    def gram(self, weights: float | Array, known: Array) -> Array:
        """Zᵀ diag(weights) Z. For one weight, `known` spares computing the top left corner."""
        if not sparse.issparse(self.stored):
            if np.ndim(weights) == 0:
                old, new = np.hsplit(self.stored, [len(known)])
                side = weights * (old.T @ new)
                return np.block([[known, side], [side.T, weights * (new.T @ new)]])
            rooted = self.stored * np.sqrt(weights)[:, None]
            return rooted.T @ rooted
        each = np.broadcast_to(weights, self.shape[0])
        gram = (self.stored.T @ (self.stored * each[:, None])).toarray()
        cross = np.outer(each @ self.stored - each.sum() / 2 * self.offset, self.offset)
        return gram - cross - cross.T

    def gram_diagonal(self, weights: float | Array) -> Array:
        each = np.broadcast_to(weights, self.shape[0])
        cross = self.offset * (2 * (each @ self.stored) - each.sum() * self.offset)
        return each @ self.stored**2 - cross

    def gram_root(self, weights: float | Array) -> Array:
        """An R with RᵀR = Zᵀ diag(weights) Z, by QR, which keeps twice as many digits."""
        rows, columns = self.shape
        roots = np.sqrt(np.broadcast_to(weights, rows))[:, None]
        root: Array = np.empty((0, columns))
        height = max(columns, _BLOCK_CELLS // columns)
        for top in range(0, rows, height):
            block = self.stored[top : top + height]
            block = (block.toarray() if sparse.issparse(block) else block) - self.offset
            root = triangular_root(root, roots[top : top + height] * block)
        return root


def triangular_root(*blocks: Array) -> Array:
    """The R of the QR factors of the blocks, stacked."""
    return np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))


def standardise(predictors: Any, *, intercept: bool) -> tuple[Design, Array, Array]:
    """Z = [(X − centres)/spreads, 1], the centres and the spreads.

    With no intercept nothing is centred, and Z ends in zeros. A constant column becomes zeros.
    """
    build = _standardise_sparse if sparse.issparse(predictors) else _standardise_dense
    return build(predictors, intercept)


def _standardise_dense(x: Array, intercept: bool) -> tuple[Design, Array, Array]:
    rows, columns = x.shape
    # The first row goes before the mean, which leaves a constant column exactly zero.
    first = x[0] * intercept
    # Columns are contiguous, to be picked cheaply. Each pass goes by blocks that stay in cache.
    z = np.empty((rows, columns + 1), order="F")
    height, width = max(_CACHED_CELLS // columns, 512), max(_CACHED_CELLS // rows, 1)
    for top in range(0, rows, height):
        z[top : top + height, :-1] = x[top : top + height]
    z[:, -1] = intercept
    (means, spreads), ones = np.empty((2, columns)), np.ones(rows)
    for left in range(0, columns, width):
        some = slice(left, min(left + width, columns))
        block = z[:, some]
        block -= first[some]
        means[some] = ones @ block * (intercept / rows)
        block -= means[some]
        spreads[some] = _or_one(np.sqrt(np.vecdot(block.T, block.T) / rows))
        block *= 1 / spreads[some]
    return Design(z, np.zeros(columns + 1)), first + means, spreads


def _standardise_sparse(x: Any, intercept: bool) -> tuple[Design, Array, Array]:
    x = sparse.csc_array(x, copy=True)
    x.sum_duplicates()
    rows, columns = x.shape
    counts = np.diff(x.indptr)
    owner = np.repeat(np.arange(columns), counts)
    # Only a full column can have a mean that dwarfs its spread, and shifting that fills nothing.
    first = np.zeros(columns)
    full = (counts == rows) & intercept
    first[full] = x.data[x.indptr[:-1][full]]
    x.data -= first[owner]
    mean = np.bincount(owner, x.data, columns) * (intercept / rows)
    squares = np.bincount(owner, (x.data - mean[owner]) ** 2, columns) + (rows - counts) * mean**2
    spreads = _or_one(np.sqrt(squares / rows))
    x.data /= spreads[owner]
    last = sparse.csc_array(np.full((rows, 1), float(intercept)))
    stored = sparse.hstack([x, last], format="csc")
    return Design(stored, np.append(mean / spreads, 0)), first + mean, spreads


def _or_one(spreads: Array) -> Array:
    return np.where(spreads > 0, spreads, 1.0)

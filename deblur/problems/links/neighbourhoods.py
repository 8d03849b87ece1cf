"""What two nodes' neighbourhoods say of a link between them. Pairs are rows of two nodes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from deblur.arrays import Array

_BLOCK_ENTRIES = 2_000_000
# A larger hub adds next to nothing to each pair of its neighbours, and there are millions.
_HUB_DEGREE = 1000


def adjacency(edges: Array, nodes: int) -> Any:
    half = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), (nodes, nodes))
    return half + half.T


def _blocks(costs: Array) -> Iterator[slice]:
    """Runs of rows whose costs sum to about a block, which bounds the memory of a product."""
    ends = np.flatnonzero(np.diff(np.cumsum(costs) // _BLOCK_ENTRIES)) + 1
    return map(slice, [0, *ends], [*ends, len(costs)])


def indices(a: Any, pairs: Array) -> dict[str, Array]:
    """Similarity indices of pairs that are not linked in the adjacency matrix `a`."""
    degrees = a.sum(axis=1)
    inverse = 1 / np.maximum(degrees, 1)
    # Each edge once, from its end of lower degree: a hub's row is then short.
    order = np.argsort(np.argsort(degrees))
    starts, ends = a.nonzero()
    rising = order[starts] < order[ends]
    upward = sparse.csr_array((np.ones(rising.sum()), (starts[rising], ends[rising])), a.shape)
    damped = (upward * np.sqrt(inverse)[:, None] * np.sqrt(inverse)).tocsr()
    shared, allocated, inner, walks = np.empty((4, len(pairs)))
    for block in _blocks((a @ (1 + upward.sum(axis=1)))[pairs].sum(axis=1)):
        first, second = a[pairs[block, 0]], a[pairs[block, 1]]
        common = first * second
        shared[block], allocated[block] = common.sum(axis=1), common @ inverse
        inner[block] = ((common @ upward) * common).sum(axis=1)
        walks[block] = ((first @ damped) * second + (second @ damped) * first).sum(axis=1)
    small, large = np.sort(degrees[pairs], axis=1).T
    return {
        "common_neighbours": shared,
        "resource_allocation": allocated,
        # Cannistraci, Alanis-Lobato and Ravasi 2013: times the links among the common neighbours.
        "car": shared * inner,
        "jaccard": shared / np.maximum(small + large - shared, 1),
        "overlap": shared / np.maximum(small, 1),
        "three_step_walks": walks,
        "smaller_degree": small,
        "larger_degree": large,
    }


def neighbourhood_features(a: Any, pairs: Array) -> dict[str, Array]:
    """The indices on scales where a linear model suits them."""
    raw = indices(a, pairs)
    features = {
        f"log {name}": np.log1p(raw[name])
        for name in ("common_neighbours", "car", "smaller_degree", "larger_degree")
    }
    for name in ("resource_allocation", "jaccard", "overlap", "three_step_walks"):
        features[f"root {name}"] = np.sqrt(raw[name])
    features["any common neighbour"] = raw["common_neighbours"] > 0
    features["any three-step walk"] = raw["three_step_walks"] > 0
    features["isolated node"] = raw["smaller_degree"] == 0
    return {name.replace("_", " "): values for name, values in features.items()}


def unlinked_pairs(a: Any, count: int, random: np.random.Generator) -> Array:
    """`count` distinct pairs drawn evenly from those with no link, or all if there are fewer."""
    nodes = a.shape[0]
    # Pair (i, j), i < j, has the number j(j − 1)/2 + i.
    firsts = np.arange(nodes) * (np.arange(nodes) - 1) // 2
    upper = sparse.triu(a, format="coo")
    taken = np.sort(firsts[upper.col] + upper.row)
    free = nodes * (nodes - 1) // 2 - len(taken)
    ranks = random.choice(free, min(count, free), replace=False)
    numbers = ranks + np.searchsorted(taken - np.arange(len(taken)), ranks, side="right")
    second = np.searchsorted(firsts, numbers, side="right") - 1
    return np.column_stack([numbers - firsts[second], second])


def nearest_pairs(a: Any, count: int) -> Array:
    """The `count` unlinked pairs of the highest resource allocation, of those two steps apart."""
    degrees = a.sum(axis=1)
    shared_out = (a * ((degrees <= _HUB_DEGREE) / np.maximum(degrees, 1))[:, None]).tocsr()
    shared_out.eliminate_zeros()
    pairs, scores = np.empty((0, 2), dtype=np.int64), np.empty(0)
    for block in _blocks(np.minimum(a @ np.diff(shared_out.indptr), len(degrees))):
        reached = a[block] @ shared_out
        found = sparse.triu(reached - reached * a[block], block.start + 1, format="coo")
        pairs = np.vstack([pairs, np.column_stack([found.row + block.start, found.col])])
        scores = np.append(scores, found.data)
        if len(scores) > count:
            best = np.argpartition(-scores, count)[:count]
            pairs, scores = pairs[best], scores[best]
    return pairs

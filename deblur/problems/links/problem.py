"""Predict links with ℓ1 logistic regression on features of pairs, and score it on hidden edges."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
from sklearn.metrics import roc_auc_score, roc_curve

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.problems.links.autoencoder import Autoencoder
from deblur.problems.links.neighbourhoods import (
    adjacency,
    indices,
    nearest_pairs,
    neighbourhood_features,
    unlinked_pairs,
)
from deblur.problems.outcome import Outcome
from deblur.problems.regression.losses import Logistic, Loss
from deblur.problems.regression.problem import Regression

#: The binary operators of Grover and Leskovec 2016.
OPERATORS: dict[str, Callable[[Array, Array], Array]] = {
    "hadamard": lambda u, v: u * v,
    "average": lambda u, v: (u + v) / 2,
    "l1": lambda u, v: np.abs(u - v),
    "l2": lambda u, v: (u - v) ** 2,
}
_LEAST_PAIRS = 10
_FOLDS = 5
_MOST_LINKS = 10_000
_CANDIDATES = 50_000


class LinkPrediction(Regression):
    """A classifier of pairs. It hides a share `holdout` of the edges, and learns from the rest."""

    def __init__(
        self,
        edges: Array,
        nodes: int,
        *,
        alpha: float | None = None,
        holdout: float = 0.1,
        operator: str = "hadamard",
        neighbourhoods: bool = True,
        seed: int = 0,
    ) -> None:
        if not 0 < holdout <= 0.5:
            raise InputError(f"the share held out must be above 0 and at most 0.5, not {holdout:g}")
        if operator not in OPERATORS:
            raise InputError(f"unknown operator '{operator}': use {', '.join(OPERATORS)}")
        unlinked = nodes * (nodes - 1) // 2 - len(edges)
        if min(len(edges), unlinked) < _LEAST_PAIRS:
            raise InputError(
                f"link prediction needs {_LEAST_PAIRS} edges and as many pairs with none, "
                f"but this network has {len(edges):,} and {unlinked:,}"
            )
        self._operator, self._neighbourhoods = operator, neighbourhoods
        self._whole = adjacency(edges, nodes)
        testing, training = np.random.default_rng(seed).spawn(2)
        self.hidden, self.known = np.split(
            testing.permutation(edges), [max(round(holdout * len(edges)), 1)]
        )
        links = self.hidden[:_MOST_LINKS]
        others = unlinked_pairs(self._whole, max(len(links), 5000), testing)
        self.test_pairs = np.vstack([links, others])
        self.is_link = np.arange(len(self.test_pairs)) < len(links)
        self._seen = adjacency(self.known, nodes)
        super().__init__(*self._pose(alpha, training), standardize=True)

    def _pose(self, alpha: float | None, random: np.random.Generator) -> tuple[Array, Loss, float]:
        """The classifier's examples of links must be as unseen as the links that it is to find.

        So the autoencoder never learns from them, and each is missing when its features are taken.
        """
        nodes = self._seen.shape[0]
        examples = min(len(self.known) // 2, _MOST_LINKS)
        self._encoder = Autoencoder(adjacency(self.known[examples:], nodes), random)
        others = unlinked_pairs(self._seen, max(2 * examples, 2000), random)
        rows, labels = [], []
        for fold in range(_FOLDS):
            links, unlinked = self.known[fold:examples:_FOLDS], others[fold::_FOLDS]
            features = self._features(
                self._seen - adjacency(links, nodes), np.vstack([links, unlinked])
            )
            rows.append(np.column_stack(list(features.values())))
            labels += [1.0] * len(links) + [-1.0] * len(unlinked)
        self.feature_names = list(features)
        if alpha is None:
            # A quarter of the sampling noise in the gradient.
            alpha = np.sqrt(examples * len(others) / len(labels)) / len(labels) / 4
        return np.vstack(rows), Logistic(np.array(labels)), alpha

    def _features(self, a: Any, pairs: Array) -> dict[str, Array]:
        codes = self._encoder.encode(a)
        joined = OPERATORS[self._operator](codes[pairs[:, 0]], codes[pairs[:, 1]])
        features = {f"{self._operator} {i}": column for i, column in enumerate(joined.T, 1)}
        return features | (neighbourhood_features(a, pairs) if self._neighbourhoods else {})

    def _matrix(self, a: Any, pairs: Array) -> Array:
        return np.column_stack(list(self._features(a, pairs).values()))

    def test_scores(self, outcome: Outcome) -> dict[str, Array]:
        """What the model and each index make of `test_pairs`, from the known edges."""
        model = self.predict(outcome, self._matrix(self._seen, self.test_pairs))
        return {"model": model} | self._index_scores

    @cached_property
    def _index_scores(self) -> dict[str, Array]:
        graph, pairs = nx.empty_graph(self._seen.shape[0]), self.test_pairs.tolist()
        graph.add_edges_from(self.known.tolist())

        def scores(index: Callable[..., Any]) -> Array:
            # Rounding keeps the order of a sum from breaking ties.
            return np.round([score for _, _, score in index(graph, pairs)], 12)

        return {
            "common_neighbours": np.array([len(nx.common_neighbors(graph, *p)) for p in pairs]),
            "adamic_adar": scores(nx.adamic_adar_index),
            "resource_allocation": scores(nx.resource_allocation_index),
            "preferential_attachment": scores(nx.preferential_attachment),
            "car": indices(self._seen, self.test_pairs)["car"],
        }

    def auc(self, outcome: Outcome) -> dict[str, float]:
        """The chance that a hidden edge outscores a pair with no edge; a tie counts half."""
        scores = self.test_scores(outcome)
        return {name: float(roc_auc_score(self.is_link, each)) for name, each in scores.items()}

    def roc_curves(self, outcome: Outcome) -> dict[str, tuple[Array, Array]]:
        scores = self.test_scores(outcome)
        return {name: roc_curve(self.is_link, each)[:2] for name, each in scores.items()}

    def missing_links(self, outcome: Outcome, count: int) -> tuple[Array, Array]:
        """The likeliest pairs with no edge, and their scores. All edges are used here."""
        pairs = unlinked_pairs(self._whole, _CANDIDATES, np.random.default_rng(0))
        if len(pairs) == _CANDIDATES:
            near = nearest_pairs(self._whole, max(_CANDIDATES, count))
            pairs = np.vstack([near, pairs[: max(count - len(near), 0)]])
        pairs = np.unique(pairs, axis=0)
        scores = self.predict(outcome, self._matrix(self._whole, pairs))
        best = np.argsort(-scores, kind="stable")[:count]
        return pairs[best], scores[best]

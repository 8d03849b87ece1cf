"""Sixteen features for each node, learnt from the rows of the adjacency matrix."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd

from deblur.arrays import Array

_LAYERS = (64, 16)
_INPUTS = 64
_TRAINING_NODES = 4000
_EPOCHS = 60


class Autoencoder:
    """Two hidden layers, of which the second holds the features.

    It sees each row along the matrix's leading singular vectors, since whole rows as its targets
    would take memory in the square of the nodes.
    """

    def __init__(self, a: Any, random: np.random.Generator) -> None:
        seed = int(random.integers(2**31))
        self._axes = randomized_svd(_rows(a), min(_INPUTS, a.shape[0]), random_state=seed)[2].T
        inputs = random.permutation(self._inputs(a))[:_TRAINING_NODES]
        self._network = MLPRegressor(
            hidden_layer_sizes=_LAYERS,
            activation="tanh",
            learning_rate_init=0.01,
            max_iter=_EPOCHS,
            random_state=seed,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            # scikit-learn would swallow Ctrl-C, with this warning.
            warnings.filterwarnings("error", "Training interrupted")
            try:
                self._network.fit(inputs, inputs)
            except UserWarning:
                raise KeyboardInterrupt from None

    def _inputs(self, a: Any) -> Array:
        return normalize(_rows(a) @ self._axes) * np.sqrt(self._axes.shape[1]) / 2

    def encode(self, a: Any) -> Array:
        """The features of every node of `a`, which may have other edges than those learnt from."""
        layer = self._inputs(a)
        for weights, biases in zip(
            self._network.coefs_[:-1], self._network.intercepts_, strict=False
        ):
            layer = np.tanh(layer @ weights + biases)
        return layer - layer.mean(axis=0)


def _rows(a: Any) -> Any:
    """Each node's neighbours and itself, at unit length so that hubs do not drown the rest."""
    return normalize(a + sparse.eye_array(a.shape[0], format="csr"))

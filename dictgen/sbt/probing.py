"""Guided probing: which unread feature would tell the most."""

import numpy as np

from dictgen.arrays import Array, Floats, Mask
from dictgen.sbt.density import Density

WORTHWHILE = 0.05
"""In nats. A reading that settles a choice between two equal suspects gives 0.69."""
_DRAWN = 48
_NODES, _NODE_WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6
"""Gauss-Hermite quadrature."""


class Forecast:
    """What each component expects of the unread features, given those that were read."""

    def __init__(self, density: Density, read: Mask) -> None:
        self.density = density
        self.unread = np.flatnonzero(~read)
        model = density.model
        across = model.covariance[:, ~read][:, :, read]
        self._slopes = across @ density.precision
        own = np.einsum("kdd->kd", model.covariance)[:, ~read]
        self._variances = np.maximum(own - np.einsum("kur,kur->ku", self._slopes, across), 1e-12 * own)
        self._means = model.mean[:, ~read]
        self._scale = model.scale[~read]

    def best(self, readings: Floats, weights: Floats, classes: Array) -> tuple[int, float]:
        """The feature that has the most mutual information with the class, and how much that is.

        `weights` is each component's probability for this board, and `classes` labels each one.
        """
        marks = (np.arange(_DRAWN) + 0.5) / _DRAWN * weights.sum()
        drawn, counts = np.unique(np.searchsorted(np.cumsum(weights), marks), return_counts=True)
        shares, same = counts / _DRAWN, classes[drawn][:, None] == classes[drawn]
        offsets = self.density.offsets(readings[None], drawn)
        means = self._means[drawn] + np.einsum("kur,kr->ku", self._slopes[drawn], offsets)
        sigmas = np.sqrt(self._variances[drawn])
        outcomes = means + _NODES[:, None, None] * sigmas
        misses = self._scale.difference(outcomes[:, :, None], means) / sigmas
        chances = np.exp(-0.5 * np.minimum(misses**2, 600)) / sigmas * shares[:, None]
        after = np.einsum("nkju,kj->nku", chances, same) / chances.sum(axis=2)
        gains = np.einsum("n,k,nku->u", _NODE_WEIGHTS, shares, np.log(after / (same @ shares)[:, None]))
        return int(self.unread[gains.argmax()]), float(gains.max())

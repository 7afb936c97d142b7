"""The readings that set a board apart from good ones."""

from collections.abc import Sequence

import numpy as np

from dictgen.arrays import Floats
from dictgen.sbt.answers import Evidence
from dictgen.sbt.density import Density

SHOWN, SIGMAS = 3, 3.0


class GoodBoards:
    """Their readings as one Gaussian."""

    def __init__(self, density: Density, covariance: Floats) -> None:
        """`covariance` is that of each healthy component, for the features that were read."""
        self.scale = density.scale
        weights = density.model.weight[: len(covariance)]
        offsets = self.scale.difference(density.mean[: len(covariance)], self.scale.centre)
        self._precision = np.linalg.inv(
            np.einsum("k,kij->ij", weights, covariance) + (weights * offsets.T) @ offsets
        )
        self.joint_spread = 1 / np.sqrt(np.diag(self._precision))
        """One sigma of each reading, once all the others are known."""

    def joint_offsets(self, offsets: Floats) -> Floats:
        """How far each reading is from what a good board with the other readings would give."""
        return np.asarray(offsets @ self._precision * self.joint_spread**2)

    def evidence(self, names: Sequence[str], readings: Floats) -> list[tuple[Evidence, ...]]:
        """The readings furthest out of range. If each is in range, those that disagree with the rest."""
        offsets = self.scale.difference(readings, self.scale.centre)
        alone = (np.abs(offsets) > SIGMAS * self.scale.spread).any(axis=1, keepdims=True)
        offsets = np.where(alone, offsets, self.joint_offsets(offsets))
        spreads = np.where(alone, self.scale.spread, self.joint_spread)
        sigmas = np.abs(offsets) / spreads
        boards, worst = np.arange(len(readings))[:, None], np.argsort(-sigmas, axis=1)[:, :SHOWN]
        shown = np.maximum((sigmas[boards, worst] > SIGMAS).sum(axis=1), 1)
        expected = self.scale.difference(readings, offsets)
        numbers = (x[boards, worst].ravel().tolist() for x in (readings, expected, spreads))
        found = list(
            map(Evidence._make, zip(map(names.__getitem__, worst.ravel().tolist()), *numbers, strict=True))
        )
        width = worst.shape[1]
        return [tuple(found[row * width : row * width + number]) for row, number in enumerate(shown.tolist())]

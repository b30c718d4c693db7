"""Coordinates in which the statistic's curved valley is nearly straight, for the sampler."""

from itertools import combinations_with_replacement

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.inference.intervals import covariance
from bwcone.fitting.likelihood.objective import Objective

#: The valley is followed along this many of its loosest directions.
_LOOSE = 4


class Valley:
    """A shear: each principal axis at `centre` is shifted by a quadratic in the looser ones.

    It keeps volumes, so a move that is symmetric in the new coordinates is a valid one.
    """

    def __init__(self, objective: Objective, centre: Floats) -> None:
        count = len(centre)
        variances, axes = np.linalg.eigh(covariance(objective, centre))
        self._centre, self._axes = centre, axes[:, ::-1]
        self._loose = loose = min(_LOOSE, count - 1)
        slopes = objective.jacobian(centre, list(range(count))) @ self._axes
        sizes = np.sqrt(np.abs(variances[::-1]))
        self._bends = np.zeros((count, loose, loose))
        for a, b in combinations_with_replacement(range(loose), 2):
            first, second = (0.3 * min(sizes[i], 0.2) for i in (a, b))
            signs = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
            points = centre + (signs * (first, second)) @ self._axes[:, [a, b]].T
            if (points < objective.space.low).any() or (points > objective.space.high).any():
                continue
            curve = signs.prod(axis=1) @ objective.residuals(points) / (4 * first * second)
            # The stiffer axes move so as to cancel what they can of the residuals' curvature.
            undone = -(np.nan_to_num(curve) @ slopes[:, b + 1 :]) * sizes[b + 1 :] ** 2
            self._bends[b + 1 :, a, b] = undone / (2 if a == b else 1)

    def _shift(self, along: Floats) -> Floats:
        loose = along[:, : self._loose]
        return np.einsum("iab,na,nb->ni", self._bends, loose, loose)

    def straightened(self, points: Floats) -> Floats:
        """Return the new coordinates of `points`."""
        along = (points - self._centre) @ self._axes
        return along - self._shift(along)

    def bent(self, straight: Floats) -> Floats:
        """Undo `straightened`. Each pass settles one more of the loose axes."""
        along = straight
        for _ in range(self._loose):
            along = straight + self._shift(along)
        return self._centre + along @ self._axes.T

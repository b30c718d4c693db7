"""Polynomials held by their values at Legendre-Lobatto nodes on [−1, 1]."""

from functools import lru_cache

import numpy as np
from scipy import special

from bwcone.arrays import Floats


class Lobatto:
    """The nodes, quadrature weights and derivative matrix for `count` points."""

    def __init__(self, count: int) -> None:
        degree = count - 1
        inner = special.roots_jacobi(count - 2, 1, 1)[0]
        self.nodes: Floats = np.concatenate(([-1.0], inner, [1.0]))
        legendre = special.eval_legendre(degree, self.nodes)
        self.weights: Floats = 2 / (degree * count * legendre**2)
        self._barycentric = 1 / legendre
        gaps = self.nodes[:, None] - self.nodes + np.eye(count)
        self.derivative: Floats = legendre[:, None] / legendre / gaps
        # Zero row sums make the derivative of a constant vanish to rounding.
        self.derivative -= np.diag(self.derivative.sum(axis=1))

    def interpolation(self, points: Floats) -> Floats:
        """Return the matrix that takes values at the nodes to values at `points`."""
        # The offset matters only for a point that is a node, whose term then dominates.
        inverse = np.reciprocal(np.subtract.outer(points, self.nodes) + 1e-200)
        return inverse * self._barycentric / inverse.dot(self._barycentric)[:, None]


@lru_cache(maxsize=32)
def lobatto(count: int) -> Lobatto:
    """Return the shared rule of `count` points."""
    return Lobatto(count)


@lru_cache(maxsize=32)
def gauss(count: int) -> tuple[Floats, Floats]:
    """Return the Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2

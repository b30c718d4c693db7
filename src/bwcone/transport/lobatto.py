"""Polynomials held by their values at Legendre-Lobatto nodes on [−1, 1]."""

import math
from functools import lru_cache

import numpy as np

from bwcone.arrays import Floats
from bwcone.compiling.compiler import inner
from bwcone.compiling.lanes import in_lanes, padded

#: The rows of a rule: its nodes, its quadrature weights, and the Legendre polynomial at its nodes
NODE, WEIGHT, LEGENDRE = range(3)


@inner
def lobatto(count: int) -> Floats:
    """Return the rule of `count` points."""
    degree = count - 1
    half = (count + 1) // 2
    roots = np.zeros((2, padded(half)))
    for i in range(padded(half)):
        roots[0, i] = -math.cos(math.pi * (i + 0.25) / (degree + 0.5)) if 0 < i < half else -1.0
    # Newton's method finds the zeros of x Pₙ − Pₙ₋₁. It triples the digits at each step.
    lanes = in_lanes(roots)
    for group in range(lanes.shape[1]):
        x = lanes[0, group]
        for _ in range(3):
            previous = 1.0
            legendre = x
            for n in range(2, degree + 1):
                following = (2 - 1 / n) * x * legendre - (1 - 1 / n) * previous
                previous = legendre
                legendre = following
            x = x - (x * legendre - previous) / (float(count) * legendre)
            lanes[0, group] = x
            lanes[1, group] = legendre
    rule = np.empty((3, count))
    for i in range(half):
        node = roots[0, i]
        value = roots[1, i]
        rule[NODE, degree - i] = -node
        rule[LEGENDRE, degree - i] = -value if degree % 2 else value
        rule[NODE, i] = node
        rule[LEGENDRE, i] = value
        rule[WEIGHT, i] = rule[WEIGHT, degree - i] = 2 / (degree * count * value * value)
    return rule


@inner
def derivative(rule: Floats) -> Floats:
    """Return the matrix that takes values at the nodes to slopes there."""
    count = rule.shape[1]
    matrix = np.empty((count, count))
    for i in range(count):
        total = 0.0
        for j in range(count):
            if j != i:
                matrix[i, j] = rule[LEGENDRE, i] / (
                    rule[LEGENDRE, j] * (rule[NODE, i] - rule[NODE, j])
                )
                total += matrix[i, j]
        # Zero row sums make the slope of a constant vanish to rounding.
        matrix[i, i] = -total
    return matrix


@lru_cache(maxsize=32)
def gauss(count: int) -> tuple[Floats, Floats]:
    """Return the Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2

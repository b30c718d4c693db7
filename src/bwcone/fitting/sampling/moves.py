"""The two moves of a chain. Each preserves the posterior distribution."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from numpy.random import Generator

from bwcone.arrays import Floats
from bwcone.fitting.sampling.atlas import Atlas, Draw
from bwcone.fitting.sampling.posterior import Target
from bwcone.fitting.sampling.sheet import Chart, Point, Routine, point_at

#: The moves between two kept samples
_MOVES = 10
#: The evaluations that are allowed for finding the end of a step
_TRIES = 12


def jumps_in(dimension: int) -> int:
    """Return how many of the moves are jumps. They mix faster, but fail in many dimensions."""
    return 8 if dimension <= 35 else 5


def sweep(
    target: Target, point: Point, atlas: Atlas, draws: Iterator[Draw], random: Generator
) -> Routine[Point]:
    """Jump to a few of the atlas's `draws`, and then glide in one direction."""
    jumps = jumps_in(target.dimension)
    point = yield from jump(point, atlas, islice(draws, jumps), random)
    # Mostly long steps, and now and then short ones that can enter a narrow place.
    size = 0.7 * min(1, (20 / len(point.z)) ** 0.25) * math.exp(-random.exponential(0.4))
    velocity = random.standard_normal(len(point.z))
    for _ in range(_MOVES - jumps):
        point, velocity = yield from glide(target, point, velocity, size, random)
    return point


def jump(point: Point, atlas: Atlas, draws: Iterable[Draw], random: Generator) -> Routine[Point]:
    """Propose each of `draws`, wherever the chain is. This is what crosses between modes."""
    weight = atlas.log_weight(point)
    for proposal, new_weight in draws:
        if proposal is None or not -random.exponential() < new_weight - weight:
            continue
        if (yield from atlas.reaches(point, random)):
            point = proposal
            weight = new_weight
    return point


def glide(
    target: Target, point: Point, velocity: Floats, size: float, random: Generator
) -> Routine[tuple[Point, Floats]]:
    """Take one Hamiltonian step along the surface. A rejected one turns the velocity round."""
    here = Chart(point)
    z = yield from here.walk(size * (velocity + size / 2 * here.force), _TRIES)
    proposal = None if z is None else point_at(target, z)
    if proposal is None:
        return point, -velocity
    there = Chart(proposal)
    onward = size / 2 * there.force - there.place(point.lift) / size
    # The density on the surface is that in z over the Jacobian's determinant.
    before = point.energy + here.log_det + np.dot(velocity, velocity) / 2
    after = proposal.energy + there.log_det + np.dot(onward, onward) / 2
    if random.exponential() > after - before and (yield from there.finds(point, _TRIES)):
        return proposal, onward
    return point, -velocity

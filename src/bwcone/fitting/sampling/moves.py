"""The two moves of a chain. Each preserves the posterior distribution."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from numpy.random import Generator

from bwcone.arrays import Floats
from bwcone.fitting.sampling.atlas import Atlas, Weighed
from bwcone.fitting.sampling.sheet import Chart, Point, Routine

#: The moves between two kept samples
_MOVES = 10
#: The evaluations that are allowed for finding the end of a step
_TRIES = 12


def jumps_in(dimension: int) -> int:
    """Return how many of the moves are jumps. They mix faster, but fail in many dimensions."""
    return 8 if dimension <= 35 else 5


def sweep(
    point: Point, atlas: Atlas, draws: Iterator[Weighed | None], random: Generator
) -> Routine[Point]:
    """Jump to a few of the atlas's `draws`, and then glide in one direction."""
    jumps = jumps_in(len(point.z))
    point = yield from jump(point, atlas, islice(draws, jumps), random)
    # Mostly long steps, and now and then short ones that can enter a narrow place.
    size = 0.7 * min(1, (20 / len(point.z)) ** 0.25) * math.exp(-random.exponential(0.4))
    velocity = random.standard_normal(len(point.z))
    for _ in range(_MOVES - jumps):
        point, velocity = yield from glide(point, velocity, size, random)
    return point


def jump(
    point: Point, atlas: Atlas, draws: Iterable[Weighed | None], random: Generator
) -> Routine[Point]:
    """Propose each of `draws`, wherever the chain is. This is what crosses between modes."""
    (here,) = atlas.weighed([point])
    for draw in draws:
        if draw is None or not -random.exponential() < draw.weight - here.weight:
            continue
        if (yield from atlas.reaches(here, random)):
            here = draw
    return here.point


def glide(
    point: Point, velocity: Floats, size: float, random: Generator
) -> Routine[tuple[Point, Floats]]:
    """Take one Hamiltonian step along the surface. A rejected one turns the velocity round."""
    here = Chart(point)
    proposal = yield from here.point(size * (velocity + size / 2 * here.force), _TRIES)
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

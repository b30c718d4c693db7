"""Several chains, run side by side until they agree."""

from collections.abc import Iterator

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.sampling.atlas import Atlas, first_atlas, fitted_atlas
from bwcone.fitting.sampling.moves import jumps_in, sweep
from bwcone.fitting.sampling.posterior import Target
from bwcone.fitting.sampling.sheet import Measure, Routine, points_at, side_by_side
from bwcone.support.workers import Mapper

CHAINS = 8
#: The samples that a chain takes in one task. The chains are judged and saved between tasks.
BLOCK = 10

#: What seeds a chain's random numbers
_Key = tuple[int, ...]


def warm_up(samples: int) -> int:
    """Return how many of a chain's first `samples` are not used."""
    return samples // 4


class Sampler:
    """Chains with the samples `z` so far, by sample and chain, and their `starts` in the modes.

    The random numbers depend only on the seed, the chain and the sample, and the atlas only on the
    samples before the last doubling of the length. So nothing else is needed to go on, and the
    chains are the same however the work is split or interrupted. It is split into `tasks` parts,
    and the chains of one part share their calls of the model.
    """

    def __init__(
        self,
        target: Target,
        run: Mapper,
        seed: int,
        starts: Floats,
        z: Floats,
        last: Floats | None = None,
        tasks: int = CHAINS,
    ) -> None:
        self._target = target
        self._run = run
        self.seed = seed
        self.z = z
        self._groups = np.array_split(np.arange(z.shape[1]), min(tasks, z.shape[1]))
        # A chain of format 1 has a `last` place, but no `z`.
        self._starts = np.resize(starts, z.shape[1:]) if last is None else last
        self._first = first_atlas([point for point in points_at(target, starts) if point])
        self._fitted = (0, self._first)

    def atlas(self, samples: int) -> Atlas:
        """Return the atlas that is fitted to the first `samples` of each chain."""
        if samples != self._fitted[0]:
            z = self.z[warm_up(samples) : samples].reshape(-1, self._target.dimension)
            random = np.random.default_rng((self.seed, 1, samples))
            self._fitted = (samples, fitted_atlas(self._target, self._run, z, self._first, random))
        return self._fitted[1]

    def blocks(self, most: int) -> Iterator[Floats]:
        """Sample until each chain has `most` samples, and yield each new block of them."""
        while len(self.z) < most:
            done = len(self.z)
            stop = min(most, (done // BLOCK + 1) * BLOCK)
            atlas = self.atlas(BLOCK * (2 ** (done // BLOCK).bit_length() // 2))
            starts = self.z[-1] if done else self._starts
            chains = [(z, (self.seed, 2, number)) for number, z in enumerate(starts)]
            tasks = [(atlas, [chains[c] for c in own], range(done, stop)) for own in self._groups]
            block = np.concatenate(list(self._run(_advance, tasks)), axis=1)
            self.z = np.concatenate((self.z, block))
            yield block


def _advance(target: Target, task: tuple[Atlas, list[tuple[Floats, _Key]], range]) -> Floats:
    atlas, chains, numbers = task
    routines = [_chain(target, atlas, z, key, numbers) for z, key in chains]
    return np.stack(side_by_side(target, routines), axis=1)


def _chain(target: Target, atlas: Atlas, z: Floats, key: _Key, numbers: range) -> Routine[Floats]:
    randoms = [np.random.default_rng((*key, number)) for number in numbers]
    point = yield Measure(z)
    samples = []
    # Another release or machine may refuse a stored place at the edge of the model's domain.
    while point is None:
        (draw,) = atlas.draws(target, randoms[:1])
        point = draw.point if draw else None
    jumps = jumps_in(target.dimension)
    draws = iter(atlas.draws(target, [random for random in randoms for _ in range(jumps)]))
    for random in randoms:
        point = yield from sweep(point, atlas, draws, random)
        samples.append(point.z)
    return np.array(samples)

"""Where a search starts."""

import math

import numpy as np

from bwcone.arrays import Floats
from bwcone.constants import CYCLOTRON_KEV
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.space import Space
from bwcone.fitting.recipe.variables import Values
from bwcone.fitting.search.optimise import Minimum
from bwcone.models import SIGMAS

_SIZES = 12


def redrawn(objective: Objective, base: Floats, regime: str, random: np.random.Generator) -> Floats:
    """Return `base` with its column scattered around a regime. All epochs get the same one."""
    space = objective.space
    values = space.values(base)
    drawn = {
        local: (value or 0.03 * (local == "k0")) * random.lognormal(0, 0.7)
        for local, value in objective.continuum.regimes[regime].items()
    }
    # The cross sections' usual sizes depend on the source, so they scatter around their starts.
    factors = dict(zip(("Mdot", *SIGMAS), random.lognormal(0, [0.5, 0.7, 1, 1]), strict=True))
    ends = [binned.low for binned in objective.data] + [binned.high for binned in objective.data]
    ends += [profile.data.bands for profile in objective.profiles]
    low, high = max(min(e.min() for e in ends), 10), max(*(e.max() for e in ends), 40)
    field = math.exp(random.uniform(*np.sort(np.log([low, high])))) / CYCLOTRON_KEV
    for epoch in objective.epochs:
        if not epoch.has_column:
            values |= _scattered(space, epoch, values, random)
        for local, name in epoch.names.items():
            if local in drawn:
                values[name] = drawn[local]
            elif local in factors:
                values[name] = space.start[name] * factors[local]
            elif local == "B" and space.variables[name].guessed:
                values[name] = field
    return space.coordinates(values)


def _scattered(space: Space, epoch: Epoch, values: Values, random: np.random.Generator) -> Values:
    """Return other values for an empirical continuum: the emitters and what acts on them alone."""
    point = space.coordinates(values)
    moved = space.values(np.clip(point + random.normal(0, 0.5, len(point)), space.low, space.high))
    broad = [n for n, c in epoch.components.items() if c.on or (c.additive and c.function)]
    return {name: moved[name] for component in broad for name in epoch.variables_of(component)}


def sized(
    objective: Objective, point: Floats, wide: bool | None, among: np.ndarray | None = None
) -> Minimum:
    """Scan the column's size, without which a start can be decades off in flux.

    Where the flux is matched at several sizes, `wide` picks the largest or the smallest. Only
    the coordinates that `among` marks may change.
    """
    space, points = objective.space, point[None]
    names = {epoch.names.get(objective.continuum.size) for epoch in objective.epochs}
    sizes = [i for i, name in enumerate(space.names) if name in names]
    if sizes := [i for i in sizes if among is None or among[i]]:
        points = np.tile(point, (_SIZES + 1, 1))
        points[:-1, sizes] = np.linspace(space.low, space.high, 2 * _SIZES + 1)[1::2, sizes]
    costs = np.nan_to_num(np.square(objective.residuals(points, True)).sum(axis=1), nan=np.inf)
    scan = np.concatenate(([np.inf], costs[:-1], [np.inf]))
    dips = np.flatnonzero((scan[1:-1] < scan[:-2]) & (scan[1:-1] <= scan[2:]))
    best = costs.argmin() if wide is None or not len(dips) else dips[-1 if wide else 0]
    return Minimum(costs[best], points[best], False)

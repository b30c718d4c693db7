"""Where a search starts."""

import math

import numpy as np
from scipy import optimize

from bwcone.arrays import Floats
from bwcone.constants import CYCLOTRON_KEV
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.model.component import Role
from bwcone.fitting.model.priors import Gaussian, LogNormal
from bwcone.fitting.model.space import Space
from bwcone.fitting.model.variables import Values
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.search.optimise import Minimum
from bwcone.models import SIGMAS

_SIZES = 12


def redrawn(objective: Objective, base: Floats, regime: str, random: np.random.Generator) -> Floats:
    """Return `base` with its column scattered around a regime. All epochs get the same one."""
    space = objective.space
    values = space.values(base)
    usual = dict(objective.continuum.regimes[regime])
    if usual.get("k0") == 0:
        # A factor could not move it from zero.
        usual["k0"] = 0.03
    drawn = {local: value * random.lognormal(0, 0.7) for local, value in usual.items()}
    # The cross sections' usual sizes depend on the source, so they scatter around their starts.
    factors = dict(zip(("Mdot", *SIGMAS), random.lognormal(0, [0.5, 0.7, 1, 1]), strict=True))
    low = max(min(term.band[0] for term in objective.terms), 10)
    high = max(*(term.band[1] for term in objective.terms), 40)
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
                values |= _with_field(space, epoch, field)
    return space.coordinates(values)


def _with_field(space: Space, epoch: Epoch, field: float) -> Values:
    """Return another `B`, and the energies of the harmonics that belong to it."""
    name = epoch.names["B"]
    values: Values = {name: space.variables[name].clipped(field)}
    for line, multiple in epoch.harmonics().items():
        values[epoch.variables_of(line)[0]] = multiple * CYCLOTRON_KEV * values[name]
    return values


def _scattered(space: Space, epoch: Epoch, values: Values, random: np.random.Generator) -> Values:
    """Return other values for an empirical continuum: its emitters and its cut-off.

    Each is drawn from its prior, or between the user's bounds, or else near to where it is.
    """
    point = space.coordinates(values)
    near = point + random.normal(0, 0.5, len(point))
    bounded = [len(v.written) == 2 for v in space.free]
    between = space.low + (space.high - space.low) * random.beta(2, 2, len(point))
    moved = space.values(np.clip(np.where(bounded, between, near), space.low, space.high))
    for v in space.free:
        if isinstance(v.prior, Gaussian):
            drawn = random.normal(*v.prior.gaussian)
            moved[v.name] = math.exp(drawn) if isinstance(v.prior, LogNormal) else drawn
    broad = [
        name
        for name, component in epoch.components.items()
        if component.type.has_norm or component.type.role is Role.CONTINUUM
    ]
    return {name: moved[name] for component in broad for name in epoch.variables_of(component)}


def _with_fitted_norms(objective: Objective, point: Floats, among: np.ndarray | None) -> Floats:
    """Return `point` with the norms of an empirical continuum that suit its shape best."""
    space = objective.space
    coarse = objective.coarse
    norms = {
        epoch.variables_of(name)[-1]
        for epoch in objective.epochs
        for name, c in epoch.components.items()
        if c.type.has_norm and not epoch.has_column
    }
    places = [i for i, n in enumerate(space.names) if n in norms and (among is None or among[i])]
    if not (places and coarse.data):
        return point
    # The counts are linear in the norms, so one row without them and one with each tell all.
    free = space.free_values(point)
    rows = np.tile(free, (len(places) + 1, 1))
    rows[:, places] = np.eye(len(places) + 1, len(places), -1)
    counts = np.hstack(coarse.predict(coarse.table(rows)).counts)
    net, error = (
        np.concatenate([getattr(b, key) for b in coarse.data]) for key in ("net", "error")
    )
    # A rough shape misses the bright bins by far more than their errors.
    error = np.hypot(error, 0.1 * net)
    shapes = (counts[1:] - counts[0]) / error
    sizes = np.linalg.norm(shapes, axis=1)
    if not (np.isfinite(sizes).all() and sizes.all()):
        return point
    shares = optimize.nnls((shapes / sizes[:, None]).T, (net - counts[0]) / error)[0]
    # An emitter that is switched off could not come back.
    free[places] = np.maximum(shares, 0.01 * np.linalg.norm(net / error)) / sizes
    return np.clip(space.free_coordinates(free), space.low, space.high)


def sized(
    objective: Objective, point: Floats, wide: bool | None, among: np.ndarray | None = None
) -> Minimum:
    """Scan the column's size or fit the norms, without which a start can be decades off in flux.

    Where the flux is matched at several sizes, `wide` picks the largest or the smallest. Only
    the coordinates that `among` marks may change.
    """
    space = objective.space
    points = point[None]
    normed = _with_fitted_norms(objective, point, among)
    if normed is not point:
        points = np.array([normed, point])
        wide = None
    names = {epoch.names.get(objective.continuum.size) for epoch in objective.epochs}
    sizes = [i for i, name in enumerate(space.names) if name in names]
    sizes = [i for i in sizes if among is None or among[i]]
    if sizes:
        points = np.tile(point, (_SIZES + 1, 1))
        points[:-1, sizes] = np.linspace(space.low, space.high, 2 * _SIZES + 1)[1::2, sizes]
    costs = np.nan_to_num(np.square(objective.residuals(points, True)).sum(axis=1), nan=np.inf)
    scan = np.concatenate(([np.inf], costs[:-1], [np.inf]))
    dips = np.flatnonzero((scan[1:-1] < scan[:-2]) & (scan[1:-1] <= scan[2:]))
    best = costs.argmin() if wide is None or not len(dips) else dips[-1 if wide else 0]
    return Minimum(costs[best], points[best], False)

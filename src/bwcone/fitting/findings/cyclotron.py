"""Whether `B` comes from the fundamental cyclotron line, and how well the data can tell."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bwcone.constants import CYCLOTRON_KEV
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.likelihood.load import objective_of
from bwcone.fitting.model.column import CYCLOTRON_LINE
from bwcone.fitting.model.entries import free
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.own_types import GABS
from bwcone.fitting.model.series import Line, fundamental_among, multiple_of
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.result import Detection
from bwcone.fitting.search.curvature import Curvature
from bwcone.notices import lines as kinds
from bwcone.notices.notice import Notice

#: Where a fundamental is looked for, as fractions of the energy of the only line
_HALVES = (0.46, 0.5, 0.54)
#: The gain at which that fundamental is reported, as for a component of the first fit
_NEEDED = 14.0
#: A line this many σ deep reaches that gain nine times in ten.
_SURELY_SEEN = 5.0
#: The data could not show a fundamental if it would have to be deeper than this.
_DEEP = 1.0
#: The optical depth at which its effect is computed
_FAINT = 1e-3
#: Lines between these fractions of the column's own may be earlier members of its series.
_BELOW = (0.42, 0.72)


def field_notices(
    recipe: Recipe,
    datasets: Sequence[Dataset],
    curvature: Curvature,
    detections: Sequence[Detection],
) -> dict[str, Notice]:
    """Return what the user should know of the lines behind each `B` that is not fixed, by name."""
    objective = curvature.objective
    values = objective.values(curvature.point)
    absent = {test["strength"] for test in detections if not test["detected"]}
    sharing: dict[str, list[Epoch]] = {}
    for epoch in recipe.epochs:
        if epoch.has_column and epoch.spectra and objective.space.variables[epoch.names["B"]].moves:
            sharing.setdefault(epoch.names["B"], []).append(epoch)
    notices: dict[str, Notice] = {}
    for field, epochs in sharing.items():
        formula = epochs[0].fundamental()
        assert formula
        energy = float(formula(values))
        lines = [line for epoch in epochs for line in _seen(epoch, values, energy, absent)]
        own = [line for line in lines if multiple_of(line.energy, energy) == 1]
        notice = _of_the_series(lines, energy, values[field])
        if own and not notice and not any(multiple_of(x.energy, energy) > 1 for x in lines):
            line = max(own, key=lambda line: line.depth)
            notice = _of_a_single_line(recipe, datasets, curvature, epochs, line)
        if notice:
            notices[field] = notice
    return notices


def _seen(epoch: Epoch, values: Mapping[str, float], energy: float, absent: set[str]) -> list[Line]:
    """Return an epoch's detected absorption lines. The column's own is observed at `energy`."""
    lines = [
        line
        for name, line in epoch.gabs_lines(values).items()
        if epoch.variables_of(name)[2] not in absent
    ]
    field, sigma, strength = (epoch.names[name] for name in CYCLOTRON_LINE.parameters)
    if strength not in absent:
        shift = energy / (CYCLOTRON_KEV * values[field])
        lines.append(Line(energy, shift * values[sigma], shift * values[strength]))
    return [line for line in lines if line.sigma > 0 and line.strength > 0]


def _of_the_series(lines: list[Line], energy: float, field: float) -> Notice | None:
    """Return what is doubtful about a fundamental at `energy`, given the other `lines`."""
    multiples = {multiple_of(line.energy, energy) for line in lines}
    if 1 not in multiples:
        likely = fundamental_among(lines)
        # Harmonics give the field even if their fundamental is not seen.
        if likely is None or {2, 3} <= multiples:
            return None
        if 2 in multiples and multiple_of(likely.energy, energy) == 2:
            return kinds.FundamentalNotSeen(energy, likely.energy)
        return kinds.FieldNotFromLine(energy, likely.energy)
    below = [line for line in lines if _BELOW[0] < line.energy / energy < _BELOW[1]]
    if 2 in multiples:
        below = [line for line in below if not line.may_be_ten_kev_feature]
    if below:
        lower = min(line.energy for line in below)
        return kinds.HarmonicAsFundamental(energy, lower, field * lower / energy)
    own = [line for line in lines if multiple_of(line.energy, energy) == 1]
    if max(multiples) == 2 and all(line.may_be_ten_kev_feature for line in own):
        return kinds.FundamentalNearTenKev(energy)
    return None


def _of_a_single_line(
    recipe: Recipe,
    datasets: Sequence[Dataset],
    curvature: Curvature,
    epochs: list[Epoch],
    line: Line,
) -> Notice:
    """Look for a line of the same relative width at half the energy, with all else refitted."""
    data = [curvature.objective.data[i] for epoch in epochs for i in epoch.spectra]
    half = line.energy / 2
    if not any(binned.low.min() < half < binned.high.max() for binned in data):
        return kinds.UntestedFundamental(line.energy)
    shapes = [Line(share * line.energy, share * line.sigma, 0) for share in _HALVES]
    effects = _effects(recipe, datasets, curvature, epochs, shapes)
    # Only the part of an effect that the other parameters cannot imitate is seen.
    slopes = np.vstack((curvature.jacobian, curvature.flat_rows()))
    effects = np.pad(effects, ((0, 0), (0, len(curvature.point))))
    effects -= (slopes @ np.linalg.lstsq(slopes, effects.T, rcond=None)[0]).T
    sizes = np.linalg.norm(effects, axis=1) + 1e-300
    sigmas = -effects[:, : len(curvature.residuals)] @ curvature.residuals / sizes
    if sigmas.max() > math.sqrt(_NEEDED):
        lower = shapes[sigmas.argmax()].energy
        return kinds.UnmodelledFundamental(line.energy, lower, float(sigmas.max() ** 2))
    depth = float(_SURELY_SEEN / sizes.min())
    if not depth < _DEEP:
        return kinds.UntestedFundamental(line.energy)
    return kinds.AssumedFundamental(line.energy, depth)


def _effects(
    recipe: Recipe,
    datasets: Sequence[Dataset],
    curvature: Curvature,
    epochs: list[Epoch],
    shapes: list[Line],
) -> np.ndarray:
    """Return how the residuals change with the optical depth of a line of each shape."""
    objective = curvature.objective
    name = recipe.draft.unused("half")
    draft = recipe.draft
    for epoch in epochs:
        draft = draft.add(name, GABS, {"energy": free(shapes[0].energy)}, epoch=epoch.name)
    larger = objective_of(Recipe.of(draft), datasets, objective.continuum)
    best = objective.values(curvature.point)
    points = []
    for shape in (shapes[0], *(shape.with_depth(_FAINT) for shape in shapes)):
        own = shape._asdict().items()
        added = {Name(key, name, epoch.name): x for epoch in epochs for key, x in own}
        points.append(larger.space.coordinates(best | added))
    without, *with_each = larger.residuals(np.array(points))
    return (np.array(with_each) - without) / _FAINT

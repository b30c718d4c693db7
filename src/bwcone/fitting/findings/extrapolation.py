"""Which values rest on the model at energies where there are no data."""

from collections.abc import Mapping, Sequence

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.likelihood.continuum import Window
from bwcone.fitting.likelihood.model import window_of
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.likelihood.sky import Sky
from bwcone.fitting.model.column import CYCLOTRON_LINE, IRON_LINE
from bwcone.fitting.model.series import observed_energy
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.reader import Recipe
from bwcone.models import SIGMAS
from bwcone.notices import caveats
from bwcone.notices.caveats import Extrapolated
from bwcone.parameters import NAMES, SHAPING

#: The data show the cut-off if E² dN/dE has fallen to this share of its peak where they end.
_FALLEN = 0.5
#: The most that may lie outside the data: of the column's luminosity, and of a band's flux
_OF_THE_COLUMN = 0.5
_OF_A_BAND = 0.05
_ALL_ENERGIES = np.geomspace(0.01, 1000, 576)
#: These are degenerate with Te and the luminosity, so they get the same caveat.
_SHAPING = (*(NAMES[i] for i in SHAPING if NAMES[i] != "B"), *SIGMAS)
_STEP = 1e-4


class _Seen:
    """One epoch's best fit, and the energies that its spectra cover."""

    def __init__(self, recipe: Recipe, objective: Objective, epoch: Epoch, table: Floats) -> None:
        self._recipe = recipe
        self._objective = objective
        self._epoch = epoch
        self._table = table
        data = [objective.data[i] for i in epoch.spectra]
        low = np.concatenate([binned.low for binned in data])
        high = np.concatenate([binned.high for binned in data])
        self._top = high.max()
        # Up to a bin is lost at each end of the band that was asked for.
        self._low = np.maximum(2 * low - high, low / 1.1)
        self._high = np.minimum(2 * high - low, 1.1 * high)

    def covers(self, energy: Floats | float) -> np.ndarray:
        energy = np.expand_dims(energy, -1)
        return np.any((self._low <= energy) & (energy <= self._high), axis=-1)

    def _energy_flux(self, window: Window, lines: bool) -> Floats:
        objective = self._objective
        epoch = self._epoch
        table = self._table.copy()
        if not lines:
            table[:, objective.space.columns(epoch.names[name] for name in ("d_c", "d_K"))] = 0
        sky = Sky(epoch, objective.space, objective.continuum, [window], self._recipe.abundances)
        return np.abs(sky.fluxes(table)[0][0][0]) * (window.edges[1:] + window.edges[:-1])

    def share_outside(self, window: Window, lines: bool = True) -> float:
        flux = self._energy_flux(window, lines)
        inside = self.covers(np.sqrt(window.edges[1:] * window.edges[:-1]))
        return float(flux[~inside].sum() / (flux.sum() + 1e-300))

    def shows_cut_off(self) -> bool:
        """Return whether the column has fallen off, alone and with the other emitters."""
        edges = self._top * 1.15 ** np.arange(-12.0, 1)
        others = tuple(n for n, c in self._epoch.components.items() if c.additive)
        fluxes = (self._energy_flux(Window(edges, names), False) for names in {(), others})
        return all(flux[-1] < _FALLEN * flux.max() for flux in fluxes)


def extrapolated(
    recipe: Recipe, objective: Objective, point: Floats, spans: Mapping[str, Sequence[float]]
) -> dict[str, Extrapolated]:
    """Return a caveat by name. `spans` has the interval of each quantity that moves."""
    table = objective.at(point[None]).table
    values = objective.values(point)
    epochs = [epoch for epoch in recipe.epochs if epoch.spectra]
    by_epoch = [
        _doubts(recipe, epoch, _Seen(recipe, objective, epoch, table), values, spans)
        for epoch in epochs
    ]
    found = {}
    for doubts in by_epoch:
        for name, caveat in doubts.items():
            # A shared parameter gets the caveat only if every epoch that uses it gives one.
            users = [d for e, d in zip(epochs, by_epoch, strict=True) if name in e.names.values()]
            if name not in objective.space.ties and all(name in other for other in users):
                found[name] = caveat
    return _followers(objective, point, found, list(spans)) | found


def _doubts(
    recipe: Recipe,
    epoch: Epoch,
    seen: _Seen,
    values: Mapping[str, float],
    spans: Mapping[str, Sequence[float]],
) -> dict[str, Extrapolated]:
    """Return the caveats that one epoch's data give."""
    doubts = _of_column(epoch, seen, values, spans) if epoch.has_column else {}
    for name, component in epoch.components.items():
        variables = epoch.variables_of(name)
        if component.type.is_gaussian and not seen.covers(values[variables[0]]):
            doubts |= dict.fromkeys(variables, caveats.LineOutsideBand())
    for band in (b for b in recipe.bands if b.spectrum is None or b.spectrum in epoch.spectra):
        window = window_of(recipe, epoch, band.spectrum, np.geomspace(band.low, band.high, 401))
        kept = tuple(name for name in window.components if name not in band.removed(epoch))
        bare = window._replace(components=kept)
        for keys, through in ((["flux"], window), (["unabsorbed_flux", "luminosity"], bare)):
            if seen.share_outside(through) > _OF_A_BAND:
                for key in keys:
                    doubts[epoch.own(f"{band.name}.{key}")] = caveats.FluxOutsideBand()
    return doubts


def _of_column(
    epoch: Epoch, seen: _Seen, values: Mapping[str, float], spans: Mapping[str, Sequence[float]]
) -> dict[str, Extrapolated]:
    names = epoch.names
    doubts: dict[str, Extrapolated] = {}
    brightness = [epoch.own("luminosity"), epoch.own("luminosity_ratio"), names["Mdot"]]
    if not seen.shows_cut_off():
        shaping = [names[local] for local in _SHAPING if local in names]
        doubts |= dict.fromkeys(brightness + shaping, caveats.NoCutOffSeen())
    elif seen.share_outside(Window(_ALL_ENERGIES, ()), False) > _OF_THE_COLUMN:
        doubts |= dict.fromkeys(brightness, caveats.LightOutsideBand())
    own = epoch.local(values)
    fields = np.array(spans.get(names["B"], [own["B"]]))
    energies = observed_energy(epoch.viewed)({**own, "B": fields})
    if not seen.covers(energies).all():
        for local in CYCLOTRON_LINE.parameters:
            doubts[names[local]] = caveats.CyclotronOutsideBand()
    if not seen.covers(own["E_K"]):
        for local in IRON_LINE.parameters:
            doubts[names[local]] = caveats.LineOutsideBand()
    return doubts


def _followers(
    objective: Objective, point: Floats, doubts: Mapping[str, Extrapolated], names: list[str]
) -> dict[str, Extrapolated]:
    """Return the caveats of what is computed from a doubtful parameter. Fluxes have their own."""
    space = objective.space
    quantities = objective.derived.quantities
    leaders = [name for name in doubts if name in space.names]
    names = [n for n in names if n not in quantities or quantities[n].group in ("column", "line")]
    points = np.tile(point, (1 + len(leaders), 1))
    for row, i in zip(points[1:], map(space.names.index, leaders), strict=True):
        row[i] += _STEP if row[i] + _STEP < space.high[i] else -_STEP
    # The luminosity has its own rule, so it is held fixed here.
    table = objective.table(space.free_values(points))
    balances = [budget.repeat(len(points), axis=0) for budget in objective.at(points[:1]).balances]
    first, *moved = objective.derived(names, table, balances)
    found: dict[str, Extrapolated] = {}
    for leader, row in zip(leaders, moved, strict=True):
        for k in np.flatnonzero(np.abs(row - first) > 0.1 * _STEP * np.abs(first)):
            found.setdefault(names[k], doubts[leader])
    return found

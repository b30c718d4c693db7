"""The column as a fit sees it."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.column.motion import entry_of
from bwcone.fitting.model.variables import Values
from bwcone.parameters import HER_X1, NAMES, X_PER, Parameters
from bwcone.spectrum.batch import Batch, batch_of, photon_fluxes
from bwcone.spectrum.flux import photon_flux
from bwcone.spectrum.grids import EnergyGrid

_SHAPE = ("alpha", "xi", "psi", "k0", "kinf", "ytop", "Te")


class Window(NamedTuple):
    """Where a spectrum is wanted: a grid of energies, and the components that act there."""

    edges: Floats
    components: tuple[str, ...]
    #: The part of the star's turn, which matters only with a view
    phase: tuple[float, float] = (0.0, 1.0)


def column_parameters(values: Mapping[str, float]) -> Parameters:
    """Return the column's share of an epoch's values."""
    return Parameters.from_values(values[name] for name in NAMES)


def balance_terms(batch: Batch) -> Floats:
    """Return a row for each set: its erg/s, and then any terms of its `momentum_miss`."""
    luminosity = batch.luminosity[:, None]
    if batch.momentum is None:
        return luminosity
    return np.concatenate((luminosity, batch.momentum), axis=1)


class Continuum:
    """The column. A subclass puts another model through the same search and sampler."""

    #: The local names of its variables, in the order of a set
    names: ClassVar[tuple[str, ...]] = NAMES
    #: Where searches start: a column that settles, and one that hits the surface
    regimes: ClassVar[dict[str, Values]] = {
        name: {key: getattr(preset, key) for key in _SHAPE}
        for name, preset in (("settling", HER_X1), ("impacting", X_PER))
    }
    #: The variable that mostly sets the flux
    size: ClassVar[str] = "theta1"

    def prepare(self, windows: Sequence[Window]) -> Any:
        """Return what `fluxes` needs to know of the windows. One solution serves them all."""
        lower = np.concatenate([window.edges[:-1] for window in windows])
        return EnergyGrid(lower, upper=np.concatenate([window.edges[1:] for window in windows]))

    def fluxes(
        self, prepared: Any, sets: Floats, shock: bool | None = None
    ) -> tuple[Floats, Floats]:
        """Return each set's photons/cm²/s in the bins of all windows, and its `balance_terms`.

        Both are NaN for a set that is refused.
        """
        batch = photon_fluxes(prepared, sets, shock=shock)
        return batch.flux, balance_terms(batch)

    def check(self, values: Values) -> None:
        """Raise the `ModelNotApplicableError` that says why an epoch's values are refused."""
        photon_flux([1, 2], column_parameters(values))

    def roughened(self) -> "Continuum":
        """Return a quicker stand-in for the steps that only steer a fit, or else this model."""
        # A subclass is another model, for which the rough column cannot stand in.
        return RoughColumn() if type(self) is Continuum else self


class RoughColumn(Continuum):
    """The column at a low resolution, whose error is far below the noise of most spectra."""

    def fluxes(
        self, prepared: Any, sets: Floats, shock: bool | None = None
    ) -> tuple[Floats, Floats]:
        entry = None if shock is None else entry_of(shock)
        batch = batch_of(prepared, np.ascontiguousarray(sets), entry, rough=True)
        return batch.flux, balance_terms(batch)


class NoColumn(Continuum):
    """The stand-in in a recipe whose emitters are all components."""

    names = ()
    regimes: ClassVar[dict[str, Values]] = {"scattered": {}}

    def prepare(self, windows: Sequence[Window]) -> Any:
        return sum(len(window.edges) - 1 for window in windows)

    def fluxes(
        self, prepared: Any, sets: Floats, shock: bool | None = None
    ) -> tuple[Floats, Floats]:
        return np.zeros((len(sets), prepared)), np.zeros((len(sets), 1))

    def check(self, values: Values) -> None:
        pass

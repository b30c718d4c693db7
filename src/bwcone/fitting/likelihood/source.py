"""The photon spectrum of a recipe: absorbers × (continuum + Gaussians)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from bwcone.arrays import Floats
from bwcone.components import tbabs
from bwcone.fitting.recipe.variables import Values
from bwcone.parameters import HER_X1, NAMES, X_PER, Parameters
from bwcone.spectrum.energetics import luminosity_ratio
from bwcone.spectrum.flux import photon_flux

_SHAPE = ("alpha", "xi", "psi", "k0", "kinf", "ytop", "Te")


def column_parameters(values: Mapping[str, float]) -> Parameters:
    """Return the column's share of a fit's values."""
    return Parameters.from_values(values[name] for name in NAMES)


class Continuum:
    """The column. A subclass puts another model through the same search."""

    #: Where searches start: a column that settles, and one that hits the surface
    regimes: ClassVar[dict[str, Values]] = {
        name: {key: getattr(preset, key) for key in _SHAPE}
        for name, preset in (("settling", HER_X1), ("impacting", X_PER))
    }
    #: The variable that mostly sets the flux
    size: ClassVar[str] = "theta1"

    def flux(self, edges: Floats, values: Values) -> Floats:
        """Return photons/cm²/s in each bin, or raise `ModelNotApplicableError`."""
        return photon_flux(edges, column_parameters(values))

    def luminosity_ratio(self, values: Values) -> float:
        """Return L/L_acc."""
        return luminosity_ratio(column_parameters(values))


class Source:
    """A recipe's components on one grid of energies. They follow XSPEC's definitions."""

    def __init__(
        self, continuum: Continuum, components: dict[str, str], abundances: str, edges: Floats
    ) -> None:
        self.continuum, self.components, self.edges = continuum, components, edges
        self._widths = np.diff(edges)
        absorbed = {"tbabs", "partial_coverer"}.intersection(components.values())
        self._opacity = tbabs.opacity(edges, abundances) if absorbed else 0 * self._widths

    def flux(self, values: Values) -> Floats:
        """Return photons/cm²/s in each bin."""
        emitted = self.continuum.flux(self.edges, values) + self.gaussians(values)
        return emitted * self.transmission(values)

    def gaussians(self, values: Values) -> Floats:
        """Return the extra emission lines' photons/cm²/s."""
        flux = np.zeros(len(self._widths))
        for name, kind in self.components.items():
            if kind == "gaussian":
                flux += values[f"{name}.flux"] * self._profile(name, values)
        return flux

    def transmission(self, values: Values) -> Floats:
        """Return the fraction that all the absorbers let through."""
        depth, covering = np.zeros(len(self._widths)), np.ones(1)
        for name, kind in self.components.items():
            if kind == "tbabs":
                depth += values[f"{name}.nH"] * self._opacity
            elif kind == "gabs":
                depth += values[f"{name}.strength"] * self._profile(name, values) / self._widths
            elif kind == "partial_coverer":
                lost = np.expm1(-values[f"{name}.nH"] * self._opacity)
                covering = 1 + values[f"{name}.fraction"] * lost
        return covering * np.exp(-depth)

    def _profile(self, name: str, values: Values) -> Floats:
        energy, sigma = values[f"{name}.energy"], max(values[f"{name}.sigma"], 1e-12)
        below = special.ndtr((self.edges - energy) / sigma)
        # XSPEC gives unit area to the part of the line above zero energy.
        return (below[1:] - below[:-1]) / special.ndtr(energy / sigma)

"""Sherpa model classes."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from bwcone.arrays import Floats, as_floats
from bwcone.constants import KEV, C, H
from bwcone.hosts.tolerant import host_density, host_flux
from bwcone.models import BWCONE, BWLUM, BWPULSE, BWRATIO, BWSIGMA, BWTHETA, Model, column_of
from bwcone.parameters import Parameters
from bwcone.pulse import View
from bwcone.support.optional import require

require("sherpa.models", "sherpa")
from sherpa.models import Parameter, RegriddableModel1D  # noqa: E402

_KEV_ANGSTROM = H * C / KEV * 1e8


def _is_wavelength(low: Floats) -> bool:
    # Sherpa passes wavelengths with no flag, but always falling.
    return low.size > 1 and bool(low[1] < low[0] and (low[1:] < low[:-1]).all())


def in_kev(xlo: Any, xhi: Any) -> tuple[Floats, Floats]:
    """Return the lower and upper edges in keV of Sherpa's bins."""
    low, high = np.atleast_1d(as_floats(xlo, "xlo"), as_floats(xhi, "xhi"))
    if _is_wavelength(low):
        with np.errstate(divide="ignore"):
            return _KEV_ANGSTROM / np.maximum(low, high), _KEV_ANGSTROM / np.minimum(low, high)
    return low, high


class ColumnModel(RegriddableModel1D):
    """One of `bwcone.models.MODELS`, with a `norm` that should stay at 1."""

    definition: ClassVar[Model]

    def __init__(self, name: str | None = None, parameters: Parameters | None = None) -> None:
        name = name or type(self).__name__.lower()
        for info in self.definition.parameters:
            limits = (info.minimum, info.maximum) * 2
            parameter = Parameter(
                name, info.name, info.default, *limits, info.plain_unit, frozen=not info.free
            )
            setattr(self, info.name, parameter)
        self.norm = Parameter(name, "norm", 1.0, min=0, hard_min=0, frozen=True)
        super().__init__(name, tuple(getattr(self, k) for k in (*self.definition.names, "norm")))
        if parameters is not None:
            self.set_parameters(parameters)

    def set_parameters(self, parameters: Parameters) -> None:
        """Set all the column's parameters.

        Parameters
        ----------
        parameters : bwcone.Parameters
            The new values. `BWSigma1D` converts `alpha`, `xi` and `psi` to cross sections.
            `BWLum1D` takes the column's L/L_acc as its `ratio`.
        """
        for name, value in self.definition.values_of(parameters).items():
            getattr(self, name).val = value

    def get_parameters(self) -> Parameters:
        """Return the current values as `bwcone.Parameters`, without `norm`."""
        return column_of(self.definition.named(parameter.val for parameter in self.pars[:-1]))

    def calc(self, p: Sequence[float], xlo: Any, xhi: Any = None, **kwargs: Any) -> Floats:
        *values, norm = map(float, p)
        if xhi is None:
            return norm * host_density(self.definition, values, xlo)
        if kwargs.get("integrate", self.integrate):
            return norm * host_flux(self.definition, values, *in_kev(xlo, xhi))
        points = as_floats(xlo, "xlo")
        if not _is_wavelength(points):
            return norm * host_density(self.definition, values, points)
        per_kev = host_density(self.definition, values, _KEV_ANGSTROM / points)
        return norm * per_kev * _KEV_ANGSTROM / points**2


class BWCone1D(ColumnModel):
    """The Becker & Wolff (2022) column, in photons/cm²/s per bin or photons/cm²/s/keV.

    Its fit parameters are those of `bwcone.Parameters` and `norm`, which should stay at 1.

    Parameters
    ----------
    name : str, optional
        The component's name in Sherpa.
    parameters : bwcone.Parameters, optional
        The starting values.

    Examples
    --------
    >>> from bwcone import X_PER
    >>> column = BWCone1D("col", X_PER)
    >>> column.k0.val == 0.3 and column.k0.frozen
    True
    """

    definition = BWCONE


class BWSigma1D(ColumnModel):
    """`BWCone1D` with the three cross sections in place of `alpha`, `xi` and `psi`."""

    definition = BWSIGMA


class BWLum1D(ColumnModel):
    """`BWCone1D` with `ratio` in place of `theta1`, which is solved so that L = ratio × L_acc.

    Examples
    --------
    >>> from bwcone import luminosity_ratio
    >>> column = BWLum1D("col")
    >>> round(luminosity_ratio(column.get_parameters()), 5)
    1.0
    """

    definition = BWLUM


class BWTheta1D(ColumnModel):
    """The `theta1` of `BWLum1D` in degrees, as a flat spectrum of that many photons/cm²/s/keV."""

    definition = BWTHETA


class BWRatio1D(ColumnModel):
    """L/L_acc, as a flat spectrum of that many photons/cm²/s/keV."""

    definition = BWRATIO


class BWPulse1D(ColumnModel):
    """Two columns as seen in a phase interval: `BWCone1D`'s parameters, then those of a `View`."""

    definition = BWPULSE

    def __init__(
        self,
        name: str | None = None,
        parameters: Parameters | None = None,
        view: View | None = None,
    ) -> None:
        super().__init__(name, parameters)
        if view is not None:
            self.set_view(view)

    def set_view(self, view: View) -> None:
        """Set all the parameters of the viewing geometry.

        Parameters
        ----------
        view : bwcone.pulse.View
            The new values.
        """
        for name, value in view.as_dict().items():
            getattr(self, name).val = value

    def get_view(self) -> View:
        """Return the current view, for `bwcone.pulse`."""
        return View.from_values(getattr(self, name).val for name in View().as_dict())

"""The XSPEC components that usually stand beside the column, for a Sherpa built without XSPEC."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bwcone.arrays import Floats, as_floats
from bwcone.components import shapes, tbabs
from bwcone.hosts.sherpa.models import in_kev
from bwcone.spectrum.grids import as_grid
from bwcone.support.optional import require

require("sherpa.models", "sherpa")
from sherpa.models import Parameter, RegriddableModel1D  # noqa: E402


class _Default(NamedTuple):
    name: str
    value: float
    minimum: float
    maximum: float
    unit: str = ""
    frozen: bool = False


class StandIn(RegriddableModel1D):
    """A component with the name, the parameters and the limits that it has in XSPEC."""

    defaults: ClassVar[tuple[_Default, ...]]

    def __init__(self, name: str | None = None) -> None:
        name = name or type(self).__name__.removeprefix("XS").lower()
        for default in self.defaults:
            limits = (default.minimum, default.maximum) * 2
            parameter = Parameter(
                name, default.name, default.value, *limits, default.unit, frozen=default.frozen
            )
            setattr(self, default.name, parameter)
        super().__init__(name, tuple(getattr(self, default.name) for default in self.defaults))

    def calc(self, p: Sequence[float], xlo: Any, xhi: Any = None, **kwargs: Any) -> Floats:
        if xhi is None:
            points = np.atleast_1d(as_floats(xlo, "xlo"))
            return self.at_points(points * (1 - 1e-5), points * (1 + 1e-5), p)
        return self.in_bins(*in_kev(xlo, xhi), p)

    def in_bins(self, low: Floats, high: Floats, values: Sequence[float]) -> Floats:
        """Return the component in bins of keV, which may part or overlap."""
        raise NotImplementedError

    def at_points(self, low: Floats, high: Floats, values: Sequence[float]) -> Floats:
        """Return the component at the centres of very narrow bins."""
        return self.in_bins(low, high, values)


_COLUMN_DENSITY = _Default("nH", 1.0, 0.0, 1e6, "10^22 atoms / cm^2")


class XSTBabs(StandIn):
    """XSPEC's TBabs, whether or not Sherpa was built with XSPEC."""

    defaults = (_COLUMN_DENSITY,)

    def in_bins(self, low: Floats, high: Floats, values: Sequence[float]) -> Floats:
        return tbabs.transmission(low, high, values[0])


class XSTBpcf(StandIn):
    """XSPEC's TBpcf: TBabs in front of a fraction of the source."""

    defaults = (
        _COLUMN_DENSITY,
        _Default("pcf", 0.5, 0.0, 1.0),
        _Default("redshift", 0.0, -1.0, 10.0, frozen=True),
    )

    def in_bins(self, low: Floats, high: Floats, values: Sequence[float]) -> Floats:
        column, fraction, redshift = values
        through = tbabs.transmission(low * (1 + redshift), high * (1 + redshift), column)
        return fraction * through + (1 - fraction)


class XSgabs(StandIn):
    """XSPEC's gabs: an absorption line whose optical depth is a Gaussian."""

    defaults = (
        _Default("LineE", 1.0, 0.0, 1e6, "keV"),
        _Default("Sigma", 0.01, 0.0, 20.0, "keV"),
        _Default("Strength", 1.0, 0.0, 1e6, "keV"),
    )

    def in_bins(self, low: Floats, high: Floats, values: Sequence[float]) -> Floats:
        energy, sigma, strength = values
        grid = as_grid(low, high)
        through = shapes.AbsorptionLine(grid.edges)(energy, max(sigma, 1e-9), strength)
        return grid.gather(through * np.diff(grid.edges)) / (high - low)


class XSgaussian(StandIn):
    """XSPEC's gaussian: an emission line, with `norm` in photons/cm²/s."""

    defaults = (
        _Default("LineE", 6.5, 0.0, 1e6, "keV"),
        _Default("Sigma", 0.1, 0.0, 20.0, "keV"),
        _Default("norm", 1.0, 0.0, 1e24),
    )

    def in_bins(self, low: Floats, high: Floats, values: Sequence[float]) -> Floats:
        grid = as_grid(low, high)
        return grid.gather(shapes.EmissionLine(grid.edges)(*values))

    def at_points(self, low: Floats, high: Floats, values: Sequence[float]) -> Floats:
        return self.in_bins(low, high, values) / (high - low)


class XSconstant(StandIn):
    """XSPEC's constant: one factor for all energies."""

    defaults = (_Default("factor", 1.0, 0.0, 1e10),)

    def in_bins(self, low: Floats, high: Floats, values: Sequence[float]) -> Floats:
        return np.full(len(low), float(values[0]))


#: By the name in XSPEC
STAND_INS = {kind.__name__.removeprefix("XS"): kind for kind in StandIn.__subclasses__()}

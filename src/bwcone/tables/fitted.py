"""One of our tables at the values that a fit has given it, and the column that these stand for."""

import math
from collections.abc import Sequence
from contextlib import suppress

from bwcone.arrays import Floats
from bwcone.column.flow import flow_of
from bwcone.constants import CYCLOTRON_KEV
from bwcone.errors import ModelNotApplicableError
from bwcone.models import INFO, RATIO, column_of, theta1_of
from bwcone.pulse.view import VIEW_NAMES
from bwcone.spectrum.energetics import luminosity
from bwcone.tables.axis import ESCALE
from bwcone.tables.companions import BlackbodyCompanion, Companion, CyclotronCompanion
from bwcone.tables.grid import SEED_WEIGHTS, Grid, Values

#: With a cyclotron energy of this many kT_e, the cyclotron seed hardly matters.
_NO_CYCLOTRON = 15


class FittedTable:
    """A table's `grid`, with the `parameters` of a host by their names, and its `norm`."""

    def __init__(self, grid: Grid, parameters: Values, norm: float) -> None:
        self.grid = grid
        own = dict(parameters)
        #: The redshift, unless that stands for Escale
        self.redshift = own.pop("z", 0.0)
        # A host's redshift slows the photons' arrival too, which Escale does not.
        self.norm = norm / (1 + self.redshift)
        scale = own.pop(ESCALE, 1.0)
        if grid.escale and grid.escale.as_redshift:
            scale = grid.escale.maximum / (1 + self.redshift)
            self.redshift = 0.0
        self.values = grid.model_values(own, scale)

    @property
    def is_companion(self) -> bool:
        """Whether it holds only a seed that is added to another table."""
        return isinstance(self.grid, Companion)

    def exact_photons(self, edges: Floats) -> Floats:
        """Return the photons/cm²/s that the table would give if it had no error."""
        flux, _, refusals = self.grid.exact([self.values], edges * (1 + self.redshift))
        if refusals[0]:
            raise refusals[0]
        return self.norm * (self.grid.mix(self.values) @ flux[0])

    def physical_column(self, distance: float, companions: Sequence["FittedTable"]) -> Values:
        """Return the values of a column with this table's shape and flux, at `distance` in kpc."""
        column = column_of(self.values)
        factor = self.grid.factor(self.values, luminosity(column))
        times = self.norm * factor * (distance / column.D) ** 2
        for other in companions:
            if isinstance(other.grid, CyclotronCompanion):
                column = column.replace(w_cyc=1.0, B=other.values["B"])
            elif isinstance(other.grid, BlackbodyCompanion):
                column = column.replace(w_bb=1.0)
        # A column keeps its spectrum if Mdot and its area grow by one factor, as its density stays.
        values = column.as_dict() | {"D": distance, "Mdot": times * column.Mdot}
        values |= {name: math.sqrt(times) * values[name] for name in ("theta1", "theta2")}
        values |= {name: self.values[name] for name in VIEW_NAMES if name in self.values}
        values["d_K"] *= times * (column.D / distance) ** 2
        if self.grid.escale:
            # The other seeds were left out only because Escale would move them.
            values |= {name: values[name] or 1.0 for name in SEED_WEIGHTS}
            if not column.w_cyc:
                values["B"] = _NO_CYCLOTRON * column.Te / CYCLOTRON_KEV
        if self.grid.by_luminosity and RATIO.name not in self.values:
            # Such a table says nothing about Mdot, so the energy balance gives it.
            values["Mdot"] *= luminosity(column) / flow_of(column).accretion_luminosity
            balanced = {name: value for name, value in values.items() if name != "theta1"}
            with suppress(ModelNotApplicableError):
                values["theta1"] = theta1_of(balanced | {RATIO.name: INFO[RATIO.name].default})
        return values

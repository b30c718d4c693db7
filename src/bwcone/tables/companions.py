"""Tables of the cyclotron and blackbody seeds, which are added to one of the bremsstrahlung.

Each is scaled by the bremsstrahlung's luminosity. Its norm then follows from the norm of the main
table, and the sum is one column with all its seeds in their true proportions.
"""

import math

from bwcone.constants import CYCLOTRON_KEV
from bwcone.tables.grid import NORM_DISTANCE, NORM_LUMINOSITY, Grid, Values

#: The cyclotron energy over kT_e, which is an axis of the cyclotron companion
CHI_C = "chi_c"


class Companion(Grid):
    """A table whose error counts in proportion to its sum with the bremsstrahlung."""

    def _beside(self) -> Values:
        return {"w_ff": 1.0, "w_cyc": 0.0, "w_bb": 0.0}


class BlackbodyCompanion(Companion):
    """The blackbody seed. The mound has a temperature of its own, so `Te` is an ordinary axis."""

    @property
    def norm_meaning(self) -> str:
        return "Link the norm to norm x Escale of the bremsstrahlung table."

    def _parts(self) -> list[Values]:
        return [{"w_ff": 0.0, "w_cyc": 0.0, "w_bb": 1.0}]


class CyclotronCompanion(Companion):
    """The cyclotron seed. Escale is the cyclotron energy, so that the cusp stays in one bin."""

    @property
    def norm_meaning(self) -> str:
        assert self.escale
        if self.escale.as_redshift:
            return (
                f"The cyclotron energy is {self.escale.maximum:g} keV / (1 + z). Link chi_c to "
                "that over Te, and the norm to (1 + z) exp(-chi_c) / Te times norm / (1 + z) of "
                "the bremsstrahlung table."
            )
        return (
            "Escale is the cyclotron energy in keV. Link chi_c to that over Te, and the norm to "
            "exp(-chi_c) / Te times the norm of the bremsstrahlung table."
        )

    def model_values(self, own: Values, scale: float) -> Values:
        return self.fixed | own | {"B": scale / CYCLOTRON_KEV, "Te": scale / own[CHI_C]}

    def factor(self, values: Values, power: float) -> float:
        # At one χ_c, the seed's photons over the bremsstrahlung's luminosity go as 1/Te² (BW22
        # eqs. 158 and 171). The factor exp(−χ_c) is too steep to interpolate.
        unit = NORM_LUMINOSITY * (values["D"] / NORM_DISTANCE) ** 2
        return unit / power * values["Te"] ** 2 * math.exp(values[CHI_C])

    def _parts(self) -> list[Values]:
        return [{"w_ff": 0.0, "w_cyc": 1.0, "w_bb": 0.0}]


#: The grid for each value of a recipe's `companion`
GRIDS = {"none": Grid, "cyclotron": CyclotronCompanion, "blackbody": BlackbodyCompanion}

"""A recipe's `[energy_balance]` and `[momentum_balance]`: the column is held to its own physics."""

from dataclasses import dataclass

from bwcone.arrays import Floats
from bwcone.components.balance import EnergyBalance
from bwcone.support.recipe import Section

#: The derived quantity that `[momentum_balance]` holds near zero
MISS = "momentum_miss"


@dataclass(frozen=True)
class MomentumBalance:
    """Holds the column to its equation of motion (BW22 eq. 197). A miss of `tolerance` costs 1."""

    tolerance: float
    #: Whether the gas enters through a shock
    shock: bool

    def residual(self, miss: Floats) -> Floats:
        """Return the residuals for the miss, or for the terms whose norm it is."""
        return miss / self.tolerance

    def __str__(self) -> str:
        return f"0 ± {self.tolerance:g}, {'with' if self.shock else 'without'} a shock"


def read_energy_balance(top: Section) -> EnergyBalance | None:
    """Return the recipe's, if it has one."""
    if "energy_balance" not in top:
        return None
    table = top.section("energy_balance", ("ratio", "tolerance"))
    return EnergyBalance(table.number("ratio", 1.0), table.number("tolerance", 0.1))


def read_momentum_balance(*holders: Section) -> MomentumBalance | None:
    """Return the one that the recipe and then an epoch give, if either has the table."""
    tolerance, shock, asked = 0.02, False, False
    for holder in (holder for holder in holders if "momentum_balance" in holder):
        table, asked = holder.section("momentum_balance", ("tolerance", "shock")), True
        tolerance, shock = (
            table.number("tolerance", tolerance, 1e-4, 10),
            table.flag("shock", shock),
        )
    return MomentumBalance(tolerance, shock) if asked else None

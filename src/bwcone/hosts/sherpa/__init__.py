"""The model for Sherpa, both its object interface and `sherpa.astro.ui`."""

from contextlib import suppress

from bwcone.components import tbabs
from bwcone.components.tbabs import set_abundances
from bwcone.errors import MissingDependencyError
from bwcone.hosts.sherpa.balance import with_energy_balance
from bwcone.hosts.sherpa.models import (
    BWCone1D,
    BWLum1D,
    BWPulse1D,
    BWRatio1D,
    BWSigma1D,
    BWTheta1D,
    ColumnModel,
)
from bwcone.hosts.sherpa.session import global_fit, to_fit
from bwcone.hosts.sherpa.stand_ins import STAND_INS, XSTBabs

__all__ = [
    "BWCone1D",
    "BWLum1D",
    "BWPulse1D",
    "BWRatio1D",
    "BWSigma1D",
    "BWTheta1D",
    "XSTBabs",
    "global_fit",
    "register",
    "set_abundances",
    "to_fit",
    "with_energy_balance",
]
_COLUMNS = tuple(ColumnModel.__subclasses__())


def register() -> None:
    """Make the models known to `sherpa.astro.ui`.

    A Sherpa without XSPEC also gets `xstbabs`, `xstbpcf`, `xsgabs`, `xsgaussian` and `xsconstant`.
    """
    with suppress(MissingDependencyError):
        tbabs.provider()
    from sherpa.astro import ui

    known = ui.list_models()
    for model in (*_COLUMNS, *STAND_INS.values()):
        if model.__name__.lower() not in known:
            ui.add_model(model)

"""The model for Sherpa, both its object interface and `sherpa.astro.ui`."""

from contextlib import suppress

from bwcone.components import tbabs
from bwcone.components.tbabs import set_abundances
from bwcone.errors import MissingDependencyError
from bwcone.hosts.sherpa.balance import with_energy_balance
from bwcone.hosts.sherpa.models import BWCone1D, XSTBabs

__all__ = ["BWCone1D", "XSTBabs", "register", "set_abundances", "with_energy_balance"]


def register() -> None:
    """Make `bwcone1d` known to `sherpa.astro.ui`, and `xstbabs` if Sherpa has no XSPEC."""
    with suppress(MissingDependencyError):
        tbabs.provider()
    from sherpa.astro import ui

    known = ui.list_models()
    for model in (BWCone1D, XSTBabs):
        if model.__name__.lower() not in known:
            ui.add_model(model)

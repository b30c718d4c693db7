"""The model for PyXspec, with no compiler."""

from collections.abc import MutableSequence, Sequence

from bwcone.errors import MissingDependencyError
from bwcone.hosts.tolerant import xspec_flux
from bwcone.hosts.xspec.lmodel import parameter_lines
from bwcone.parameters import NAMES


def bwcone(edges: Sequence[float], values: Sequence[float], flux: MutableSequence[float]) -> None:
    """Fill `flux`. PyXspec names the model after this function, and applies the norm itself."""
    flux[:] = xspec_flux(values[: len(NAMES)], edges).tolist()


def register() -> None:
    """Add `bwcone` to PyXspec's models. Freeze its `norm` at 1."""
    try:
        from xspec import AllModels
    except ImportError as error:
        raise MissingDependencyError(
            f"this needs PyXspec ({error}), which comes with HEASoft: source "
            "$HEADAS/headas-init.sh, and use the Python that HEASoft was built with"
        ) from None
    AllModels.addPyMod(bwcone, parameter_lines(), "add")

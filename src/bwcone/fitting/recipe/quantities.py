"""The names of what a fit derives, and the priors' places among those and the variables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bwcone.components.balance import EnergyBalance
from bwcone.diagnostics.derived import QUANTITIES
from bwcone.errors import InputError
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.fluxes import FluxBand
from bwcone.fitting.recipe.priors import LogNormal, Normal, Prior, Range
from bwcone.fitting.recipe.variables import Variable
from bwcone.support.recipe import spelled

#: How many σ from its centre a prior is followed
_REACH = 12.0
_OF_A_LINE = {"depth": "strength over 2.507 sigma", "width": "sigma over the energy"}
#: The unit of each quantity of a band, and the name of the iron line's equivalent width
OF_A_BAND = {"flux": "erg/cm2/s", "unabsorbed_flux": "erg/cm2/s", "luminosity": "erg/s"}
IRON_WIDTH = "iron_equivalent_width"


@dataclass(frozen=True)
class Quantity:
    """Something that follows from one epoch's variables."""

    name: str
    #: Its name within the epoch, and the epoch's number
    local: str
    epoch: int
    unit: str
    meaning: str
    #: What computes it: "column", "line", "flux" or "width"
    group: str


@dataclass(frozen=True)
class Factor:
    """A prior on a derived or tied quantity. It multiplies the free variables' own priors."""

    name: str
    prior: Prior | EnergyBalance


def _present(variables: Sequence[Variable]) -> set[str]:
    """Return the variables that are not fixed at zero."""
    return {variable.name for variable in variables if variable.value or _moves(variable)}


def derived_quantities(epochs: Sequence[Epoch], variables: Sequence[Variable]) -> list[Quantity]:
    """Return each epoch's column quantities, and the depths and widths of its absorption lines."""
    found = []
    for number, epoch in enumerate(epochs):
        rows = [(local, *about, "column") for local, about in QUANTITIES.items()]
        lines = [f"{name}." for name, c in epoch.components.items() if c.kind == "gabs"]
        feature = {epoch.names["d_c"], epoch.names["sigma_c"]} <= _present(variables)
        rows += [
            (stem + key, "", meaning, "line")
            for stem in ["cyclotron_"] * feature + lines
            for key, meaning in _OF_A_LINE.items()
        ]
        # The cross sections may be variables.
        found += [
            Quantity(epoch.own(local), local, number, *rest)
            for local, *rest in rows
            if local not in epoch.names
        ]
    return found


def flux_quantities(
    epochs: Sequence[Epoch], bands: Sequence[FluxBand], variables: Sequence[Variable]
) -> list[Quantity]:
    """Return each epoch's fluxes and luminosities, and its emission lines' equivalent widths."""
    present = _present(variables)
    found = []
    for number, epoch in enumerate(epochs):
        rows = []
        for band in (b for b in bands if b.spectrum is None or b.spectrum in epoch.spectra):
            span, removed = f"{band.low:g}-{band.high:g} keV", ", ".join(band.removed(epoch))
            bare = f"{span}, without {removed or 'any absorber to remove'}"
            meanings = (span, bare, "4 pi D^2 times that")
            rows += [
                (f"{band.name}.{key}", unit, meaning, "flux")
                for (key, unit), meaning in zip(OF_A_BAND.items(), meanings, strict=True)
            ]
        gaussians = [name for name, c in epoch.components.items() if c.kind == "gaussian"]
        lines = [IRON_WIDTH] * (epoch.names["d_K"] in present)
        lines += [f"{name}.equivalent_width" for name in gaussians]
        rows += [(line, "keV", "against the continuum within 5%", "width") for line in lines]
        found += [Quantity(epoch.own(local), local, number, *rest) for local, *rest in rows]
    return found


def place_priors(
    priors: dict[str, list[Prior]],
    variables: list[Variable],
    quantities: Sequence[Quantity],
    epochs: Sequence[Epoch],
) -> tuple[list[Variable], list[Factor]]:
    """Give the free variables their priors, and return the other priors as factors.

    A local name reaches every epoch that has no prior under its own name.
    """
    by_name = {variable.name: variable for variable in variables}
    reaches = {name: [name] for name in (*by_name, *(quantity.name for quantity in quantities))}
    pairs = [(q.local, q.name) for q in quantities]
    pairs += [pair for epoch in epochs for pair in epoch.names.items()]
    for local, name in pairs:
        if name not in reaches.setdefault(local, []):
            reaches[local].append(name)

    written = {spelled(name, reaches, "quantity"): prior for name, prior in priors.items()}
    factors: list[Factor] = []
    for key, own in written.items():
        names = [name for name in reaches[key] if name == key or name not in written]
        moving = [name for name in names if name not in by_name or _moves(by_name[name])]
        if names and not moving:
            raise InputError(
                f"{key} is fixed, so its prior would do nothing: free it, as in "
                f"{key.rpartition('.')[2]} = {{}}"
            )
        for name in moving:
            if name in by_name and by_name[name].free:
                # The range goes first, as it moves the bounds.
                for prior in reversed(own):
                    by_name[name] = _with_prior(by_name[name], prior)
            elif name.endswith(("v_surface", "v_th")) and isinstance(own[0], LogNormal):
                raise InputError(f"{name} is negative, so it cannot be lognormal")
            else:
                factors += [Factor(name, prior) for prior in own]
    return list(by_name.values()), factors


def _moves(variable: Variable) -> bool:
    return variable.free or variable.computed or variable.tie is not None


def _with_prior(variable: Variable, prior: Prior) -> Variable:
    low, high, start = variable.minimum, variable.maximum, variable.value
    if isinstance(prior, Range):
        low, high = max(low, prior.low), min(high, prior.high)
    else:
        start = prior.centre if variable.guessed else start
        variable = replace(variable, prior=prior)
    if isinstance(prior, LogNormal) and low <= 0:
        # This also has it searched in its logarithm.
        low = prior.centre * math.exp(-_REACH * math.log(prior.factor))
    if isinstance(prior, Normal):
        variable = replace(variable, typical=min(variable.typical, prior.sigma))
    nearest = min(max(start if isinstance(prior, Range) else prior.centre, low), high)
    if not low < high or (not isinstance(prior, Range) and abs(prior.residual(nearest)) > 5):  # type: ignore[arg-type]
        raise InputError(
            f"the prior of {variable.name} ({prior}) lies outside its bounds, "
            f"{variable.minimum:g} to {variable.maximum:g}"
        )
    return replace(variable, minimum=low, maximum=high, value=min(max(start, low), high))

"""Starting values that the data suggest."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bwcone.column.flow import flow_of
from bwcone.constants import KEV, KPC
from bwcone.errors import InputError
from bwcone.fitting.data.binned import Binned
from bwcone.fitting.recipe.variables import Space, Variable
from bwcone.parameters import Parameters

#: The flux beyond the band is taken from dN/dE = exp(−E/fold)/E, as for a typical pulsar.
_FOLD_KEV = 15.0


def bolometric_flux(binned: Binned) -> float:
    """Return a rough erg/cm²/s over all energies."""
    middle = (binned.edges[1:] + binned.edges[:-1]) / 2
    predicted = binned.matrix @ (np.exp(-middle / _FOLD_KEV) / middle * np.diff(binned.edges))
    share = np.exp(-binned.low / _FOLD_KEV) - np.exp(-binned.high / _FOLD_KEV)
    seen = (predicted > 1e-200) & (share > 0)
    if not seen.any():
        return 0.0
    return (
        KEV * _FOLD_KEV * float(np.average(binned.net[seen] / predicted[seen], weights=share[seen]))
    )


def with_guessed_mdot(variables: list[Variable], data: Sequence[Binned]) -> list[Variable]:
    """Give Mdot, if the user gave no value, the one for which L = GMṀ/R."""
    by_name = {variable.name: variable for variable in variables}
    mdot = by_name.get("Mdot")
    if mdot is None or not mdot.guessed or mdot.tie:
        return variables
    space = Space(variables)
    values = space.tied(dict(space.start))
    widest = max(data, key=lambda b: (bolometric_flux(b) > 0, b.high.max() - b.low.min()))
    flux = bolometric_flux(widest)
    if not flux > 0:
        raise InputError(f"{widest.name} has no counts above its background, so Mdot needs a value")
    star = flow_of(Parameters(Mdot=1.0, mass=values["mass"], radius=values["radius"]))
    guess = 4 * math.pi * (values["D"] * KPC) ** 2 * flux / star.accretion_luminosity
    by_name["Mdot"] = replace(
        mdot, value=min(max(float(f"{guess:.3g}"), mdot.minimum), mdot.maximum)
    )
    return list(by_name.values())

"""A digest that tells whether a stored result or chain is of the same data and model."""

import hashlib
from collections.abc import Iterator
from dataclasses import astuple

from bwcone.components.xspec.library import TableFile
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.recipe.quantities import OF_A_BAND
from bwcone.fitting.recipe.reader import Recipe


def fingerprint(recipe: Recipe, objective: Objective) -> str:
    """Return a digest of the data and the model, without the starting values.

    What a recipe does not use must leave no trace, or earlier releases' files would not match.
    """
    variables = [
        (v.name, v.minimum, v.maximum, v.tie, None if v.free or v.tie else v.value)
        for v in objective.space.variables.values()
    ]
    balance = recipe.balance and (recipe.balance.ratio, recipe.balance.tolerance)
    digest = hashlib.sha256(repr((variables, balance, recipe.abundances)).encode())
    for binned in objective.data:
        # Rounded, so that another machine's last digits do not count as a change.
        sums = [array.sum() for array in (binned.net, binned.error, binned.low, binned.matrix)]
        digest.update(f"{[f'{x:.7g}' for x in sums]} {binned.stamp}".encode())
    later = [
        *((v.name, v.prior) for v in objective.space.free if v.prior),
        *sorted(repr((f.name, f.prior)) for f in recipe.factors if f.prior != recipe.balance),
        *((data.epoch, data.phase) for data in recipe.data if data.epoch or data.phase),
        *_components(recipe),
    ]
    for part in later:
        digest.update(repr(part).encode())
    return digest.hexdigest()


def _components(recipe: Recipe) -> Iterator[tuple[object, ...]]:
    """Yield what the variables' names do not tell: XSPEC's models, and the choices of spectra."""
    for epoch in recipe.epochs:
        for name, c in epoch.components.items():
            if c.function or c.spectra:
                content = c.function.digest if isinstance(c.function, TableFile) else ""
                yield epoch.name, name, c.xspec_name, content, c.spectra
    # A band changes the fit only through a prior. Otherwise a chain has its fluxes made anew.
    held = {factor.name for factor in recipe.factors}
    for band in recipe.bands:
        if any(e.own(f"{band.name}.{key}") in held for e in recipe.epochs for key in OF_A_BAND):
            yield astuple(band)

"""Finds the models and the columns among PyXspec's objects."""

from contextlib import suppress
from typing import Any

from bwcone.models import COLUMNS, Model


def copies_of(xspec: Any, name: str) -> dict[int, Any]:
    """Return a model's copy for each data group that it serves."""
    found = {}
    for group in range(1, max(xspec.AllData.nGroups, 1) + 1):
        with suppress(Exception):  # PyXspec raises nothing narrower.
            found[group] = xspec.AllModels(group, name)
    return found


def columns_in(model: Any) -> list[tuple[Model, dict[str, int]]]:
    """Return each column of an `xspec.Model`, and its parameters' numbers within that, by name."""
    kinds = {(*kind.names, "norm"): kind for kind in COLUMNS.values()}
    found = []
    first = 1
    for component in getattr(model, "componentNames", ()):
        names = tuple(getattr(model, component).parameterNames)
        if names in kinds:
            numbers = {name: first + offset for offset, name in enumerate(names)}
            found.append((kinds[names], numbers))
        first += len(names)
    return found

"""Recognises bwcone's own table models in a saved fit, and puts the exact model in their place."""

import math
from collections.abc import Iterable, Mapping
from functools import cache

from bwcone.components.xspec.library import TableFile
from bwcone.errors import InputError
from bwcone.exchange.xcm.expression import Piece
from bwcone.exchange.xcm.parameters import Resolved
from bwcone.fitting.model.column import PHASE_ENDS, VIEW, VIEW_KEYS
from bwcone.fitting.model.entries import Entry, free
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.priors import Range
from bwcone.fitting.recipe.draft import Draft
from bwcone.fitting.recipe.reader import Recipe
from bwcone.models import INFO
from bwcone.parameters import PRESETS
from bwcone.support.numbers import short
from bwcone.tables.fitsfile import stored_recipe
from bwcone.tables.fitted import FittedTable
from bwcone.tables.grid import Grid, Values
from bwcone.tables.recipe import TableRecipe


@cache
def _grid_of(file: TableFile) -> Grid | None:
    try:
        return TableRecipe(stored_recipe(file.path)).grid
    except InputError:
        return None


def own_table(piece: Piece, resolved: Resolved) -> FittedTable | None:
    """Return the piece as one of our tables at its saved values, if it is one."""
    file = piece.definition.function
    grid = _grid_of(file) if isinstance(file, TableFile) and piece.additive else None
    if grid is None:
        return None
    *own, norm = piece.parameters
    values = {p.usual.name: resolved.value[p] for p in own}
    return FittedTable(grid, values, resolved.value[norm])


def _tables(pieces: Iterable[Piece], resolved: Resolved) -> dict[Piece, FittedTable]:
    found = {piece: own_table(piece, resolved) for piece in pieces}
    return {piece: table for piece, table in found.items() if table}


def table_distance(pieces: Iterable[Piece], resolved: Resolved) -> float | None:
    """Return the distance in kpc that one of our tables among the pieces implies, if any does."""
    for piece, table in _tables(pieces, resolved).items():
        norm = piece.parameters[-1]
        if table.grid.by_luminosity or not table.norm > 0:
            continue
        distance = table.values["D"]
        if norm not in resolved.moving:
            return short(distance / math.sqrt(resolved.value[norm]), 6)
        # A free norm may stand for the distance, unless the table was made for this source.
        if distance not in [preset.D for preset in PRESETS.values()]:
            return distance
    return None


def table_column(pieces: Iterable[Piece], resolved: Resolved, distance: float) -> Values | None:
    """Return the physical column that our tables among one epoch's pieces stand for."""
    tables = _tables(pieces, resolved)
    main = {piece: table for piece, table in tables.items() if not table.is_companion}
    if not main:
        return None
    piece, table = next(iter(main.items()))
    for other_piece, other in main.items():
        exits = {table.grid.emission, other.grid.emission}
        if other is not table and (other.values != table.values or exits != {"wall", "top"}):
            raise other_piece.line.error(
                f"{piece.label} and {other_piece.label} are two columns, but a recipe has one"
            )
    if table.redshift:
        raise piece.line.error(
            f"{piece.label} has a redshift, which the column lacks. Fit the table with z = 0. For "
            "the star's own redshift, add a [view] to the recipe afterwards"
        )
    if [table.values.get(name, INFO[name].default) for name in PHASE_ENDS] != [0, 1]:
        raise piece.line.error(
            f"{piece.label} holds only part of the pulse. Write a recipe with a [view] and a phase"
        )
    if not table.norm > 0:
        raise piece.line.error(f"the norm of {piece.label} must be above zero to give a column")
    companions = [other for other in tables.values() if other.is_companion]
    with piece.line.blamed():
        return table.physical_column(distance, companions)


def with_table_columns(draft: Draft, columns: Mapping[str, Values]) -> Draft:
    """Start each epoch's free parameters at its column, and fix the others at its values."""
    if any(VIEW_KEYS[0] in values for values in columns.values()):
        draft = draft.with_view()
    variables = {v.name: v for v in Recipe.of(draft).variables}
    for epoch, values in columns.items():
        for key, value in values.items():
            local = Name(key, VIEW if key in VIEW_KEYS else "")
            variable = variables.get(local.in_epoch(epoch)) or variables.get(local)
            if variable is None or key == "D":
                continue
            start = short(value, 7)
            if variable.free:
                # The usual priors exclude some values that a table may hold.
                ranges = [p for p in draft.priors.get(local, ()) if isinstance(p, Range)]
                start = variable.clipped(min([start, *(p.high for p in ranges)]))
                bounds = draft.entries.get(variable.name, free()).bounds
                draft = draft.with_parameters({variable.name: Entry(start=start, bounds=bounds)})
            elif value != variable.value:
                draft = draft.with_parameters({local: Entry(start)}, epoch)
    return draft

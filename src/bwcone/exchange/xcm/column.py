"""Puts the column in the place of an empirical continuum or of our tables, for `--column`."""

from collections.abc import Collection

from bwcone.exchange.xcm.expression import Piece
from bwcone.exchange.xcm.layout import Layout, Slot
from bwcone.exchange.xcm.own_tables import own_table, table_column, with_table_columns
from bwcone.fitting.automatic.plain import is_faint, with_physical_column
from bwcone.fitting.data.guess import with_guessed_mdot
from bwcone.fitting.model.entries import Entry, free
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.ties import Tie
from bwcone.fitting.recipe.balance import balance_table
from bwcone.fitting.recipe.reader import Recipe
from bwcone.models import INFO
from bwcone.notices.imports import ColumnForEachGroup, ColumnFromTable, ContinuumReplaced
from bwcone.notices.notice import Notice

#: The parameters that may change with the accretion rate. The distance and the field do not.
_OF_A_STATE = ("Mdot", "alpha", "xi", "psi", "Te", "theta1", "k0", "kinf", "ytop")


def replaced_slots(layout: Layout, continuum: Collection[Piece]) -> list[Slot]:
    """Return the slots that the column replaces, given the pieces of the continuum."""
    for slot in layout.slots:
        if slot.is_column:
            raise slot.first.line.error(
                f"the model has the column already, as {slot.first.label}. Leave out --column"
            )
    replaced = [slot for slot in layout.slots if any(p in continuum for p in slot.pieces.values())]
    for spectrum in layout.spectra:
        emitters = [s for s in layout.slots if s.first.additive and spectrum in s.pieces]
        if not any(slot in replaced for slot in emitters):
            labels = ", ".join(slot.first.label for slot in emitters)
            raise emitters[0].first.line.error(
                f"--column finds no continuum to replace among {labels}. It replaces power laws, "
                "cut-offs, Comptonization models and bwcone's own tables"
            )
    return replaced


def with_column(recipe: Recipe, layout: Layout, replaced: list[Slot], distance: float) -> Recipe:
    """Return an imported recipe with a physical column, in the place of its bare one."""
    draft = with_physical_column(recipe.draft)
    leaders = _leaders(layout, replaced)
    is_shared = len(set(leaders.values())) == 1
    of_tables = {}
    for state in layout.states:
        pieces = [state.pieces[slot] for slot in replaced if slot in state.pieces]
        values = table_column(pieces, layout.resolved, distance)
        if values:
            of_tables["" if is_shared else leaders[state.name]] = values
    if is_shared:
        leaders = {"": ""}
    else:
        for epoch, leader in leaders.items():
            entries = {
                name: free() if leader == epoch else Entry(tie=Tie(Name(name, epoch=leader)))
                for name in _OF_A_STATE
            }
            draft = draft.with_parameters(entries, epoch)
    data = [spectrum.dataset.binned for spectrum in layout.spectra]
    starts = {v.name: v.value for v in with_guessed_mdot(Recipe.of(draft), data)}
    for epoch, leader in leaders.items():
        mdot = of_tables.get(leader, {}).get("Mdot") or starts[Name("Mdot", epoch=leader)]
        mdot = min(max(mdot, INFO["Mdot"].minimum), INFO["Mdot"].maximum)
        if leader == epoch:
            draft = draft.with_parameters({"Mdot": free(mdot)}, epoch)
        if is_shared or is_faint(mdot):
            draft = draft.with_momentum_balance(balance_table(is_faint(mdot)), epoch)
    if of_tables:
        draft = with_table_columns(draft, of_tables)
    return Recipe.of(draft, recipe.notices)


def _leaders(layout: Layout, replaced: list[Slot]) -> dict[str, str]:
    """Return for each epoch the first epoch that had the same continuum."""
    firsts: dict[object, str] = {}
    leaders = {}
    for state in layout.states:
        slots = [slot for slot in replaced if slot in state.pieces]
        continuum = tuple((slot, *layout.identities(state.pieces[slot])) for slot in slots)
        leaders[state.name] = firsts.setdefault(continuum, state.name)
    return leaders


def column_notes(layout: Layout, replaced: list[Slot], distance: float) -> list[Notice]:
    """Return the notices about a column that has replaced a continuum."""
    kept = tuple(slot.first.label for slot in layout.slots if slot not in replaced)
    notes: list[Notice] = [ContinuumReplaced(tuple(slot.first.label for slot in replaced), kept)]
    if any(own_table(slot.first, layout.resolved) for slot in replaced):
        notes.append(ColumnFromTable(distance))
    columns = len(set(_leaders(layout, replaced).values()))
    if columns > 1:
        notes.append(ColumnForEachGroup(columns))
    return notes

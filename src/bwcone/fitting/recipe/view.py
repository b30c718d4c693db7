"""A recipe's `[view]` table: the column is seen as `bwcone.pulse` describes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bwcone.fitting.recipe.components import defaults_of
from bwcone.fitting.recipe.spectra import DataRecipe
from bwcone.fitting.recipe.variables import Variable
from bwcone.pulse.view import VIEW_PARAMETERS
from bwcone.support.recipe import Section

#: Each spectrum gives these, as its `phase`.
_OF_A_SPECTRUM = ("phase_lo", "phase_hi")
#: Steps in these have about the effect of a factor e in a parameter of the column.
_TYPICAL = {"incl": 30.0, "obliq": 30.0, "phase0": 0.1, "dcolat": 30.0, "dlong": 30.0}
_VIEW = tuple(
    replace(variable, typical=_TYPICAL.get(variable.name, variable.typical))
    for variable in defaults_of(VIEW_PARAMETERS)
    if variable.name not in _OF_A_SPECTRUM
)
#: The view's variables, as a `View` names them and as an epoch does
VIEW_KEYS = tuple(variable.name for variable in _VIEW)
VIEW_LOCALS = tuple(f"view.{key}" for key in VIEW_KEYS)


def view_table(holder: Section) -> Section:
    """Return the `[view]` of a recipe or an epoch."""
    for key in holder.section("view").content:
        if key.lower() in (*_OF_A_SPECTRUM, "phase"):
            raise holder.section("view").error(key, "belongs in [[data]], as phase = [low, high]")
    return holder.section("view", VIEW_KEYS)


def view_defaults(table: Section, data: Sequence[DataRecipe]) -> tuple[Variable, ...]:
    """Return the view's variables. `phase0` is free if a spectrum covers only part of a turn."""
    resolved = any(d.phase and d.phase[1] - d.phase[0] < 1 - 1e-9 for d in data)
    return tuple(_one_turn(v, table, resolved) if v.name == "phase0" else v for v in _VIEW)


def _one_turn(phase0: Variable, table: Section, free: bool) -> Variable:
    """Bound `phase0` to one turn, or the posterior would hold each solution three times."""
    entry, limits = table.content.get("phase0"), (phase0.minimum, phase0.maximum)
    is_table = isinstance(entry, Mapping)
    given = table.section("phase0", ("start", "min", "max", "tie")) if is_table else None
    if given and given.content.keys() - {"start"}:
        return replace(phase0, free=free)
    start = given.number("start", 0.0, *limits) if given else 0.0
    # Half a turn on lies a mirror solution, which should not fall on the bounds.
    low = min(max(start - 0.25, limits[0]), limits[1] - 1)
    guessed = not (given and given.content)
    return replace(phase0, minimum=low, maximum=low + 1, limits=limits, free=free, guessed=guessed)

"""A variant while it is being made from the base recipe."""

from dataclasses import replace

from bwcone.fitting.model.column import COLUMN_KEYS
from bwcone.fitting.model.entries import Entry
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.variables import Values, Variable
from bwcone.fitting.recipe.reader import Recipe
from bwcone.notices.notice import Notice
from bwcone.support.numbers import short

#: By the base's local name: the variant's name and a factor, or None if it has no such quantity
Aliases = dict[str, tuple[Name, float] | None]


class Variation:
    """The `draft` of a variant, and how it relates to the `base`, whose best fit is `values`."""

    def __init__(self, base: Recipe, values: Values) -> None:
        self.base = base
        self.values = values
        #: The base's variables at its best fit
        self.fitted = base.variables_at(values)
        self.draft = base.draft
        self.components = {n: c for epoch in base.epochs for n, c in epoch.components.items()}
        #: The epochs that get parameters of their own. A single epoch needs none.
        self.epochs = [epoch.name for epoch in base.epochs] if len(base.epochs) > 1 else []
        #: What the user should know of the changes
        self.notices: list[Notice] = []
        #: Starts for the search. Each has the values that differ from the base's best fit.
        self.hints: list[Values] = [{}]
        self.aliases: Aliases = {}

    def each(self, local: str) -> list[Variable]:
        """Return the base's variables of one local name."""
        return [variable for variable in self.base.variables if variable.name.local == local]

    def has(self, local: str) -> bool:
        """Return whether a variable of the base is anything but fixed at zero."""
        return not all(variable.is_zero for variable in self.each(local))

    def best(self, local: str) -> float:
        """Return a variable's value at the base's best fit, in the first epoch."""
        return self.values[self.base.epochs[0].names[local]]

    def entry_of(self, variable: Variable, factor: float = 1.0, most: float = 1e30) -> Entry:
        """Return the entry for `factor` times a variable of the base, up to `most`."""

        def scaled(value: float) -> float:
            return min(value if factor == 1 else short(factor * value, 6), most)

        if variable.tie:
            entries = self.base.draft.entries
            tie = (entries.get(variable.name) or entries[variable.name.local]).tie
            return Entry(tie=tie and short(factor, 6) * tie)
        if not variable.free:
            return Entry(scaled(variable.value))
        bounds = {end: scaled(value) for end, value in variable.written.items()}
        return Entry(start=scaled(variable.value), bounds=bounds)

    def scale(self, local: Name, factor: float) -> None:
        """Multiply a parameter of the column by `factor`, within its limits."""
        least = COLUMN_KEYS[local].minimum / factor
        for variable in self.each(local):
            written = {end: max(x, least) for end, x in variable.written.items()}
            inside = replace(variable, value=max(variable.value, least), written=written)
            entry = self.entry_of(inside, factor, COLUMN_KEYS[local].maximum)
            self.draft = self.draft.with_parameters({variable.name: entry})
            self.hints[0][variable.name] = factor * self.values[variable.name]

    def remove(self, component: str) -> None:
        """Remove a component."""
        self.draft = self.draft.remove(component, self.fitted)

    def forget(self, names: tuple[str, ...] | list[str]) -> None:
        """Remove every mention of these local names."""
        self.draft = self.draft.forget(names, self.fitted)

    def replace_emitters(self, old: list[str], new: list[str]) -> None:
        """Let the absorbers that multiply the emitters `old` multiply `new` instead."""
        self.draft = self.draft.replace_emitters(old, new, self.fitted)

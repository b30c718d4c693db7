"""One state of the star. The epochs of a fit share all that their own tables do not give.

Within an epoch a variable has a local name, such as `Te`. In the whole fit that is the shared `Te`,
or the epoch's own `low.Te`. A recipe without epochs has one epoch, which has no name.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from bwcone.fitting.model.column import IRON_LINE, VIEW_LOCALS
from bwcone.fitting.model.component import Component
from bwcone.fitting.model.names import Name, as_name
from bwcone.fitting.model.series import Line, fundamental_among, multiple_of, observed_energy
from bwcone.fitting.model.ties import Tie
from bwcone.fitting.recipe.balance import MomentumBalance


@dataclass(frozen=True)
class Epoch:
    """One state of the star."""

    name: str
    #: The fit's variable for each local name
    names: Mapping[str, Name]
    components: Mapping[str, Component]
    #: The names of all its data sets
    sources: tuple[str, ...]
    #: Where its spectra stand in the recipe's `data`, and its pulse profiles in `profiles`
    spectra: tuple[int, ...]
    profiles: tuple[int, ...]
    momentum: MomentumBalance | None

    @property
    def has_column(self) -> bool:
        """Whether the model has the column, or only other emitters."""
        return "Te" in self.names

    @property
    def viewed(self) -> bool:
        """Whether the recipe has a view."""
        return VIEW_LOCALS[0] in self.names

    def own(self, local: str) -> Name:
        """Return the name of something that belongs to this epoch alone."""
        return as_name(local).in_epoch(self.name)

    def emission_lines(self) -> list[tuple[Name, Name]]:
        """Return the variables of each Gaussian emission line's energy and width."""
        lines = [
            self.variables_of(name)
            for name, component in self.components.items()
            if component.type.is_gaussian and component.additive
        ]
        if self.has_column:
            lines.insert(0, [self.names[name] for name in IRON_LINE.parameters])
        return [(energy, width) for energy, width, _ in lines]

    def absorption_lines(self) -> dict[str, Component]:
        """Return the components that are Gaussian absorption lines."""
        return {name: c for name, c in self.components.items() if c.type.is_absorption_line}

    def gabs_lines(self, values: Mapping[str, float]) -> dict[str, Line]:
        """Return each of those lines at a fit's values."""
        names = {name: self.variables_of(name) for name in self.absorption_lines()}
        return {name: Line(*(values[v] for v in own)) for name, own in names.items()}

    def harmonics(self) -> dict[str, int]:
        """Return the `multiple` of each line that is tied to the fundamental."""
        lowest = 1 if self.has_column else 2
        return {name: c.multiple for name, c in self.components.items() if c.multiple >= lowest}

    def fundamental(self) -> Tie | None:
        """Return the observed energy of the fundamental cyclotron line, if the model has one."""
        if self.has_column:
            return self.formula(observed_energy(self.viewed))
        for name, component in self.components.items():
            if component.multiple == 1:
                return Tie(self.variables_of(name)[0])
        return None

    def lowest_cyclotron_line(self, values: Mapping[str, float]) -> tuple[str, float]:
        """Return the name and the observed energy of the line that the model has as fundamental.

        The name of the column's own feature is "". The energy is 0 if there is no such line.
        """
        lines = self.gabs_lines(values)
        formula = self.fundamental()
        if formula is None:
            likely = fundamental_among(list(lines.values()))
            return next(((n, x.energy) for n, x in lines.items() if x is likely), ("", 0.0))
        energy = float(formula(values))
        if self.has_column and values[self.names["d_c"]]:
            return "", energy
        near = [name for name, line in lines.items() if multiple_of(line.energy, energy) == 1]
        return (near[0], energy) if near else ("", 0.0)

    def formula(self, local: Tie) -> Tie:
        """Return a formula in local names, with the fit's variables in their place."""
        return local.substituted({name: Tie(self.names[name]) for name in local.names})

    def variables_of(self, component: str) -> list[Name]:
        """Return the fit's variables for one of the components."""
        defaults = self.components[component].type.variables
        return [self.names[Name(default.name, component)] for default in defaults]

    def local(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return this epoch's part of a fit's values, by local name."""
        return {local: values[name] for local, name in self.names.items()}

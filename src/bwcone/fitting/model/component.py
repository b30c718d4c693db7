"""What a component says about itself, and how the components of a model combine."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from bwcone.arrays import Floats
from bwcone.components.shapes import Shape
from bwcone.components.xspec.library import Function, TableFile
from bwcone.components.xspec.shape import Axis, XspecShape
from bwcone.fitting.model.entries import Entry
from bwcone.fitting.model.variables import Variable

#: The name of the column among the additive components
COLUMN = "column"
#: The recipe's table for the models of XSPEC's libraries and for table models
XSPEC = "xspec"


class Role(Enum):
    """What a component stands for in the model of a pulsar."""

    #: The pulsar's continuum, or a cut-off that belongs to it. The column can replace it.
    CONTINUUM = "continuum"
    #: Any other broad additive component, such as a blackbody
    EMITTER = "emitter"
    #: Gas or dust on the way to us. An unabsorbed flux leaves it out.
    ABSORBER = "absorber"
    #: A line in emission or in absorption
    LINE = "line"
    #: A factor that does not depend on the energy, or that belongs to the source
    FACTOR = "factor"
    #: A multiplicative model that may or may not be an absorber
    UNKNOWN = "unknown"


class XspecSpelling(NamedTuple):
    """How XSPEC writes a component."""

    name: str
    #: XSPEC's name and unit for each of the component's parameters
    labels: tuple[tuple[str, str], ...]
    #: How many further parameters XSPEC's model has. They are frozen at zero.
    zeros: int = 0
    #: For a model that XSPEC lacks, its expression for `mdefine`, without any norm
    formula: str = ""


@dataclass(frozen=True, kw_only=True)
class ComponentType:
    """All that the program knows about one kind of component. Everything else asks this."""

    #: The recipe's table for it
    table: str
    #: Whether a recipe may have several, each under its own name as in `[gabs.NAME]`
    several: bool = False
    #: What it is, as in "a partial coverer"
    title: str
    role: Role
    additive: bool
    #: The default of each parameter, in XSPEC's order. An additive component's norm comes last.
    variables: tuple[Variable, ...]
    xspec: XspecSpelling
    #: For one of ours: what makes its function from a grid's edges and the abundances
    on_grid: Callable[[Floats, str], Shape] | None = None
    #: For one of XSPEC's: its function in the library, or its table file
    function: Function | None = None
    #: The parameter at whose zero the component vanishes, if there is one
    strength: str | None = None
    #: Whether it is a Gaussian line, whose parameters are its energy, its σ and its strength
    is_gaussian: bool = False
    #: For a continuum: its name in `compare`, and the starts and bounds that suit a pulsar
    label: str = ""
    pulsar_entries: Mapping[str, Entry] = field(default_factory=dict)

    @property
    def has_norm(self) -> bool:
        """Whether its last parameter is a norm, whose size only the data can suggest."""
        return self.additive and not self.is_gaussian

    @property
    def is_absorption_line(self) -> bool:
        """Whether it is a Gaussian line in absorption."""
        return self.is_gaussian and not self.additive

    @property
    def table_file(self) -> TableFile | None:
        """Its file, if it is a table model."""
        return self.function if isinstance(self.function, TableFile) else None

    @property
    def model_text(self) -> str:
        """What a recipe gives as its `model`, or "" if it has a table of its own."""
        if self.table_file:
            return f"{self.xspec.name}{{{self.table_file.path}}}"
        if self.table != XSPEC:
            return ""
        return self.mdefine or self.xspec.name

    @property
    def mdefine(self) -> str:
        """The XSPEC command that defines it, or "" if XSPEC needs none."""
        if not self.xspec.formula:
            return ""
        kind = "add" if self.additive else "mul"
        return f"mdefine {self.xspec.name} {self.xspec.formula} : {kind}"

    def shape(self, edges: Floats, abundances: str, variables: Sequence[Variable]) -> Shape:
        """Return the function that evaluates it on a grid, for a fit's own `variables`."""
        if self.function is None:
            assert self.on_grid
            return self.on_grid(edges, abundances)
        axes = [
            Axis(min(v.minimum, usual.minimum), max(v.maximum, usual.maximum), _floor(v))
            for v, usual in zip(variables, self.variables, strict=True)
        ]
        if self.additive:
            axes.pop()
        return XspecShape(self.function, self.additive, axes, edges, abundances)

    def unit_shape(self, edges: Floats, values: Sequence[float], abundances: str) -> Floats:
        """Return its value in each bin for a norm of 1. `values` are its other parameters."""
        if self.function is not None:
            return self.function(edges, values, abundances)
        assert self.on_grid
        norm = [1.0] if self.additive else []
        return self.on_grid(edges, abundances)(*values, *norm)


def _floor(variable: Variable) -> float:
    """Return the size below which the lattice of an XSPEC model's parameter is evenly spaced."""
    if not variable.moves:
        return 0
    return variable.minimum if variable.scale == "log" else variable.typical / 4


@dataclass(frozen=True)
class Component:
    """A component as one recipe uses it."""

    type: ComponentType
    #: The names of the spectra that it applies to. If there are none, it applies to all.
    spectra: tuple[str, ...] = ()
    #: The additive components that it multiplies, in lower case. If there are none, it
    #: multiplies all. The column is one of them.
    on: tuple[str, ...] = ()
    #: For a cyclotron line: 1 for the fundamental, 2 for the line near twice its energy, and so on
    multiple: int = 0

    @property
    def additive(self) -> bool:
        """Whether it adds photons. Otherwise it multiplies the components that do."""
        return self.type.additive

    def acts_on(self, spectrum: str) -> bool:
        """Return whether it applies to the spectrum of that name."""
        return spectrum in self.spectra or not self.spectra

    def multiplies(self, emitter: str) -> bool:
        """Return whether it multiplies the additive component of that name."""
        return not self.additive and (emitter.lower() in self.on or not self.on)


class Expression:
    """A model as XSPEC writes it: `common` factors, times a sum of `terms`.

    `terms` has the factors of each additive component alone, and `column_factors` the column's.
    """

    def __init__(self, components: Mapping[str, Component]) -> None:
        def own_factors(emitter: str) -> list[str]:
            return [name for name, c in components.items() if c.on and c.multiplies(emitter)]

        self.common = [name for name, c in components.items() if not (c.additive or c.on)]
        self.column_factors = own_factors(COLUMN)
        self.terms = {name: own_factors(name) for name, c in components.items() if c.additive}

    def apply(self, flux: Floats, shapes: Mapping[str, Floats]) -> None:
        """Turn the column's `flux` into the whole model's, in place, given each component."""
        if self.column_factors:
            flux *= math.prod(shapes[name] for name in self.column_factors)
        for emitter, factors in self.terms.items():
            flux += math.prod((shapes[name] for name in factors), start=shapes[emitter])
        if self.common:
            flux *= math.prod(shapes[name] for name in self.common)

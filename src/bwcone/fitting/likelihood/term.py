"""The interface that every kind of data has in a fit.

Spectra (`spectra.py`) and pulse profiles (`profiles.py`) are two kinds. To add another, write a
subclass of `DataTerm` and pass it to `register_data`. A recipe can then have its tables.
"""

import math
from abc import ABC, abstractmethod
from copy import copy
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.likelihood.continuum import Window
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.space import Space
from bwcone.fitting.model.variables import Variable
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.fit_model import FitModel
from bwcone.fitting.recipe.sources import OTHER_KINDS, DataSource
from bwcone.notices.notice import Notice


class Setting(NamedTuple):
    """The fit that a term takes part in."""

    model: FitModel
    epoch: Epoch
    space: Space
    #: Whether the term must avoid any approximation that it has for speed
    exact: bool


class Summary(NamedTuple):
    """How well a model fits one data set."""

    statistic_name: str
    statistic: float
    #: The statistic's mean and variance if the model were true and nothing were fitted
    expected: float
    variance: float
    #: What `result.json` stores about this data set
    details: dict[str, Any]
    notices: list[Notice]


class Truth(NamedTuple):
    """The model from which one data set is simulated. Each array has one row."""

    table: Floats
    #: What `predict` returns
    model: Floats
    #: What `fold` is given, if the term has a window
    flux: Floats | None
    #: For a spectrum: its channels and its response, which the term does not keep
    dataset: Dataset | None


class DataTerm(ABC):
    """One data set's part of the fit statistic.

    A subclass loads its data in `__init__`, from the recipe's table in `source`. It sets `edges`
    and `size`, and defines `fold`, `residuals` and `fingerprint`. The other methods have defaults.

    In the methods, `table` has a row for each point of the fit and a column for each variable.
    """

    #: For a new kind: the key of its tables in a recipe
    key: ClassVar[str]
    #: The keys of those tables that name files, and the others besides `name` and `epoch`
    file_keys: ClassVar[tuple[str, ...]] = ()
    keys: ClassVar[tuple[str, ...]] = ()
    #: The defaults of the parameters that each data set has for itself
    parameters: ClassVar[tuple[Variable, ...]] = ()
    #: The field of a result that lists the `Summary.details` of this kind
    result_field: ClassVar[str] = "other_data"
    #: How many residuals follow those of the data themselves, as a log-determinant does
    extra_residuals: ClassVar[int] = 0

    #: The edges in keV of the energy bins in which the term needs the photon spectrum
    edges: Floats
    #: How many independent numbers the data have
    size: int
    #: Set by `prepared`
    setting: Setting

    def __init__(self, source: DataSource) -> None:
        self.source = source
        self.name = source.name

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest energy of the data, in keV."""
        return self.edges[0], self.edges[-1]

    def prepared(self, setting: Setting) -> Self:
        """Return a copy that is ready to take part in a fit. Several fits may share the data."""
        term = copy(self)
        term.setting = setting
        term.prepare()
        return term

    def prepare(self) -> None:  # noqa: B027 (most kinds need nothing here)
        """Compute once whatever depends on the `setting`."""

    def own(self, parameter: str, table: Floats) -> Floats:
        """Return a column with the values of one of this data set's own parameters."""
        return table[:, self.setting.space.index[Name(parameter, self.name)], None]

    def window(self) -> Window | None:
        """Return where the photon spectrum is needed, or None if `predict` computes its own."""
        components = self.setting.epoch.components
        return Window(self.edges, tuple(n for n, c in components.items() if c.acts_on(self.name)))

    @property
    def response_variables(self) -> list[Name]:
        """The variables of its own that `adjusted` uses."""
        return []

    def adjusted(self, flux: Floats, table: Floats) -> Floats:
        """Return the flux that `fold` is given, if this data set has parameters in its response."""
        return flux

    @abstractmethod
    def fold(self, flux: Floats) -> Floats:
        """Return `size` predicted values for each row of photons/cm²/s in the `window`.

        The result is reused for as long as the source's parameters and the `response_variables`
        stay the same.
        """

    def predict(self, folded: Floats, table: Floats) -> Floats:
        """Return the model of the data, with this data set's own parameters applied."""
        return folded

    @abstractmethod
    def residuals(self, model: Floats, table: Floats) -> Floats:
        """Return rows of residuals, whose squares sum to −2 ln L apart from a constant."""

    def surrogate_residuals(self, model: Floats, table: Floats) -> Floats | None:
        """Return residuals that stay small for a model that is far off, if there are such."""
        return None

    def summary(self, model: Floats, table: Floats, random: np.random.Generator) -> Summary:
        """Return how well the one row of `model` fits. By default the statistic is a χ²."""
        statistic = float(np.square(self.residuals(model, table)).sum())
        details = {"name": self.name, "kind": self.source.key, "bins": self.size}
        details["statistic"] = statistic
        return Summary("chi2", statistic, self.size, 2 * self.size, details, [])

    def simulated(self, truth: Truth, random: np.random.Generator) -> "DataTerm":
        """Return the term for new data, which have all the noise that its statistic assumes."""
        raise InputError(f"{self.name} cannot be simulated: its class has no method `simulated`")

    @abstractmethod
    def fingerprint(self) -> dict[str, list[Any]]:
        """Return the arrays and plain values that decide this term, under a part's name.

        A stored fit is resumed only if these are unchanged.
        """

    def usable_variables(self, variables: list[Variable]) -> list[Variable]:
        """Return the fit's variables, with those fixed that these data leave without effect."""
        return variables

    def largest_norm(self, shape: Floats) -> float:
        """Return the norm at which a component of this `shape` alone would exceed the data."""
        return math.inf

    @property
    def work(self) -> int:
        """About how many multiplications a `fold` takes, if `coarsened` can reduce that."""
        return 0

    def coarsened(self) -> "DataTerm":
        """Return the same data in fewer bins, for the steps that only guide a fit."""
        return self

    def project(self, residuals: Floats) -> Floats:
        """For a coarsened term: return the part of the fine term's residuals that it can see."""
        return residuals


Kind = TypeVar("Kind", bound=type[DataTerm])


def register_data(kind: Kind) -> Kind:
    """Let recipes have tables `[[key]]` of a new kind of data, and return its class."""
    OTHER_KINDS[kind.key] = kind
    return kind

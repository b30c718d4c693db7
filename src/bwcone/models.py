"""The one table of models. Every host's models are generated from it.

A model is a list of parameters. Values are passed by name, and the names decide what is computed.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial, wraps
from typing import Any, TypeVar, cast

import numpy as np

from bwcone import pulse
from bwcone.arrays import Floats
from bwcone.errors import AccuracyError, InvalidParameterError, NoSteadyStateError
from bwcone.parameters import NAMES, PARAMETERS, ParameterInfo, Parameters
from bwcone.pulse.view import VIEW_NAMES
from bwcone.spectrum.energetics import luminosity_ratio
from bwcone.spectrum.flux import flux_density, photon_flux
from bwcone.spectrum.grids import as_energies, as_grid
from bwcone.spectrum.opening import WIDEST, solved_theta1

Function = TypeVar("Function", bound=Callable[..., Any])
Values = Mapping[str, float]

#: The parameters that the cross sections can replace
SIMILARITY = ("alpha", "xi", "psi")
#: σ∥ and σ̄ start from Her X-1's (BW22 eqs. 140 and 141).
CROSS_SECTIONS = tuple(
    ParameterInfo(name, default, "sigma_T", low, high, free, False, "transport", description)
    for name, default, low, high, free, description in (
        ("sigma_perp", 1.0, 1e-3, 1e4, False, "cross section across the column (eq. 139)"),
        ("sigma_par", 6.675e-5, 1e-8, 100.0, True, "cross section along the column (eq. 140)"),
        ("sigma_bar", 5.913e-4, 1e-8, 100.0, True, "angle-averaged cross section (eq. 141)"),
    )
)
SIGMAS = tuple(info.name for info in CROSS_SECTIONS)
#: The parameter that can replace theta1
RATIO = ParameterInfo(
    "ratio", 1.0, "", 0.01, 100.0, False, False, "transport", "L/L_acc, which sets theta1 (eq. 78)"
)
#: Every parameter of any model
INFO = {info.name: info for info in (*PARAMETERS, *CROSS_SECTIONS, RATIO, *pulse.VIEW_PARAMETERS)}
_DEFAULTS = Parameters().as_tuple()
#: Where `bwlum` starts: a typical pulsar. Local optimisers get lost among parameters that mimic
#: each other, so few are free. From a harder spectrum, their first step erases the absorption
#: lines. After any change, run `scripts/measure/bwlum_in_hosts.py`.
_BWLUM_FREE = {"alpha": 0.2, "psi": 3.5, "Te": 2.7, "Mdot": 0.17}
_BWLUM_FROZEN = {"xi": 1.0, "k0": 0.12, "kinf": 0.7, "ytop": 1.3}


def _by_cross_sections(values: Values) -> bool:
    if "alpha" in values:
        return any(map(values.get, SIGMAS))
    return not values.keys().isdisjoint(SIGMAS)


def column_of(values: Values) -> Parameters:
    """Return the column that `values` describe.

    α, ξ and ψ are computed from the cross sections, unless all three cross sections are absent, or
    are zero while α is given. If `ratio` is given and theta1 is not, theta1 is solved for.

    Examples
    --------
    >>> round(column_of({"sigma_perp": 0.5412, "sigma_par": 6.675e-5, "sigma_bar": 6e-4}).xi, 2)
    1.14
    >>> round(column_of({"ratio": 1.0}).theta1, 2)
    0.39
    """
    if RATIO.name in values and "theta1" not in values:
        return _with_ratio(values)
    column = Parameters.from_values(map(values.get, NAMES, _DEFAULTS))
    if not _by_cross_sections(values):
        return column
    sigmas = {name: values.get(name, 0.0) for name in SIGMAS}
    for name, sigma in sigmas.items():
        if not 0 < sigma < np.inf:
            raise InvalidParameterError(f"{name} must be a finite number above zero, not {sigma:g}")
    # The diagnostics are slow to import, and most fits never come here.
    from bwcone.diagnostics.derived import similarity_parameters

    return similarity_parameters(column, **sigmas)


def _with_ratio(values: Values) -> Parameters:
    ratio = values[RATIO.name]
    if not 0 < ratio < np.inf:
        raise InvalidParameterError(f"ratio must be a finite number above zero, not {ratio:g}")
    if any(values.get(name) for name in SIGMAS):
        raise InvalidParameterError("ratio needs alpha, xi and psi, and not the cross sections")
    given = {name: values[name] for name in NAMES if name in values}
    if given.get("theta2", 0.0) >= WIDEST:
        raise InvalidParameterError(f"theta2 must be below {WIDEST:g} degrees to solve for theta1")
    row = Parameters(**given, theta1=WIDEST).as_array()
    row[NAMES.index("theta1")] = solved_theta1(row, float(ratio))
    return Parameters.from_values(row.tolist())


def view_of(values: Values) -> pulse.View | None:
    """Return the view that `values` describe, or None for the paper's average over the sky."""
    if values.keys().isdisjoint(VIEW_NAMES):
        return None
    return pulse.View(**{name: values[name] for name in VIEW_NAMES if name in values})


def _with_advice(function: Function) -> Function:
    """If `function` refuses its `values`, add advice in terms of the user's cross sections."""

    @wraps(function)
    def advising(values: Values, *arguments: Any, **keywords: Any) -> Any:
        try:
            return function(values, *arguments, **keywords)
        except (NoSteadyStateError, AccuracyError) as error:
            if not _by_cross_sections(values):
                raise
            column = column_of(values)
            raise type(error)(
                f"{error}. The cross sections give alpha = {column.alpha:.3g} and xi = "
                f"{column.xi:.3g}; a lower sigma_par raises both"
            ) from None

    return cast(Function, advising)


@_with_advice
def flux_of(values: Values, edges: Any, upper: Any = None) -> Floats:
    """Return the photons/cm²/s in each bin."""
    column = column_of(values)
    view = view_of(values)
    if view:
        return pulse.photon_flux(edges, column, view, upper=upper)
    return photon_flux(edges, column, upper=upper)


@_with_advice
def density_of(values: Values, energy: Any) -> Floats:
    """Return the photons/cm²/s/keV."""
    column = column_of(values)
    view = view_of(values)
    if view:
        return pulse.flux_density(energy, column, view)
    return flux_density(energy, column)


@_with_advice
def ratio_of(values: Values) -> float:
    """Return L/L_acc."""
    return luminosity_ratio(column_of(values))


def theta1_of(values: Values) -> float:
    """Return the half-angle of the outer wall in degrees."""
    return column_of(values).theta1


def _flat_flux(
    height: Callable[[Values], float], values: Values, edges: Any, upper: Any = None
) -> Floats:
    # The number is a flux density, so that it is unchanged when a host rebins the model.
    bins = as_grid(edges, upper)
    return bins.gather(height(values) * np.diff(bins.edges))


def _flat_density(height: Callable[[Values], float], values: Values, energy: Any) -> Floats:
    return np.full(np.shape(as_energies(energy)), height(values))


@dataclass(frozen=True)
class Model:
    """What a host needs to offer one model."""

    #: The name as in a class name, such as BWCone
    title: str
    description: str
    parameters: tuple[ParameterInfo, ...]
    #: From values by name, and edges or lower and upper edges, to photons/cm²/s in each bin
    flux: Callable[[Values, Any, Any], Floats] = flux_of
    #: From values by name and energies to photons/cm²/s/keV
    density: Callable[[Values, Any], Floats] = density_of
    #: False for a flat spectrum that only shows a number, since XSPEC can read nothing else
    is_column: bool = True

    @property
    def name(self) -> str:
        """The name in XSPEC."""
        return self.title.lower()

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters' names, in the hosts' order."""
        return tuple(info.name for info in self.parameters)

    def named(self, values: Iterable[float]) -> dict[str, float]:
        """Return the values that a host passes in order, as a dict by name."""
        return dict(zip(self.names, values, strict=True))

    def values_of(self, column: Parameters) -> dict[str, float]:
        """Return the values that make this model's column the one given."""
        values = column.as_dict()
        if RATIO.name in self.names:
            values[RATIO.name] = luminosity_ratio(column)
        if SIMILARITY[0] in self.names:
            values |= dict.fromkeys(SIGMAS, 0.0)
        else:
            from bwcone.diagnostics.structure import scattering_cross_sections

            values |= zip(SIGMAS, scattering_cross_sections(column), strict=True)
        return {name: values[name] for name in self.names if name in values}


BWCONE = Model("BWCone", "The accretion column of Becker & Wolff (2022)", PARAMETERS)
BWSIGMA = Model(
    "BWSigma",
    "The column, with its three cross sections in place of alpha, xi and psi",
    (*CROSS_SECTIONS, *PARAMETERS[len(SIMILARITY) :]),
)
BWRATIO = Model(
    "BWRatio",
    "A flat spectrum whose height is the column's L/L_acc",
    (
        *(replace(info, free=False) for info in PARAMETERS),
        *(
            replace(info, default=0.0, minimum=0.0, free=False, may_be_zero=True)
            for info in CROSS_SECTIONS
        ),
    ),
    partial(_flat_flux, ratio_of),
    partial(_flat_density, ratio_of),
    is_column=False,
)
BWPULSE = Model(
    "BWPulse",
    "Two columns as a distant observer sees them in a phase interval, with light bending",
    (*PARAMETERS, *pulse.VIEW_PARAMETERS),
)


def _in_bwlum(info: ParameterInfo) -> ParameterInfo:
    if info.name == "theta1":
        return RATIO
    if info.name in _BWLUM_FREE:
        return replace(info, default=_BWLUM_FREE[info.name], free=True)
    if info.name in _BWLUM_FROZEN:
        return replace(info, default=_BWLUM_FROZEN[info.name], free=False)
    return info


BWLUM = Model(
    "BWLum",
    "The column, with theta1 solved so that its luminosity is ratio times the accretion power",
    tuple(map(_in_bwlum, PARAMETERS)),
)
BWTHETA = Model(
    "BWTheta",
    "A flat spectrum whose height is the theta1 of bwlum, in degrees",
    tuple(replace(info, free=False) for info in BWLUM.parameters),
    partial(_flat_flux, theta1_of),
    partial(_flat_density, theta1_of),
    is_column=False,
)
#: In the order of `lmodel.dat`. A new model goes last.
MODELS = {model.name: model for model in (BWCONE, BWSIGMA, BWRATIO, BWPULSE, BWLUM, BWTHETA)}
#: The models that give a column's spectrum
COLUMNS = {name: model for name, model in MODELS.items() if model.is_column}

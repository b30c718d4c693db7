"""The one list of model parameters. Every host, table and recipe is generated from it."""

import dataclasses
import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, Literal

import numpy as np

from bwcone.arrays import Floats, as_floats
from bwcone.compiling.compiler import inner
from bwcone.constants import GM_SUN, KELVIN_PER_KEV, C
from bwcone.errors import InputError, InvalidParameterError
from bwcone.support.display import html_table

Stage = Literal["transport", "line", "scale"]


@dataclass(frozen=True)
class ParameterInfo:
    """What a fitting program needs to know about one parameter.

    `minimum` and `maximum` are fit limits. `Parameters` itself takes any meaningful value.
    """

    name: str
    default: float
    unit: str
    minimum: float
    maximum: float
    free: bool
    #: Whether zero is meaningful. No parameter can be negative.
    may_be_zero: bool
    #: "transport" parameters shape the column; the others act on its finished solution.
    stage: Stage
    description: str

    @property
    def plain_unit(self) -> str:
        """The unit as one word, for XSPEC and printed tables."""
        return {"ph / (cm2 s)": "ph/cm2/s", "M_sun": "Msun"}.get(
            self.unit, self.unit.replace(" ", "")
        )

    @property
    def typical(self) -> float:
        """A typical value other than zero, from which fitting programs choose their step size."""
        return self.default or {"k0": 0.1, "theta2": 0.1, "d_K": 1e-4}.get(self.name, 1.0)


def _field(
    default: float,
    unit: str,
    limits: tuple[float, float],
    description: str,
    *,
    free: bool = False,
    may_be_zero: bool = False,
    stage: Stage = "transport",
) -> Any:
    row = (default, unit, *map(float, limits), free, may_be_zero or limits[0] == 0, stage)
    return dataclasses.field(default=default, metadata={"row": (*row, description)})


@dataclass(frozen=True, kw_only=True, repr=False)
class Parameters:
    """The model's parameters. The defaults are those of Her X-1 (BW22 Table 1), without its lines.

    Give each value as a number in the unit below, or as an astropy Quantity.

    Parameters
    ----------
    alpha, xi, psi : float
        The dimensionless velocity gradient, rate of escape through the wall, and ratio of bulk to
        thermal Comptonization (eqs. 43, 37 and 60).
    k0, kinf : float
        The speed of the gas at the surface and far from the star, in units of free fall.
    theta1, theta2 : float
        The half-angles of the outer and inner walls, in degrees.
    ytop : float
        The radius of the column's top, in stellar radii.
    Te : float
        The electron temperature in keV.
    B : float
        The magnetic field in 1e12 G.
    Mdot : float
        The accretion rate in 1e17 g/s.
    D : float
        The distance in kpc.
    sigma_c, d_c : float
        The width and strength of the cyclotron feature, both in keV.
    E_K, sigma_K, d_K : float
        The iron line's energy and width in keV, and its flux in photons/cm²/s.
    mass, radius : float
        The star's mass in solar masses, and its radius in km.
    chi_abs : float
        The low-energy cut-off of the bremsstrahlung, in units of kTe.
    w_ff, w_cyc, w_bb, w_wall, w_top : float
        Factors on the three kinds of seed photon, and on the emission of the wall and the top.

    Examples
    --------
    >>> Parameters(Te=6).replace(B=4).Te
    6.0
    """

    alpha: float = _field(0.35, "", (0.005, 10), "velocity gradient (eq. 43)", free=True)
    xi: float = _field(1.14, "", (0.01, 20), "escape through the wall (eq. 37)", free=True)
    psi: float = _field(
        1.42, "", (0.01, 20), "ratio of bulk to thermal Comptonization (eq. 60)", free=True
    )
    k0: float = _field(0.0, "", (0, 1), "speed at the surface, in units of free fall (eq. 46)")
    kinf: float = _field(
        1.0, "", (0.05, 1), "speed far from the star, in units of free fall (eq. 47)"
    )
    theta1: float = _field(0.315, "deg", (0.01, 30), "half-angle of the outer wall", free=True)
    theta2: float = _field(0.0, "deg", (0, 30), "half-angle of the inner wall")
    ytop: float = _field(2.15, "", (1.01, 10), "radius of the column's top, in stellar radii")
    Te: float = _field(5.5e7 / KELVIN_PER_KEV, "keV", (0.5, 100), "electron temperature", free=True)
    B: float = _field(3.26, "1e12 G", (0.1, 50), "magnetic field (eq. 3)", free=True)
    Mdot: float = _field(1.9, "1e17 g/s", (1e-5, 1e3), "accretion rate")
    D: float = _field(6.6, "kpc", (0.01, 1e4), "distance", stage="scale")
    sigma_c: float = _field(
        10.0, "keV", (0.01, 100), "cyclotron feature's width", may_be_zero=True, stage="line"
    )
    d_c: float = _field(
        0.0, "keV", (0, 200), "cyclotron feature's strength (eq. 179)", stage="line"
    )
    E_K: float = _field(6.55, "keV", (0.1, 100), "iron line's energy", stage="line")
    sigma_K: float = _field(0.3, "keV", (0, 10), "iron line's width", stage="line")
    d_K: float = _field(0.0, "ph / (cm2 s)", (0, 100), "iron line's flux (eq. 184)", stage="line")
    mass: float = _field(1.4, "M_sun", (1, 2.5), "the star's mass")
    radius: float = _field(10.0, "km", (8, 16), "the star's radius")
    chi_abs: float = _field(
        0.05, "", (0.005, 1), "bremsstrahlung cut-off in units of kTe (eq. 173)"
    )
    w_ff: float = _field(1.0, "", (0, 100), "weight of the bremsstrahlung seed", stage="scale")
    w_cyc: float = _field(1.0, "", (0, 100), "weight of the cyclotron seed", stage="scale")
    w_bb: float = _field(1.0, "", (0, 100), "weight of the blackbody seed", stage="scale")
    w_wall: float = _field(1.0, "", (0, 100), "weight of the wall's emission", stage="scale")
    w_top: float = _field(1.0, "", (0, 100), "weight of the top's emission", stage="scale")

    def __post_init__(self) -> None:
        values = self.as_tuple()
        # A fit passes valid floats at every step, so all are first checked at once.
        are_finite = set(map(type, values)) == {float} and sum(values) < math.inf
        if not (are_finite and min(values) >= 0 and all(_never_zero(values))):
            for info, value in zip(PARAMETERS, values, strict=True):
                object.__setattr__(self, info.name, _checked(info, value))
        conflict = _conflict(self)
        if conflict:
            raise InvalidParameterError(_CONFLICTS[conflict].format_map(self.__dict__))

    def _shown(self) -> list[ParameterInfo]:
        """Return the parameters that are usually fitted, and any that are not at their default."""
        return [i for i in PARAMETERS if i.free or getattr(self, i.name) != i.default]

    def __repr__(self) -> str:
        given = ", ".join(f"{i.name}={getattr(self, i.name)!r}" for i in self._shown())
        return f"Parameters({given})"

    def _repr_html_(self) -> str:
        shown = self._shown()
        lines = [[i.name, f"{getattr(self, i.name):.5g}", i.unit, i.description] for i in shown]
        rest = ", ".join(f"{i.name} = {i.default:g}" for i in PARAMETERS if i not in shown)
        table = html_table([["name", "value", "unit", "meaning"], *lines])
        if not rest:
            return table
        return f"{table}<p><small>At their defaults: {rest}.</small></p>"

    def replace(self, **changes: Any) -> "Parameters":
        """Return a copy with some values changed."""
        return Parameters(**{**self.__dict__, **changes})

    def as_tuple(self) -> tuple[float, ...]:
        """Return the values in the order of `PARAMETERS`."""
        return _all_values(self.__dict__)

    def as_array(self) -> Floats:
        """Return the values in the order of `PARAMETERS`, as compiled code takes them."""
        # This takes half the time of `np.array`.
        return np.frombuffer(bytearray(_pack(*_all_values(self.__dict__))))

    def as_dict(self) -> dict[str, float]:
        """Return the values by name, in the order of `PARAMETERS`."""
        return dict(zip(NAMES, self.as_tuple(), strict=True))

    @classmethod
    def from_values(cls, values: Iterable[float]) -> "Parameters":
        """Make parameters from all the values in the order of `PARAMETERS`."""
        # A fitter calls this at every step, and a frozen dataclass sets its fields slowly.
        made = object.__new__(cls)
        made.__dict__.update(zip(NAMES, values, strict=True))
        made.__post_init__()
        return made


_CONFLICTS = {
    1: "theta2 = {theta2:g} is not below theta1 = {theta1:g}, so the column has no width: "
    "lower theta2 or raise theta1",
    2: "theta1 must be below 90 degrees, not {theta1:g}",
    3: "ytop must be above 1, which is the star's surface, not {ytop:g}",
    4: "mass = {mass:g} within radius = {radius:g} km is a black hole: lower mass or raise radius",
}


@inner
def _conflict(p: Parameters) -> int:
    """Return the first of `_CONFLICTS` that holds, or 0."""
    if p.theta2 >= p.theta1:
        return 1
    if p.theta1 >= 90:
        return 2
    if p.ytop <= 1:
        return 3
    return 4 if p.radius * 1e5 <= 2 * GM_SUN * p.mass / (C * C) else 0


def as_number(info: ParameterInfo, value: Any) -> float:
    """Return a user's number or Quantity as a finite float in the parameter's unit."""
    try:
        if getattr(value, "unit", None) is not None:
            from astropy import units

            value = value.to_value(info.unit, units.temperature_energy())
        if isinstance(value, str | bytes):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        unit = f" in {info.unit}" if info.unit else ""
        raise InvalidParameterError(f"{info.name} must be a number{unit}, not {value!r}") from None
    if not math.isfinite(number):
        shown = "NaN" if math.isnan(number) else number
        raise InvalidParameterError(f"{info.name} must be a finite number, not {shown}")
    return number


def _checked(info: ParameterInfo, value: Any) -> float:
    number = as_number(info, value)
    if number < 0 or (number == 0 and not info.may_be_zero):
        least = "zero or more" if info.may_be_zero else "above zero"
        raise InvalidParameterError(f"{info.name} must be {least}, not {number:g}")
    return number


PARAMETERS = tuple(
    ParameterInfo(field.name, *field.metadata["row"]) for field in dataclasses.fields(Parameters)
)
NAMES = tuple(info.name for info in PARAMETERS)
INFO = dict(zip(NAMES, PARAMETERS, strict=True))
_all_values = itemgetter(*NAMES)
_pack = struct.Struct(f"{len(NAMES)}d").pack
_never_zero = itemgetter(*(i for i, info in enumerate(PARAMETERS) if not info.may_be_zero))
#: The positions of the parameters that shape the column
SHAPING = tuple(i for i, info in enumerate(PARAMETERS) if info.stage == "transport")
_RECORD = np.dtype((np.record, [(name, np.float64) for name in NAMES]))
_LIMITS = np.array([(info.minimum, info.maximum) for info in PARAMETERS])
_MAY_BE_ZERO = np.array([info.may_be_zero for info in PARAMETERS])


def as_rows(sets: Any) -> Floats:
    """Return a new array of the values in `sets`, which holds `Parameters` or rows of values."""
    if not isinstance(sets, np.ndarray) and isinstance(sets, Iterable):
        sets = [one.as_tuple() if isinstance(one, Parameters) else one for one in sets]
        sets = sets or np.empty((0, len(NAMES)))
    wanted = f"sets must be a list of Parameters, or numbers of shape (n, {len(NAMES)})"
    try:
        rows = np.array(as_floats(sets, "sets", ""), order="C")
    except InputError:
        raise InputError(wanted) from None
    if rows.ndim != 2 or rows.shape[1] != len(NAMES):
        raise InputError(f"{wanted}, not {rows.shape}")
    return rows


@inner
def named(values: Floats) -> Parameters:
    """Return a view of `values` that compiled code reads as it would `Parameters`."""
    return values.view(_RECORD)[0]


@inner
def are_valid(values: Floats) -> bool:
    """Return whether `Parameters` would take `values`."""
    for i in range(len(values)):
        if not (0 < values[i] < math.inf or (values[i] == 0 and _MAY_BE_ZERO[i])):
            return False
    return _conflict(named(values)) == 0


@inner
def within_limits(values: Floats) -> bool:
    """Return whether the values that shape the column are all within their fit limits."""
    inside = True
    for i in SHAPING:
        inside &= _LIMITS[i, 0] <= values[i] <= _LIMITS[i, 1]
    return inside


#: BW22 Table 1, model 1, with the lines of sec. 8.1.
HER_X1 = Parameters(d_c=18.0, d_K=4e-3)
#: BW22 Table 1, model 2.
X_PER = Parameters(
    alpha=0.08,
    xi=1.2,
    psi=0.75,
    k0=0.3,
    kinf=0.244,
    theta1=5.536,
    ytop=2.2,
    Te=1.2e8 / KELVIN_PER_KEV,
    B=3.0,
    Mdot=4.16e-3,
    D=0.725,
)
PRESETS = {"her-x-1": HER_X1, "x-per": X_PER}

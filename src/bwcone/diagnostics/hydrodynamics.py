"""Does the assumed flow obey the equations of motion? (BW22 sec. 9.1)"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp

from bwcone.arrays import Floats
from bwcone.column.flow import Flow, density_at, y_at
from bwcone.column.mound import Mound
from bwcone.constants import K_B, KELVIN_PER_KEV, M_E, M_P, SIGMA_T, C
from bwcone.diagnostics.interior import densities_at
from bwcone.diagnostics.solver import checked_problem
from bwcone.errors import InputError
from bwcone.parameters import Parameters
from bwcone.transport.guard import guarded
from bwcone.transport.refusal import inaccurate

_GAMMA = 5 / 3
_POINTS = 800


@dataclass(frozen=True, eq=False)
class Hydrodynamics:
    """The column from the mound up to the top, at the heights `y`."""

    y: Floats
    shock: bool
    #: In K
    proton_temperature: Floats
    #: In erg/cm³
    gas_pressure: Floats
    radiation_pressure: Floats
    #: v/c as assumed (eq. 45), and as the pressures make it (eq. 197). That is 0 below a stall.
    velocity: Floats
    hydrodynamic_velocity: Floats

    @property
    def departure(self) -> float:
        """The largest difference of the two velocities, over the largest assumed speed."""
        gap = np.abs(self.hydrodynamic_velocity - self.velocity)
        return float(gap.max() / np.abs(self.velocity).max())

    @property
    def stall(self) -> float | None:
        """The height y at which the pressures stop the gas, if they do so above the mound."""
        stopped = self.y[self.hydrodynamic_velocity == 0]
        return float(stopped.max()) if len(stopped) else None


@guarded
def hydrodynamics(
    parameters: Parameters, *, shock: bool | None = None, coupling: float | None = None
) -> Hydrodynamics:
    """Integrate the proton temperature and the equation of motion down from the top.

    Parameters
    ----------
    shock : bool, optional
        Whether protons enter heated by a strong shock (eq. 195), not at T_e. By default they do
        if kinf < 0.5, since only a shock makes the inflow that slow.
    coupling : float, optional
        β_e of eq. 187. By default 0.1 with a shock and 1 without, as in the paper.
    """
    p, problem = parameters, checked_problem(parameters)
    flow, mound = problem.flow, problem.mound
    shock = p.kinf < 0.5 if shock is None else shock
    coupling = (0.1 if shock else 1.0) if coupling is None else coupling
    if not 0 <= coupling < math.inf:
        raise InputError(f"coupling must be zero or more, not {coupling}")
    # Evenly in ln w, from the top down, and closer at both ends
    fraction = (1 + np.cos(np.linspace(0, np.pi, _POINTS))) / 2
    log_w = fraction * math.log1p((flow.rise_top - mound.rise) / mound.w)
    rise = mound.rise + mound.w * np.expm1(log_w)
    y, w = y_at(flow, rise), flow.w0 + rise

    protons = _proton_temperature(p, flow, mound, log_w, shock, coupling)
    density = density_at(flow, w)
    gas = density * K_B * (protons + p.Te * KELVIN_PER_KEV) / M_P
    radiation = densities_at(rise, p)[1] / 3
    # ∫ dP/ρ by parts, which needs no derivative: 1/ρ is proportional to w.
    enthalpy = (gas + radiation) / density / C**2
    work = enthalpy - enthalpy[0] - cumulative_trapezoid(enthalpy, log_w, initial=0)
    velocity = -w / y**2
    squared = velocity[0] ** 2 + 2 * flow.r * (1 / y - 1 / y[0]) - 2 * work
    moving = np.minimum.accumulate(squared) > 0
    actual = -np.sqrt(np.where(moving, squared, 0))
    arrays = (protons, gas, radiation, velocity, actual)
    return Hydrodynamics(y[::-1], shock, *(array[::-1] for array in arrays))


def _proton_temperature(
    p: Parameters, flow: Flow, mound: Mound, log_w: Floats, shock: bool, coupling: float
) -> Floats:
    """Integrate eq. 191 over falling ln(w/w_th)."""
    electrons = p.Te * KELVIN_PER_KEV
    # Eqs. 187 and 189, without the factors that vary
    strength = coupling * 0.75 * SIGMA_T * M_E * C**3 * (M_E / M_P) * math.sqrt(8 / math.pi)
    span = log_w[0]

    def slope(fraction: float, log_t: Floats) -> list[float]:
        protons = electrons * math.exp(min(log_t[0], 30))
        rise = mound.rise + mound.w * math.expm1(fraction * span)
        w = flow.w0 + rise
        number = density_at(flow, w) / M_P
        effective = electrons + protons * M_E / M_P
        # Eq. 190 turns negative in gas far denser than it was made for.
        logarithm = 5.41 + math.log(effective / (20 * KELVIN_PER_KEV) * p.B * 1e20 / number) / 4
        heating = -strength * number * (protons - electrons) / effective * max(logarithm, 1)
        heating *= math.sqrt(M_E * C**2 / (K_B * effective))
        # The time that the gas takes to fall by one unit of ln w
        seconds = flow.radius * w / (1.5 * flow.slope * C)
        return [-span * (_GAMMA - 1) * (1 + seconds * heating / (K_B * protons))]

    entry = 3 / 16 * M_P * C**2 * 2 * flow.r / p.ytop / K_B if shock else electrons
    start = [math.log(entry / electrons)]
    path = solve_ivp(slope, (1, 0), start, "Radau", log_w / span, rtol=1e-7, atol=1e-9)
    if not path.success:
        raise inaccurate("the proton temperature cannot be integrated")
    return electrons * np.exp(path.y[0])

"""One column's light on its way to Earth, in stages that are remembered apart."""

import math
from functools import lru_cache

import numpy as np

from bwcone.arrays import Floats
from bwcone.column.flow import flow_of, rise_of
from bwcone.constants import CYCLOTRON_KEV, GM_SUN, KPC, C
from bwcone.errors import InputError, InvalidParameterError
from bwcone.parameters import Parameters
from bwcone.pulse import shifts
from bwcone.pulse.beams import Beams, beams_of
from bwcone.pulse.emission import photons_by_cell
from bwcone.pulse.rays import rays_of
from bwcone.pulse.refusals import MOST_COMPACT, TooCompactError
from bwcone.pulse.rotation import add_column
from bwcone.pulse.view import View
from bwcone.spectrum import lines
from bwcone.spectrum.grids import EnergyGrid
from bwcone.spectrum.observed import absorbed_integrals
from bwcone.spectrum.panels import Panels
from bwcone.transport.wall import wall_emission_at


def compactness(p: Parameters) -> float:
    """Return 2GM/(Rc²), or refuse a star that is too compact."""
    u = 2 * GM_SUN * p.mass / (C**2 * p.radius * 1e5)
    if u > MOST_COMPACT:
        raise TooCompactError(
            f"star too compact: mass = {p.mass:g} within radius = {p.radius:g} km puts the surface "
            f"at or near the photon sphere. Raise radius above {p.radius * u / MOST_COMPACT:.4g} "
            "km or lower mass"
        )
    return u


@lru_cache(maxsize=16)
def _beams(
    u_star: float, ytop: float, theta1: float, theta2: float, darkening: float, fineness: int
) -> Beams:
    rays = rays_of(u_star, ytop, fineness)
    return beams_of(rays, math.radians(theta1), math.radians(theta2), darkening, fineness)


class Light:
    """All that the angles and phases do not change.

    An observer is a row of weights on the nodes of Θ, and each spectrum is linear in that row.
    """

    def __init__(self, p: Parameters, beaming: float, darkening: float, fineness: int = 1) -> None:
        u_star, flow = compactness(p), flow_of(p)
        self.parameters = p
        self.rays = rays = rays_of(u_star, p.ytop, fineness)
        rise = rise_of(flow, np.expm1(3 * rays.log_y))
        self.emission = wall_emission_at(p, rise)
        #: The wall's inward speed over c, by height
        self.speed = beaming * (flow.w0 + rise) * np.exp(-2 * rays.log_y)
        if self.speed.max() > 0.99:
            raise InvalidParameterError(
                f"the wall would move at {self.speed.max():.3g} c: lower k0, kinf or beaming"
            )
        self.beams = _beams(u_star, p.ytop, p.theta1, p.theta2, darkening, fineness)
        # The less the shifts blur the spectrum's features, the finer the cells must be.
        blur = math.log(rays.top_redshift / math.sqrt(1 - u_star)) + self.speed.mean()
        self.cell = (0.003 + 0.012 * blur / (blur + 0.15)) / fineness
        self.shifts = shifts.shifts_of(rays, self.speed, darkening, self.cell)
        self._per_cm2 = 1 / (p.D * KPC) ** 2
        self._made: tuple[tuple[int, int], Floats] | None = None

    def observers(
        self, view: View, phases: Floats | None, brightness: tuple[float, float] | None = None
    ) -> Floats:
        """Return the observer of each (low, high) in `phases`, for columns with these weights.

        Both are the view's own by default.
        """
        if phases is None:
            phases = np.array(((view.phase_lo, view.phase_hi),))
        brightness = brightness or (1.0, view.w_second)
        weights = np.zeros((len(phases), len(self.beams.top)))
        outer, incl = math.radians(self.parameters.theta1), math.radians(view.incl)
        for (colatitude, nearest), weight in zip(view.columns, brightness, strict=True):
            if weight:
                place = math.radians(colatitude), nearest
                factor = weight * self._per_cm2
                add_column(weights, self.beams.breaks, outer, incl, *place, factor, phases)
        return weights

    def made(self, start: float, cell: float, count: int) -> Floats:
        """Return the wall's photons per second by height, in cells of ln E from `start`."""
        p, (edges, wall, _, total) = self.parameters, self.emission
        line = CYCLOTRON_KEV * p.B, p.sigma_c, p.d_c
        heights = self.rays.dy * (p.radius * 1e5)
        return photons_by_cell(edges, wall, heights, total, line, start, cell, count)

    def photons(self) -> tuple[Floats, float]:
        """Return the photons per second of all energies, from each height and from the top."""
        edges = self.emission.edges
        count = math.ceil((edges.item(-1) - edges.item(0)) / self.cell)
        top = self._top_integrals(EnergyGrid([0, np.inf]), 1.0).item()
        return self.made(edges.item(0), self.cell, count).sum(axis=1), top

    def _top_integrals(self, bins: EnergyGrid, g: float) -> Floats:
        values, cells = self.parameters.as_array(), (bins.edges / g, bins.logs - math.log(g))
        return absorbed_integrals(values, *self.top_spectrum(0.0), *cells, bins.roomy)

    def top_spectrum(self, shift: float) -> Panels:
        return Panels(self.emission.edges + shift, self.emission.top)

    def _wall_spline(self, observers: Floats, low: float, high: float) -> tuple[Floats, float]:
        """Return the wall's spectra from `low` to `high` keV, and the ln E at which they begin."""
        moved, cell, edges = self.shifts, self.cell, self.emission.edges
        # The cells move with the cyclotron energy, so that its cusp keeps its place among them.
        anchor = math.log(CYCLOTRON_KEV * self.parameters.B)
        floor = math.ceil((edges.item(0) - anchor) / cell) + moved.highest + shifts.MARGIN
        ceiling = math.ceil((edges.item(-1) - anchor) / cell) + moved.highest
        first, last = (
            min(
                max(math.floor((math.log(min(max(e, 1e-300), 1e300)) - anchor) / cell), floor),
                ceiling,
            )
            for e in (low, high)
        )
        first, last = first - shifts.MARGIN, last + shifts.MARGIN
        steps, remembered = moved.highest - moved.lowest + 1, self._made
        if remembered is None or remembered[0] != (first, last):
            start = anchor + (first - moved.highest) * cell
            self._made = remembered = (first, last), self.made(start, cell, last - first + steps)
        spline = shifts.observe(
            observers, self.beams.plain, self.beams.darkened, *moved[:4], steps, remembered[1]
        )
        return spline, anchor + (first + 2.5) * cell

    def fluxes(self, observers: Floats, bins: EnergyGrid) -> tuple[Floats, Floats]:
        """Return the wall's and the top's photons/cm²/s by observer and cell of `bins`."""
        edges, g = bins.edges, self.rays.top_redshift
        spline, origin = self._wall_spline(observers, edges.item(0), edges.item(-1))
        wall = shifts.integrals(spline, origin, self.cell, edges, np.log(np.maximum(edges, 1e-300)))
        top = self._top_integrals(bins, g)
        return wall, self._top_factors(observers) * top

    def densities(self, observers: Floats, energies: Floats) -> tuple[Floats, Floats]:
        """Return the wall's and the top's photons/cm²/s/keV by observer, at a list of energies."""
        g = self.rays.top_redshift
        low, high = (energies.min(), energies.max()) if len(energies) else (1.0, 1.0)
        spline, origin = self._wall_spline(observers, low, high)
        top = self.top_spectrum(0.0).density(energies / g) / g
        top *= lines.cyclotron_factor(energies / g, self.parameters)
        return shifts.densities(spline, origin, self.cell, energies), self._top_factors(
            observers
        ) * top

    def _top_factors(self, observers: Floats) -> Floats:
        return np.maximum(observers.dot(self.beams.top), 0)[:, None] * self.rays.top_redshift


_remembered = lru_cache(maxsize=8)(Light)


def light_of(parameters: Parameters, view: View) -> Light:
    """Return the light of the column, which the view's angles and phases do not change."""
    if not isinstance(parameters, Parameters) or not isinstance(view, View):
        raise InputError(
            "expected bwcone.Parameters and then bwcone.pulse.View, not "
            f"{type(parameters).__name__} and {type(view).__name__}"
        )
    return _remembered(parameters, view.beaming, view.darkening)

"""The column's response to other photons than its own seeds (BW22 secs. 4 and 5)."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.column.flow import Flow
from bwcone.constants import CYCLOTRON_KEV
from bwcone.diagnostics.interior import FINE, leak_per_cm, per_cubic_cm, read_off
from bwcone.diagnostics.structure import rise_at
from bwcone.errors import InputError
from bwcone.parameters import Parameters
from bwcone.spectrum.grids import as_energies
from bwcone.transport.direct import by_node, separable_load, solve_directly
from bwcone.transport.energy import NODES, EnergyOperator, Injection
from bwcone.transport.guard import guarded
from bwcone.transport.height import HeightOperator
from bwcone.transport.lobatto import gauss
from bwcone.transport.mesh import first_mesh
from bwcone.transport.problem import Problem, Series


class GreensFunction:
    """The response to one photon a second of `energy0` keV, injected at the height `y0`.

    Results have the shape of the heights, then of the energies. Near both y0 and energy0 at once
    the true function diverges, and the values here are only large.
    """

    @guarded
    def __init__(self, y0: float, energy0: Any, parameters: Parameters) -> None:
        self._parameters, self._flow = parameters, Flow(parameters)
        rise, line = float(rise_at(self._flow, y0)), float(as_energies(energy0))
        if not 0 < line < math.inf:
            raise InputError(f"the injected energy must be above zero, not {line:g}")
        # The cyclotron line is just such a source, so its mesh serves.
        stand_in = parameters.replace(B=line / CYCLOTRON_KEV)
        series = Series(Problem(stand_in), FINE)
        self._mesh = first_mesh(series.problem.seeds, parameters.psi, series.excess, 2.5)
        self._energy = energy = EnergyOperator(self._mesh.edges, parameters.psi)
        # The function has a kink at y0, which is exact where the two elements meet.
        self._height = series.height
        if 0.01 < rise / self._flow.rise_top < 0.99:
            self._height = HeightOperator(Problem(stand_in, rise).stretch, (FINE[0], FINE[0]))
        injection = Injection(np.empty((0, *energy.chi.shape)), self._mesh.cusp, 1.0)
        load = separable_load(self._height.sources(np.array([rise])), energy, injection)
        everywhere = np.eye(len(self._height.matrix))
        self._field = solve_directly(self._height.matrix, energy, load, everywhere)[0]

    def _read(self, readers: Floats, energy: Any) -> Floats:
        spectra = np.tensordot(readers, self._field, 1)
        return read_off(self._mesh.edges, spectra, self._parameters.Te, energy)

    def _probes(self, rise: Floats) -> Floats:
        return self._height.probes(np.ravel(rise)).reshape(*np.shape(rise), -1)

    def distribution(self, y: Any, energy: Any) -> Floats:
        """Return f_G in 1/cm³/keV³ (eq. 114), so that ε² f_G is the photons/cm³/keV."""
        probes = self._probes(rise_at(self._flow, y)) * per_cubic_cm(self._flow)
        return self._read(probes, energy) / np.maximum(as_energies(energy), 1e-100) ** 2

    def wall_by_height(self, y: Any, energy: Any) -> Floats:
        """Return the wall's photons/s/keV per cm of height (eq. 122)."""
        rise = rise_at(self._flow, y)
        leak = np.asarray(leak_per_cm(self._flow, self._parameters.xi, rise))
        return self._read(self._probes(rise) * leak[..., None], energy)

    def wall(self, energy: Any) -> Floats:
        """Return the whole wall's photons/s/keV (eq. 126)."""
        return self._read(self._height.exits[0], energy)

    def top(self, energy: Any) -> Floats:
        """Return the top's photons/s/keV (eq. 136)."""
        return self._read(self._height.exits[1], energy)


@guarded
def _prepared(parameters: Parameters, limits: Floats) -> tuple[HeightOperator, Floats]:
    """Return the height operator, and energy edges that include ln(`limits`/kT_e)."""
    p = parameters
    problem = Problem(p.replace(chi_abs=limits[0] / p.Te, B=limits[-1] / CYCLOTRON_KEV))
    series = Series(problem, FINE)
    edges, knots = first_mesh(problem.seeds, p.psi, series.excess, 3.0).edges, np.log(limits / p.Te)
    apart = np.abs(edges[:, None] - knots).min(axis=1) > 1e-6
    return series.height, np.union1d(edges[apart], knots)


def seeded_spectrum(
    energy: Any,
    parameters: Parameters,
    emissivity: Callable[[Floats, Floats], Any],
    source_energies: Any,
    source_heights: Any,
) -> tuple[Floats, Floats]:
    """Return the photons/s/keV through the wall and the top for your own seed (eqs. 134, 138).

    Parameters
    ----------
    emissivity : function of arrays y and keV, which broadcast
        ε²Q in photons/cm³/s/keV (eq. 157).
    source_energies, source_heights : rising arrays
        The source is zero outside these, and must be smooth between neighbours. One height makes
        it a surface, in photons/cm²/s/keV.
    """
    flow = Flow(parameters)
    limits = as_energies(source_energies, "source energies")
    heights = np.atleast_1d(rise_at(flow, source_heights))
    if limits.ndim != 1 or len(limits) < 2 or not 0 < limits[0] < limits[-1] < math.inf:
        raise InputError("source_energies must be two or more finite energies above zero")
    if (np.diff(limits) <= 0).any() or (np.diff(heights) <= 0).any():
        raise InputError("source_energies and source_heights must rise")
    height, edges = _prepared(parameters, limits)

    def sampled(operator: EnergyOperator, count: int) -> tuple[Floats, Floats]:
        """Return heights, and the photons per second per ln χ that each stands for."""
        rise, volume = _volumes(flow, heights, count)
        kev = operator.chi * parameters.Te
        inside = (limits[0] < kev[:, NODES // 2]) & (kev[:, NODES // 2] < limits[-1])
        # Nodes stay just inside their element, so that a step at a knot is seen from both sides.
        seen = kev[inside] * (1 + 1e-12 * np.linspace(1, -1, NODES))
        photons = np.zeros((len(rise), *kev.shape))
        photons[:, inside] = emissivity(np.cbrt(1 + flow.cube(rise))[:, None, None], seen) * seen
        if not (np.isfinite(photons) & (photons >= 0)).all():
            raise InputError("the emissivity must be finite and not negative")
        return rise, photons * volume[:, None, None]

    halved = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
    coarse, fine = (EnergyOperator(e, parameters.psi) for e in (edges, halved))
    rise, photons = sampled(fine, 2)
    if not math.isclose(
        (photons * fine.weights).sum(), (sampled(coarse, 1)[1] * coarse.weights).sum(), rel_tol=1e-5
    ):
        raise InputError(
            "the emissivity changes too fast between source_energies or source_heights: "
            "add points where it has lines, steps or steep slopes"
        )
    load = height.sources(rise).T @ by_node(fine, photons)
    spectra = solve_directly(height.matrix, fine, load[:, None], height.exits)[0]
    wall, top = read_off(halved, spectra, parameters.Te, energy)
    return wall, top


def _volumes(flow: Flow, heights: Floats, fineness: int) -> tuple[Floats, Floats]:
    """Return quadrature heights w − w0 and their volumes, or for one height its area."""
    area = flow.solid_angle * flow.radius**2
    if len(heights) == 1:
        return heights, area * np.cbrt(1 + flow.cube(heights)) ** 2
    nodes, weights = gauss(fineness * max(8, 100 // (len(heights) - 1)))
    rise = np.concatenate([low + (high - low) * nodes for low, high in pairwise(heights)])
    dw = np.outer(np.diff(heights), weights).ravel()
    return rise, area * flow.radius * (flow.w0 + rise) * dw / (1.5 * flow.slope)

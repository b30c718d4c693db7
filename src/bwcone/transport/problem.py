"""The transport problem for one set of parameters, ready to be solved at any resolution."""

import numpy as np

from bwcone.arrays import Floats
from bwcone.column.flow import Flow
from bwcone.column.mound import Mound
from bwcone.errors import AccuracyError, NoSteadyStateError
from bwcone.parameters import Parameters
from bwcone.transport.direct import separable_load, solve_directly
from bwcone.transport.energy import EnergyOperator, Injection
from bwcone.transport.height import HeightOperator
from bwcone.transport.mesh import Mesh
from bwcone.transport.seeds import Seeds
from bwcone.transport.stretch import Counts, Stretch

#: The sum over modes is trusted up to these rounding errors. The youngest photons are found only
#: far out in the tails, where finite differences matter less.
_ROUNDING = np.array([3e-8, 1e-6])


class Problem:
    """The column and its seeds."""

    def __init__(self, parameters: Parameters, split: float | None = None) -> None:
        self.psi = parameters.psi
        self.flow = Flow(parameters)
        self.mound = Mound(self.flow)
        self.seeds = Seeds(parameters, self.flow, self.mound)
        self.stretch = Stretch(self.flow, self.mound, parameters.xi, self.psi, self.seeds, split)


class Series:
    """The paper's series, with the discrete modes of one resolution in height."""

    def __init__(self, problem: Problem, counts: Counts) -> None:
        self.problem = problem
        self.height = height = HeightOperator(problem.stretch, counts)
        self.modes = modes = height.modes()
        #: λ₀ − 3
        self.excess = float(modes.excess[0].real)
        if self.excess <= 0:
            raise NoSteadyStateError(
                f"no steady state: the lowest eigenvalue is {self.excess + 3:.4g}, not above 3, "
                "so the surface adds photons faster than they escape. "
                "Raise xi or alpha, or lower k0"
            )
        if self.excess < 1e-4 * height.surface_gain(modes):
            raise AccuracyError(
                f"beyond the solver's accuracy: the lowest eigenvalue is only {self.excess:.1e} "
                "above 3, where the steady state ends. Raise xi or alpha, or lower k0"
            )
        self.sources = height.seed_sources(problem.mound.rise, problem.seeds.span)
        #: Each mode's weight, by seed and exit: I_n J_n/𝓘_n and its kin (eqs. 161-176)
        self._terms = self.sources.dot(modes.left.T)[:, None] * height.exits.dot(modes.right)
        self.cancels = problem.stretch.attenuation > 12 and bool(
            (self._rounding() > _ROUNDING).any()
        )

    def _rounding(self) -> Floats:
        """Estimate the series' relative rounding error, for old photons and for the youngest."""
        problem, height = self.problem, self.height
        youngest = 10 * (1 + problem.seeds.chi_th) / problem.psi
        shifts = np.array((1.0, youngest)) + self.excess
        decay = 1 / (self.modes.excess[:, None] + shifts)
        terms = self._terms[:2]
        sums = (terms @ decay).sum(axis=1).real
        error = 1e-15 * (np.abs(terms) @ np.abs(decay)).sum(axis=1)
        if height.tilt < 0.5:
            # Nearly parallel modes lose digits that the terms do not show.
            shifted = height.matrix.T + shifts[:, None, None] * np.eye(len(height.matrix))
            exact = np.linalg.solve(shifted, height.exits.sum(axis=0)[None, :, None])[..., 0]
            error += np.abs(self.sources[:2] @ exact.T - sums)
        return error / np.abs(sums)

    def spectra(self, mesh: Mesh, energy: EnergyOperator) -> Floats:
        """Return the photons per second per unit ln χ, by seed, exit, element and node."""
        if self.cancels:
            return self.read_directly(self.height.exits, mesh, energy)
        excess, terms = self.modes.excess, self._terms * energy.psi
        if excess.dtype.kind == "c":
            # One mode of each conjugate pair stands for both.
            kept = excess.imag >= 0
            excess, terms = excess[kept], (terms * np.where(excess.imag > 0, 2, 1))[..., kept]
        return energy.solve(excess, self._injection(mesh, energy), terms)

    def read_directly(self, readers: Floats, mesh: Mesh, energy: EnergyOperator) -> Floats:
        """Return the spectra that `readers` see, without summing over modes."""
        load = separable_load(self.sources, energy, self._injection(mesh, energy))
        return solve_directly(self.height.matrix, energy, load, readers)

    def _injection(self, mesh: Mesh, energy: EnergyOperator) -> Injection:
        return self.problem.seeds.injection(energy.chi, mesh.kink, mesh.cusp)

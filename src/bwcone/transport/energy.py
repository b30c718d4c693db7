"""The energy problem of every height mode at once (BW22 eq. 59, with a source).

For the photons per unit x = ln χ, n = χ³h, it reads

    −d/dx [dn/dx + (χ − 3 − ψ) n] + s n = source,    s = ψ (λ − 3),

and its solution is the paper's convolution of the source with M·W (eqs. 114 and 175). Spectral
elements solve it and conserve photons exactly. The modes differ only in s, and an element's inner
nodes depend on its two ends through a rational function of s. So they are eliminated once for all
modes, which leaves one tridiagonal system.
"""

import numpy as np
from scipy import special
from scipy.linalg import lapack

from bwcone.arrays import Floats, Numbers
from bwcone.transport.lobatto import lobatto

NODES = 9
RULE = lobatto(NODES)
_INNER = NODES - 2
_STIFFNESS = RULE.derivative.T @ (RULE.weights[:, None] * RULE.derivative)
_ADVECTION = RULE.derivative.T * RULE.weights
_TOP = _ADVECTION @ special.eval_legendre(NODES - 2, RULE.nodes)
_TOP_STIFFNESS = np.outer(_TOP, _TOP) * (NODES - 1.5)


class EnergyOperator:
    """The elements between `edges`, in x = ln χ."""

    def __init__(self, edges: Floats, psi: float) -> None:
        self.edges, self.psi = edges, psi
        half = (edges[1:] - edges[:-1])[:, None] / 2
        #: χ and the quadrature weight at each element's nodes
        self.chi: Floats = np.exp(edges[:-1, None] + half * (RULE.nodes + 1))
        self.weights: Floats = half * RULE.weights
        drift = self.chi - (3 + psi)
        self.matrices: Floats = _STIFFNESS / half[:, :, None] + _ADVECTION * drift[:, None, :]
        # Where drift outruns diffusion, extra diffusion in the top polynomial degree damps the
        # boundary layer that the element cannot resolve, at no cost in order.
        upwind = np.hypot(1 / half, drift[:, NODES // 2, None] / (2 * NODES - 3)) - 1 / half
        self.matrices += upwind[:, :, None] * _TOP_STIFFNESS
        #: Below the mesh only the Rayleigh-Jeans tail n ∝ χ² is left, which fixes the flux there.
        self.floor_flux = 2 + drift[0, 0]

    def solve(self, excess: Numbers, spread: Floats, points: Floats, mix: Numbers) -> Floats:
        """Return sums over the modes of their response to each source.

        Parameters
        ----------
        excess : (mode,)
            λ − 3.
        spread : (source, element, node)
            Each source's photons per unit x.
        points : (source, edge)
            Each source's photons injected at single energies.
        mix : (source, sum, mode)
            The weight of each mode in each sum. The real part of the sum is taken.

        Returns
        -------
        (source, sum, element, node)
        """
        sources, sums, modes = mix.shape
        elements = len(self.weights)
        shift = self.psi * excess
        weights, matrices = self.weights, self.matrices
        inner = matrices[:, 1:-1] / weights[:, 1:-1, None]
        adjugate, determinant = _resolvent(np.ascontiguousarray(inner[:, :, 1:-1]))
        powers = shift[:, None] ** np.arange(_INNER, -1, -1)
        inverse = 1 / (powers @ determinant)
        powers = powers[:, 1:]

        # The inner nodes' response to each end and to each source, by power of s.
        drives = np.empty((elements, _INNER, 2 + sources))
        drives[:, :, :2] = -inner[:, :, :: NODES - 1]
        drives[:, :, 2:] = spread[:, :, 1:-1].transpose(1, 2, 0)
        response = adjugate @ drives
        readers = np.empty((elements, 3, _INNER))
        readers[:, :2] = matrices[:, :: NODES - 1, 1:-1]
        readers[:, 2] = weights[:, 1:-1]
        coupling = (readers @ response).transpose(2, 3, 0, 1).copy()
        coupling = (powers @ coupling) * inverse

        upper = np.zeros((modes, elements + 1), shift.dtype)
        lower, diagonal = np.zeros_like(upper), np.zeros_like(upper)
        upper[:, :-1] = coupling[0, 1] + matrices[:, 0, -1]
        lower[:, :-1] = coupling[1, 0] + matrices[:, -1, 0]
        # Taking the diagonal from the photon count keeps its digits when s is small.
        held = (coupling[2, :2] + weights[:, 0]) * shift[:, None]
        diagonal[:, :-1] = held[0] - lower[:, :-1]
        diagonal[:, 1:] += held[1] - upper[:, :-1]
        diagonal[:, 0] += self.floor_flux
        load = np.empty((sources, modes, elements + 1), shift.dtype)
        load[:] = points[:, None]
        at_ends = (spread[:, :, :: NODES - 1] * weights[:, :1]).transpose(2, 0, 1)
        at_ends = at_ends[:, :, None] - coupling[:2, 2:]
        load[:, :, :-1] += at_ends[0]
        load[:, :, 1:] += at_ends[1]
        gtsv = lapack.zgtsv if shift.dtype.kind == "c" else lapack.dgtsv
        ends = gtsv(
            lower.ravel()[:-1], diagonal.ravel(), upper.ravel()[:-1], load.reshape(sources, -1).T,
            True, True, True, True,
        )[3].T.reshape(load.shape)

        result = np.empty((sources, sums, elements, NODES))
        summed = (mix @ ends).real
        result[..., 0], result[..., -1] = summed[..., :-1], summed[..., 1:]
        amounts = np.empty((3, sources, modes, elements), shift.dtype)
        amounts[0], amounts[1], amounts[2] = ends[..., :-1], ends[..., 1:], 1
        amounts *= inverse
        by_power = (mix[:, :, None, :] * powers.T).reshape(sources, -1, modes) @ amounts
        by_power = by_power.real.reshape(3, sources, sums, _INNER, elements)
        own = np.empty((sources, elements, 3, _INNER, _INNER))
        turned = response.transpose(1, 3, 0, 2)
        own[:, :, :2], own[:, :, 2] = turned[:, :2], turned[:, 2:].transpose(1, 0, 2, 3)
        left = by_power.transpose(1, 4, 2, 0, 3).reshape(sources, elements, sums, -1)
        result[..., 1:-1] = (left @ own.reshape(sources, elements, -1, _INNER)).transpose(0, 2, 1, 3)
        return result


def _resolvent(matrices: Floats) -> tuple[Floats, Floats]:
    """Return adj(A + s) and det(A + s) by falling powers of s (Faddeev-LeVerrier)."""
    count, size, _ = matrices.shape
    adjugate = np.zeros((size, count, size, size))
    diagonals = adjugate.reshape(size, count, -1)[:, :, :: size + 1]
    determinant = np.ones((size + 1, count))
    diagonals[0] = 1
    negative = -matrices
    for k in range(1, size):
        np.matmul(negative, adjugate[k - 1], out=adjugate[k])
        determinant[k] = diagonals[k].sum(axis=1) / -k
        diagonals[k] += determinant[k][:, None]
    determinant[size] = np.einsum("eij,eji->e", matrices, adjugate[-1]) / size
    return adjugate, determinant

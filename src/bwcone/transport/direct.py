"""The transport equation solved without modes (Bartels-Stewart).

Some ten times slower than the sum over modes, but nothing in it cancels.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from bwcone.arrays import Floats
from bwcone.transport.energy import NODES, EnergyOperator, Injection


def solve_directly(
    height: Floats,
    readers: Floats,
    sources: Floats,
    energy: EnergyOperator,
    injection: Injection,
) -> Floats:
    """Return what `EnergyOperator.solve` does, for the height matrix itself.

    `sources` and `readers` are rows of `HeightOperator`, one for each source and each sum.
    """
    # The inverse has its largest eigenvalues at the low modes, so those keep their digits.
    identity = np.eye(len(height))
    inverse, unitary = linalg.rsf2csf(*linalg.schur(np.linalg.inv(height + identity)))
    triangle = energy.psi * (linalg.solve_triangular(inverse, identity) - identity)

    band, elements = NODES - 1, len(energy.weights)
    size = elements * band + 1
    index = np.arange(elements)[:, None] * band + np.arange(NODES)
    rows, columns = np.broadcast_arrays(index[:, :, None], index[:, None, :])
    banded = np.zeros((3 * band + 1, size), order="F")
    np.add.at(banded, (2 * band + rows - columns, columns), -energy.weights[..., None] * energy.rates)
    banded[2 * band, 0] += energy.floor_flux
    mass = np.bincount(index.ravel(), energy.weights.ravel())
    load = np.zeros((len(sources), size))
    for row, spread in zip(load, injection.spread, strict=False):
        row[:] = np.bincount(index.ravel(), (spread * energy.weights).ravel())
    load[-1, band * injection.edge] = injection.line

    strengths = energy.psi * (sources @ unitary.conj())
    solution = np.zeros((len(height), len(load), size), complex)
    for n in reversed(range(len(height))):
        matrix = banded.astype(complex)
        matrix[2 * band] += triangle[n, n] * mass
        coupled = np.einsum("m,msx->sx", triangle[n, n + 1 :], solution[n + 1 :])
        right = strengths[:, n, None] * load - mass * coupled
        solution[n] = lapack.zgbsv(band, band, matrix, right.T, True, True)[2].T
    return np.einsum("on,nsx->sox", readers @ unitary, solution).real[:, :, index]

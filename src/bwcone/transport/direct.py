"""The transport equation solved without modes (Bartels-Stewart).

Some ten times slower than the sum over modes, but nothing in it cancels, and its source need not
separate into a height and an energy.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from bwcone.arrays import Floats
from bwcone.transport.energy import NODES, EnergyOperator, Injection

_BAND = NODES - 1


def by_node(energy: EnergyOperator, values: Floats) -> Floats:
    """Return the photons at each node, for `values` per unit x by (..., element, node)."""
    weighted = values * energy.weights
    joined = np.zeros((*weighted.shape[:-2], len(energy.weights) * _BAND + 1))
    joined[..., :-1] = weighted[..., :-1].reshape(joined[..., :-1].shape)
    joined[..., _BAND::_BAND] += weighted[..., -1]
    return joined


def separable_load(sources: Floats, energy: EnergyOperator, injection: Injection) -> Floats:
    """Return the load of `injection`, with each source's height given by a row of `sources`."""
    spectra = np.zeros((len(sources), len(energy.weights) * _BAND + 1))
    spectra[:-1] = by_node(energy, injection.spread)
    spectra[-1, _BAND * injection.edge] = injection.line
    return sources.T[:, :, None] * spectra


def solve_directly(height: Floats, energy: EnergyOperator, load: Floats, readers: Floats) -> Floats:
    """Return photons per unit x, by source, reader, element and node.

    `height` is a `HeightOperator`'s matrix and `readers` are its rows. `load` holds the injected
    photons by height node, source and energy node.
    """
    # The inverse has its largest eigenvalues at the low modes, so those keep their digits.
    identity = np.eye(len(height))
    inverse, unitary = linalg.rsf2csf(*linalg.schur(np.linalg.inv(height + identity)))
    triangle = energy.psi * (linalg.solve_triangular(inverse, identity) - identity)

    index = np.arange(len(energy.weights))[:, None] * _BAND + np.arange(NODES)
    rows, columns = np.broadcast_arrays(index[:, :, None], index[:, None, :])
    banded = np.zeros((3 * _BAND + 1, load.shape[-1]), order="F")
    np.subtract.at(
        banded, (2 * _BAND + rows - columns, columns), energy.weights[..., None] * energy.rates
    )
    banded[2 * _BAND, 0] += energy.floor_flux
    mass = by_node(energy, np.ones(NODES))

    field = np.tensordot(energy.psi * unitary.conj().T, load, 1)
    for n in reversed(range(len(height))):
        matrix = banded.astype(complex)
        matrix[2 * _BAND] += triangle[n, n] * mass
        field[n] -= mass * np.tensordot(triangle[n, n + 1 :], field[n + 1 :], 1)
        field[n] = lapack.zgbsv(_BAND, _BAND, matrix, field[n].T, True)[2].T
    return np.tensordot(readers @ unitary, field, 1).real.swapaxes(0, 1)[:, :, index]

"""Our own loops against LAPACK and SciPy."""

import numpy as np
import pytest
from scipy import linalg, special

from bwcone import Parameters
from bwcone.compiling.lanes import padded
from bwcone.compiling.loops import inverse_of
from bwcone.diagnostics.solver import checked_problem, discretise, elements_of, modes_of, respond
from bwcone.transport.energy import LAST, NODES
from bwcone.transport.lobatto import NODE, WEIGHT, lobatto
from bwcone.transport.schur import to_schur_form


@pytest.mark.parametrize("count", [3, 9, 10, 17, 64, 196])
def test_the_lobatto_rule(count):
    rule, degree = lobatto(count), count - 1
    nodes = np.r_[-1, special.roots_jacobi(count - 2, 1, 1)[0], 1]
    assert rule[NODE] == pytest.approx(nodes, abs=2e-15)
    weights = 2 / (count * degree * special.eval_legendre(degree, nodes) ** 2)
    assert rule[WEIGHT] == pytest.approx(weights, rel=1e-11)


@pytest.mark.parametrize("lower", [12, 15, 16, 40])
def test_the_symmetric_modes(lower):
    height = discretise(checked_problem(Parameters(k0=0.1)), lower)
    size, modes = len(height.matrix), modes_of(height)
    matrix, vectors = height.matrix[:, :size], modes.vectors[:, :size]
    assert np.sort(modes.excess) == pytest.approx(linalg.eigvalsh(matrix), rel=1e-9)
    assert vectors @ vectors.T == pytest.approx(np.eye(size), abs=1e-13)
    scale = np.abs(matrix).max()
    assert (vectors.T * modes.excess) @ vectors == pytest.approx(matrix, abs=1e-13 * scale)
    assert modes.surface_response == pytest.approx(linalg.inv(matrix)[0, 0], rel=1e-9)


@pytest.mark.parametrize(("alpha", "pairs"), [(0.35, False), (0.05, False), (0.005, True)])
def test_the_field_solves_the_whole_equation_as_one_dense_system(alpha, pairs):
    problem = checked_problem(Parameters(alpha=alpha, xi=0.03))
    height, elements = discretise(problem, 12), elements_of(np.linspace(-4, 3.5, 5), problem.psi)
    assert np.tril(modes_of(height).triangle, -1).any() == pairs
    surface = linalg.inv(height.matrix[:, : len(height.matrix)])[0, 0]
    assert modes_of(height).surface_response == pytest.approx(surface, rel=1e-8)
    size, index = len(height.matrix), LAST * np.arange(4)[:, None] + np.arange(NODES)
    entering = np.zeros((4, NODES, height.matrix.shape[1]))
    entering[..., :size] = np.random.default_rng(0).random((4, NODES, size))

    energy, mass, load = np.zeros((33, 33)), np.zeros(33), np.zeros((33, size))
    np.add.at(energy, (index[:, :, None], index[:, None, :]), elements.matrix[..., :NODES])
    np.add.at(mass, index, elements.weights)
    np.add.at(load, index, entering[..., :size])
    energy[0, 0] += elements.floor_loss
    whole = np.kron(energy / problem.psi, np.eye(size))
    whole += np.kron(np.diag(mass), height.matrix[:, :size])
    expected = linalg.solve(whole, load.ravel()).reshape(33, size)[index]
    found = respond(problem, height, elements, entering)[..., :size]
    assert found == pytest.approx(expected, abs=1e-8 * np.abs(expected).max())


def in_rows(square):
    return np.pad(square, [(0, 0), (0, padded(len(square)) - len(square))])


SQUARES = {
    "random": np.random.default_rng(1).normal(size=(19, 19)),
    "cyclic, which stalls the usual shifts": np.roll(np.eye(6), 1, axis=0),
    "triangular already": np.triu(np.arange(1.0, 26).reshape(5, 5)),
    "a real pair": np.array([[0.0, 2], [3, 1]]),
}


@pytest.mark.parametrize("name", SQUARES)
def test_the_schur_form_and_the_inverse(name):
    square = SQUARES[name]
    size, form = len(square), in_rows(square)
    assert inverse_of(form, 0.5)[:, :size] == pytest.approx(linalg.inv(square + np.eye(size) / 2))
    vectors, form = to_schur_form(form)[:, :size], form[:, :size]
    assert vectors @ vectors.T == pytest.approx(np.eye(size), abs=1e-14)
    assert vectors.T @ form @ vectors == pytest.approx(square, abs=1e-13)
    assert not np.tril(form, -2).any()
    pairs = np.flatnonzero(form.diagonal(-1))
    assert len(pairs) == (linalg.eigvals(square).imag > 0).sum()
    assert (form.diagonal()[pairs] == form.diagonal()[pairs + 1]).all()
    assert (form.diagonal(1)[pairs] * form.diagonal(-1)[pairs] < 0).all()

"""The solver's separate stages, for the diagnostics that need more than the spectrum."""

import numpy as np

from bwcone.arrays import Floats
from bwcone.compiling.compiler import kernel
from bwcone.parameters import Parameters
from bwcone.transport import coupled, energy, height, modes
from bwcone.transport.problem import Problem, problem_of, problem_refusal
from bwcone.transport.refusal import refusal_error
from bwcone.transport.resolution import upper_count

#: The lower element's nodes. Values inside the column converge more slowly than what leaves it.
FINE = 90

elements_of = kernel(energy.elements_of)
modes_of = kernel(modes.modes_of)
_height_of = kernel(height.height_of)
_solve_in_turn = kernel(coupled.solve_in_turn)


def checked_problem(parameters: Parameters) -> Problem:
    """Return the problem, or raise an error if it can be refused before it is solved."""
    problem = problem_of(parameters)
    refusal = problem_refusal(problem)
    if refusal:
        raise refusal_error(refusal)
    return problem


def discretise(
    problem: Problem, lower: int = FINE, upper: int | None = None, symmetric: bool = False
) -> height.Height:
    """Return the height problem with these nodes in its two elements."""
    tilt = height.SYMMETRIC if symmetric else height.tilt_for(problem.flow)
    return _height_of(problem, lower, upper or upper_count(lower), tilt)


def respond(
    problem: Problem, column: height.Height, elements: energy.Elements, entering: Floats
) -> Floats:
    """Return the unknowns per unit ln χ, for the photons per second that are `entering`.

    Both are by element, node and height node.
    """
    basis = modes_of(column)
    size = len(basis.vectors)
    nodes = elements.chi.size
    by_mode = coupled.rows_by_mode(size, 1, len(elements.chi))
    by_mode[:, :nodes] = problem.psi * basis.duals @ entering.reshape(nodes, -1).T
    triangle = basis.triangle if len(basis.triangle) else np.diag(basis.excess)
    _solve_in_turn(by_mode, 1, triangle, elements, problem.psi)
    return (by_mode[:, :nodes].T @ basis.vectors).reshape(entering.shape)

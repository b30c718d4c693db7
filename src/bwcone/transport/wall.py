"""The wall's emission against height (BW22 eq. 131), from the same solution as the spectrum."""

import math
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.parameters import Parameters
from bwcone.transport.series import EMISSION
from bwcone.transport.solution import AUTOMATIC, accepted, solve_values


class Emission(NamedTuple):
    """Photons per second and per unit ln E, at the nodes of the elements between `edges`.

    The seeds are summed. All five weights count, but the lines do not. Where the true value is
    far below the wall's mean, it can come out below zero.
    """

    #: In ln(E/keV)
    edges: Floats
    #: Per cm of height, by height, element and node
    wall: Floats
    #: By element and node
    top: Floats
    wall_total: Floats


def wall_emission_at(p: Parameters, rise: Floats, count: int = AUTOMATIC) -> Emission:
    """Return the emission at the heights w − w0 = `rise`, which must lie in the column.

    `count` is as in `solve_values`.
    """
    heights = np.array(rise, dtype=float).ravel()
    solution = accepted(solve_values(p.as_array(), heights, EMISSION, count, 1.0))
    exits = np.dot((p.w_ff, p.w_bb, p.w_cyc), solution.six.reshape(3, -1))
    total, top = exits.reshape(2, *solution.six.shape[1:])
    edges = solution.edges + math.log(p.Te)
    return Emission(edges, solution.inside * p.w_wall, top * p.w_top, total * p.w_wall)

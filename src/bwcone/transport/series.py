"""The paper's series (BW22 eqs. 161-176), with the discrete modes of one resolution in height."""

import math
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.compiling.compiler import inner
from bwcone.compiling.loops import add_combinations, add_products
from bwcone.transport.energy import Elements
from bwcone.transport.field import add_readings, energy_by_mode, solved_field
from bwcone.transport.height import height_of, tilt_for
from bwcone.transport.modes import Modes, in_modes, modes_of
from bwcone.transport.problem import Problem
from bwcone.transport.refusal import ACCEPTED, BARELY_STEADY, NO_STEADY_STATE, OUT_OF_RANGE
from bwcone.transport.resolution import upper_count
from bwcone.transport.rows import density_rows, seed_rows, wall_rows

#: The surface amplifies the errors as it does the photons. A larger gain than this is refused.
_MOST_GAIN = 1e4
#: What probes read at their heights: the spectrum of the density Ω c R_*² n, that of the wall's
#: emission per cm, or only the density's energy over kT_e
DENSITY, EMISSION, ENERGY = range(3)


class Series(NamedTuple):
    """The modes, and each one's part in the sources and in what is read off."""

    refusal: int
    modes: Modes
    #: By seed and mode: J_n/𝓘_n, and the same for the other seeds
    sources: Floats
    #: By exit and mode: I_n and g_n(y_top)
    exits: Floats
    #: By height and node
    probes: Floats


@inner
def series_of(problem: Problem, count: int, share: float, rise: Floats, reading: int) -> Series:
    """Return `share` of the series with `count` nodes in the lower element.

    Its probes take their `reading` at the heights w − w0 = `rise`.
    """
    height = height_of(problem, count, upper_count(count), tilt_for(problem.flow))
    modes = modes_of(height)
    gain = problem.flow.w0 * height.unit[0] * height.unit[0] * modes.surface_response
    refusal = ACCEPTED
    if not abs(modes.lowest) < math.inf:
        refusal = OUT_OF_RANGE
    elif modes.lowest <= 0:
        refusal = NO_STEADY_STATE
    elif abs(gain) > _MOST_GAIN:
        refusal = BARELY_STEADY
    if refusal:
        nothing = np.empty((0, 0))
        return Series(refusal, modes, nothing, nothing, nothing)
    sources = in_modes(modes.duals, seed_rows(problem, height))
    for seed in range(len(sources)):
        for mode in range(sources.shape[1]):
            sources[seed, mode] *= share * problem.psi
    if reading == EMISSION:
        probes = wall_rows(problem, height, rise)
    else:
        probes = density_rows(problem, height, rise)
    exits = in_modes(modes.vectors, height.exits)
    return Series(refusal, modes, sources, exits, probes)


@inner
def add_series(
    six: Floats,
    inside: Floats,
    energy: Floats,
    series: Series,
    elements: Elements,
    photons: Floats,
    psi: float,
    weights: tuple[float, float, float],
) -> None:
    """Sum the modes' response to the injected `photons`, per unit ln χ.

    What each seed sends through each exit is added to `six`. What the probes read, summed
    over the seeds with their `weights`, is added to `inside`. Both then run over element and node.
    The energy that the probes find is added to `energy`, by seed and height.
    """
    field = solved_field(photons, series.sources, series.modes, elements, psi)
    vectors = series.modes.vectors
    for seed in range(3):
        add_readings(six[2 * seed :], series.exits, field[seed])
    if energy.shape[1]:
        by_node = np.zeros((3, vectors.shape[1]))
        add_combinations(by_node, energy_by_mode(field, elements), vectors)
        add_products(energy, by_node, series.probes)
    if len(inside):
        by_seed = field.reshape((3, -1))
        for j in range(by_seed.shape[1]):
            by_seed[0, j] *= weights[0]
            by_seed[0, j] += weights[1] * by_seed[1, j] + weights[2] * by_seed[2, j]
        add_readings(inside, in_modes(vectors, series.probes), field[0])

"""Random parameter sets across the fit limits, and the converged solution to judge them by."""

import numpy as np

from bwcone import COMPONENTS, PARAMETERS, Parameters
from bwcone.constants import CYCLOTRON_KEV, KPC
from bwcone.diagnostics.interior import read_off
from bwcone.transport.height import EXITS
from bwcone.transport.problem import problem_of
from bwcone.transport.resolution import demand_of
from bwcone.transport.seeds import SEEDS
from bwcone.transport.series import DENSITY
from bwcone.transport.solution import NO_HEIGHTS, accepted, solve_values

LINES_OFF = {"d_c": 0.0, "d_K": 0.0}
UNIT_WEIGHTS = {info.name: 1.0 for info in PARAMETERS if info.name.startswith("w_")}


def draw(number):
    """Return set `number`. One in twenty is a corner, and three more lie on some faces.

    Parameters are uniform in their logarithm if their lower limit allows, else uniform. A third of
    the columns settle (k0 = 0), half are filled, and theta2 is always below theta1.
    """
    random = np.random.default_rng(number)
    at_limit = {0: 1.0, 1: 0.3, 2: 0.3, 3: 0.3}.get(number % 20, 0.0)
    values = {}
    for info in PARAMETERS:
        share = random.random()
        share = round(share) if random.random() < at_limit else share
        low, high = info.minimum, info.maximum
        values[info.name] = min(low * (high / low) ** share if low else share * high, high)
    if at_limit < 1:
        values["k0"] *= random.random() > 1 / 3
        values["theta2"] *= random.random() > 1 / 2
    values["theta2"] *= 0.999 * values["theta1"] / 30
    return Parameters(**values)


def converged(p, energy):
    """Return the six components, by name, with twice the nodes and three times the elements."""
    return at_resolution(p, energy, int(np.clip(2 * demand_of(problem_of(p)), 56, 130)), 3.0)


def at_resolution(p, energy, count, fineness):
    """Return the six components, by name, with `count` nodes in the lower element."""
    solution = accepted(solve_values(p.as_array(), NO_HEIGHTS, DENSITY, count, fineness))
    flux = read_off(solution.edges + np.log(p.Te), solution.six, energy).reshape(3, 2, -1)
    flux /= 4 * np.pi * (p.D * KPC) ** 2
    parts = {name: name.split("_") for name in COMPONENTS}
    return {name: flux[SEEDS.index(s), EXITS.index(e)] for name, (e, s) in parts.items()}


def error_over_tolerance(p, energy, found, expected):
    """Return the worst error as a share of the tolerance that docs/physics.md states."""
    ours, theirs = (np.array([parts[name] for name in COMPONENTS]) for parts in (found, expected))
    total = theirs.sum(axis=0)
    counted = total * energy**2 > 1e-8 * (total * energy**2).max()
    slack = np.where(np.abs(energy / (CYCLOTRON_KEV * p.B) - 1) < 0.02, 10, 1)[counted]
    error, theirs, total = (ours - theirs)[:, counted] / slack, theirs[:, counted], total[counted]
    in_total = np.abs(error.sum(axis=0)) / (1e-4 * total)
    return max(in_total.max(), (np.abs(error) / np.maximum(1e-3 * theirs, 1e-5 * total)).max())


def probing_energies(p):
    """Return energies over the whole spectrum, and close to the cusp and the kink."""
    cusp = np.array([0.9, 0.95, 0.979, 0.99, 0.999, 1, 1.001, 1.01, 1.021, 1.05, 1.1])
    kink = np.array([0.9, 0.98, 0.997, 1, 1.003, 1.02, 1.1])
    return np.r_[np.geomspace(1e-6, 1e6, 900), CYCLOTRON_KEV * p.B * cusp, p.chi_abs * p.Te * kink]

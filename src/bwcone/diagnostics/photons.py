"""The series' eigenvalues, and where the photons come from and go."""

import numpy as np
from scipy import special

from bwcone.arrays import Floats
from bwcone.diagnostics.interior import moment
from bwcone.diagnostics.solver import checked_problem, discretise, modes_of
from bwcone.errors import InputError
from bwcone.parameters import Parameters
from bwcone.spectrum.observed import weights
from bwcone.transport.guard import guarded
from bwcone.transport.height import EXITS
from bwcone.transport.refusal import OUT_OF_RANGE, refusal_error
from bwcone.transport.rows import density_rows, seed_rows
from bwcone.transport.seeds import SEEDS
from bwcone.transport.solution import power_of, solve


@guarded
def eigenvalues(parameters: Parameters, count: int = 3) -> Floats:
    """Return the lowest eigenvalues λ_n (eq. 88).

    This also works where λ₀ ≤ 3, so that there is no steady state.

    Parameters
    ----------
    parameters : Parameters
        The column.
    count : int
        The number of eigenvalues, from 1 to 40.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> eigenvalues(Parameters()).round(4).tolist()
    [4.3406, 12.5396, 23.1904]
    """
    if not 1 <= count <= 40:
        raise InputError(f"count must be from 1 to 40, not {count}")
    modes = modes_of(discretise(checked_problem(parameters), 60 + 3 * count, symmetric=True))
    if not np.isfinite(modes.lowest):
        raise refusal_error(OUT_OF_RANGE)
    return np.sort(modes.excess)[:count] + 3


@guarded
def photon_balance(parameters: Parameters) -> dict[str, dict[str, float]]:
    """Return the rates at which photons enter and leave the column, without weights or lines.

    The rates obey injected + base = wall + top − returned. The inflow carries the `returned`
    photons back in at the top. If k0 > 0, the condition of zero energy flux at the surface adds
    the `base` photons.

    Parameters
    ----------
    parameters : Parameters
        The column.

    Returns
    -------
    dict
        For each kind of seed photon (`ff`, `bb`, `cyc`), the five rates in photons/s, and the
        `imbalance`: the error of the equation divided by `injected`.
    """
    solution = solve(parameters)
    problem = checked_problem(parameters)
    flow = problem.flow
    seeds = problem.seeds
    escaping = moment(solution.edges, solution.six, 0).reshape(3, 2)
    injected = (
        seeds.ff_scale * special.exp1(seeds.chi_abs),
        seeds.bb_scale * 2 * special.zeta(3) * seeds.chi_th**3,
        seeds.cyc_rate,
    )
    # Summed over energy, the transport equation is the height matrix alone.
    height = discretise(problem, 60)
    size = len(height.matrix)
    unknowns = np.linalg.solve(height.matrix[:, :size], seed_rows(problem, height).T[:size])
    at_surface = density_rows(problem, height, np.zeros(1))[:, :size] @ unknowns
    balance = {}
    for seed, rate, (wall, top), density in zip(
        SEEDS, injected, escaping, at_surface[0], strict=True
    ):
        base = rate * density * flow.w0 / 3
        returned = top * (flow.w0 + flow.rise_top) / flow.ytop**2
        left = (wall + top - returned - base) / rate - 1 if rate > 1e-250 else 0.0
        terms = {"injected": rate, "base": base, "wall": wall, "top": top, "returned": returned}
        balance[seed] = {key: float(value) for key, value in (terms | {"imbalance": left}).items()}
    return balance


def shares(parameters: Parameters) -> dict[str, float]:
    """Return how the luminosity of the continuum is divided.

    Parameters
    ----------
    parameters : Parameters
        The column.

    Returns
    -------
    dict
        The fraction from each kind of seed photon (`ff`, `bb`, `cyc`), and the fractions that
        leave through the `wall` and the `top`.
    """
    solution = solve(parameters)
    power = (power_of(solution.edges, solution.six) * weights(parameters, 1.0)).reshape(3, 2)
    power = power / (power.sum() or 1)
    names = (*SEEDS, *EXITS)
    return dict(zip(names, (*power.sum(axis=1).tolist(), *power.sum(axis=0).tolist()), strict=True))

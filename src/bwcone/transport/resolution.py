"""How many nodes the column needs along its height."""

import math

import numpy as np

from bwcone.compiling.compiler import inner
from bwcone.transport.problem import Problem

#: The lower element's nodes at each resolution
LADDER = (12, 14, 17, 21, 25, 30, 36, 43, 52, 62, 75)
#: The relative range of demand over which one resolution fades into the next
BLEND = 0.005
#: A rough solution gets this share of the nodes that are demanded, but no fewer than these.
_ROUGH_SHARE = 0.5
_FEWEST = 8
#: Each row holds the powers of `log_features` in one power law. `scripts/measure/resolution.py`
#: fits them to converged solutions across the fit limits, and `survey.py` checks them on others.
# fmt: off
POWERS = np.array([
    [0.474, -0.198, 0.217, 0.121, 0.091, 0.065, -0.033, 0.009,
     0.729, 0.038, -0.005, 0.031, 0.043, 0.023, 0.083, 0.05],
    [2.208, -0.151, 0.044, 0.062, 0.415, -0.34, 0.383, 0.434,
     0.164, 0.11, -0.439, 0.085, 0.111, 0.033, -0.035, 0.016],
    [1.422, 0.023, -0.065, -0.057, 0.66, -0.396, -0.091, 0.145,
     0.561, 0.15, -0.104, -0.007, 0.065, 0.029, 0.085, -0.075],
])
# fmt: on


@inner
def log_features(problem: Problem) -> tuple[float, ...]:
    """Return the logarithms of the numbers that make a column hard to resolve."""
    xi, psi, flow, mound, seeds, stretch = problem
    # The e-folds by which the lowest mode falls up to the top, and up to the mound
    fall = math.sqrt(1 + 1.33 * xi * xi) * 4.5 * flow.slope / flow.alpha
    to_top = fall * (1 - 1 / flow.ytop)
    to_mound = fall * mound.height / (1 + mound.height)
    # The column's depth in diffusion lengths of a young photon
    depth = flow.rise_top / flow.ytop**1.3 / math.sqrt(psi * flow.alpha)
    return (
        1.0,
        math.log1p(flow.peclet),
        math.log1p(to_top),
        math.log1p(10 * to_mound),
        math.log1p(depth * math.sqrt(1 + seeds.chi_th)),
        math.log1p(depth),
        math.log1p(flow.rise_top / (flow.alpha * flow.ytop)),
        -math.log1p(-mound.rise / flow.rise_top),
        math.log(flow.ytop),
        stretch.top_half,
        stretch.low_half,
        math.log1p(psi),
        math.log1p(0.03 / psi),
        math.log1p(0.5 / xi),
        math.log1p(seeds.chi_c),
        math.log1p(0.3 / seeds.chi_th),
    )


@inner
def demand_of(problem: Problem) -> float:
    """Return how many nodes the lower element needs: the largest of the power laws."""
    features = log_features(problem)
    largest = -math.inf
    for law in range(len(POWERS)):
        total = 0.0
        for i in range(len(features)):
            total += POWERS[law, i] * features[i]
        if not total < largest:
            largest = total
    return math.exp(largest)


@inner
def rungs_for(demand: float) -> tuple[int, int, float]:
    """Return two node counts, and the share of the second, which changes smoothly with demand."""
    for rung in range(len(LADDER) - 1):
        share = _share_beyond(LADDER[rung], demand)
        if share < 1:
            return LADDER[rung], LADDER[rung + 1], share
    return LADDER[-1], LADDER[-1], 0.0


@inner
def rough_rungs_for(demand: float) -> tuple[int, int, float]:
    """Return `rungs_for` a rough solution, which has one rung below the ladder."""
    share = _share_beyond(_FEWEST, _ROUGH_SHARE * demand)
    if share < 1:
        return _FEWEST, LADDER[0], share
    return rungs_for(_ROUGH_SHARE * demand)


@inner
def _share_beyond(count: int, demand: float) -> float:
    t = (demand / count - 1) / BLEND
    if not t < 1:
        return 1.0
    return t * t * (3 - 2 * t) if t > 0 else 0.0


@inner
def mesh_factor(demand: float) -> float:
    """Return how much finer the first energy mesh is for a column that demands many nodes.

    In such a column, the error estimate can be too low beside the cusp and the kink.
    """
    return 1 + 0.18 * min(max((demand - 35) / 12, 0.0), 1.0)


@inner
def upper_count(lower: int) -> int:
    """Return the upper element's nodes that go with `lower` nodes in the lower one."""
    return int(max(0.55 * lower + 2.2, 0.3 * lower + 6.9))

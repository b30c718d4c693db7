"""What a careful observer would want to be told about a fit."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.inference.search import Trial
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.recipe.variables import Space

#: Minima within this much of the best statistic count as similar.
SIMILAR = 6.0
_DEGENERATE = 0.98


def other_minima(trials: Sequence[Trial]) -> list[Trial]:
    """Return the trials that fit about as well as the first, but lie apart from each other."""
    # Apart means by about 30% in some parameter.
    kept = [trials[0]]
    for trial in trials[1:]:
        point = trial.minimum.point
        if trial.minimum.cost < trials[0].minimum.cost + SIMILAR and all(
            np.abs(point - other.minimum.point).max() > 0.3 for other in kept
        ):
            kept.append(trial)
    return kept[1:]


def at_limits(space: Space, point: Floats) -> list[str]:
    """Return the free variables that ended at a bound."""
    margin = 2e-3 * np.minimum(space.high - space.low, 1)
    ends = (point - space.low < margin) | (space.high - point < margin)
    return [name for name, at_end in zip(space.names, ends, strict=True) if at_end]


def degeneracies(space: Space, spread: Floats) -> list[dict[str, Any]]:
    """Return the strongly correlated pairs of free variables, strongest first."""
    sigma = np.sqrt(spread.diagonal())
    correlation = spread / np.outer(sigma, sigma)
    pairs = [p for p in combinations(range(len(sigma)), 2) if abs(correlation[p]) > _DEGENERATE]
    return [
        {"parameters": [space.names[i], space.names[j]], "correlation": float(correlation[i, j])}
        for i, j in sorted(pairs, key=lambda pair: -abs(correlation[pair]))
    ]


def fit_warnings(objective: Objective, result: dict[str, Any]) -> list[str]:
    """Return sentences about the fit, from the fields of its result."""
    warnings = []
    if not result["converged"]:
        warnings.append("The best descent ran out of steps, so a better fit may lie close by.")
    if result["at_limit"]:
        warnings.append(
            f"At a limit: {', '.join(result['at_limit'])}. Errors from the curvature fail there."
        )
    if pairs := result["degeneracies"]:
        named = "; ".join(" and ".join(pair["parameters"]) for pair in pairs[:4])
        more = f"; and {len(pairs) - 4} more pairs" if len(pairs) > 4 else ""
        warnings.append(
            f"Strongly degenerate: {named}{more}. Errors from the curvature mean little."
        )
    if others := result["other_minima"]:
        warnings.append(
            f"Other solutions ({len(others)} found) lie within {SIMILAR:g} of the best statistic, "
            "so the data do not single this one out."
        )
    balance, ratio = objective.balance, result["derived"]["luminosity_ratio"]
    if balance and abs(ratio - balance.ratio) > balance.tolerance:
        warnings.append(f"The energy balance could not be held: L/L_acc is {ratio:.3g}.")
    ends = [(name, end) for name, ends in result["intervals"].items() for end in ends["ends"]]
    if unsure := sorted({name for name, end in ends if end == "unsure"}):
        warnings.append(
            f"The intervals of {', '.join(unsure)} did not converge, and are too narrow."
        )
    posterior = result["posterior"]
    if posterior and not posterior["converged"]:
        warnings.append(
            f"The chain has not converged (R-hat {posterior['r_hat']:.2f}, autocorrelation "
            f"{posterior['autocorrelation_steps']:.0f} of {posterior['steps']} steps): raise the "
            "steps and resume, or fix a degenerate parameter."
        )
    return warnings

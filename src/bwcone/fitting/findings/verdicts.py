"""Whether the data measure a quantity, bound it on one side, or leave it to its prior."""

import math
from collections.abc import Mapping
from typing import Literal, TypedDict

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.inference.ranges import Solutions
from bwcone.fitting.recipe.variables import Variable
from bwcone.fitting.sampling.prior import PriorDraws

Verdict = Literal["measured", "upper limit", "lower limit", "prior", "fixed"]

#: An interval under this share of the prior's owes both ends to the data, unless one is a bound.
_NARROW = 0.2
#: Otherwise the likelihood beyond an end must be under this share of that in the middle.
_FALL = 0.2


class Finding(TypedDict):
    """A quantity's value and interval, and which of its ends the data set."""

    value: float
    low: float
    high: float
    verdict: Verdict


def from_posterior(
    samples: Floats, name: str, prior: PriorDraws, variable: Variable | None, level: float
) -> Finding:
    """Judge by the posterior's mass over the prior's, in each tail against the middle half."""
    tail = (1 - level) / 2
    low, lower, middle, upper, high = np.quantile(samples, [tail, 0.25, 0.5, 0.75, 1 - tail])
    draws = prior.column(name)
    below, inside, above = (
        prior.weights[part].sum()
        for part in (draws <= low, (draws >= lower) & (draws <= upper), draws >= high)
    )
    if inside < 0.03:
        # So far out in the prior, only the side towards its bulk is sure to be the data's doing.
        pushed = (below > 0.1, above > 0.1)
    else:
        pushed = (tail / 0.5 * inside < _FALL * below, tail / 0.5 * inside < _FALL * above)
    span = prior.quantiles(draws, [tail, 1 - tail])
    return _finding(middle, (low, high), pushed, span, variable)


def from_solutions(
    solutions: Solutions,
    name: str,
    prior: PriorDraws | None,
    variable: Variable | None,
    level: float,
    rise: float,
    interval: Mapping[str, float] | None,
) -> Finding:
    """Judge by whether it is the statistic or the penalty that rises towards each end."""
    values = solutions.values[:, solutions.names.index(name)]
    ends = (values.argmin(), values.argmax())
    risen = solutions.statistics - solutions.statistics[0]
    low, high = values[list(ends)]
    if interval is not None:
        low, high = min(low, interval["low"]), max(high, interval["high"])
    span = np.zeros(2)
    pushed = (risen[ends[0]] > 0.6 * rise, risen[ends[1]] > 0.6 * rise)
    if prior is not None and len(prior.weights) > 10:
        draws = prior.column(name)
        span = prior.quantiles(draws, [(1 - level) / 2, (1 + level) / 2])
        # An end with most of the prior beyond it is the data's doing, if only through other priors.
        pushed = (pushed[0] or np.mean(draws < low) > 0.5, pushed[1] or np.mean(draws > high) > 0.5)
    return _finding(values[0], (low, high), pushed, span, variable)


def _finding(
    value: float,
    ends: tuple[float, float],
    pushed: tuple[bool, bool],
    prior: Floats,
    variable: Variable | None,
) -> Finding:
    low, high = map(float, ends)
    if high - low <= 1e-9 * abs(high):
        return Finding(value=float(value), low=low, high=high, verdict="fixed")
    least, most = (variable.minimum, variable.maximum) if variable else (-math.inf, math.inf)
    places = np.array([least, low, high, most, *prior])
    if min(low, *prior) > 0 and (variable is None or least > 0):
        places = np.log(np.maximum(places, 1e-300))
    elif variable is None:
        # A derived quantity keeps its sign, so zero is its bound.
        places[0 if low >= 0 else 3] = 0
    room_below, width, room_above, _, prior_width = np.diff(places)
    narrow = width < _NARROW * prior_width
    below, above = (
        room > 0.25 * width if narrow else by_data and room > 0.01 * width
        for room, by_data in zip((room_below, room_above), pushed, strict=True)
    )
    verdicts: tuple[Verdict, ...] = ("prior", "lower limit", "upper limit", "measured")
    return Finding(value=float(value), low=low, high=high, verdict=verdicts[below + 2 * above])

"""Which intervals end at a hard limit, and not where the data say.

A wall is a parameter's `min` or `max`, or an end of the range that a prior allows a quantity.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.findings.prior_share import Span, normal_scores
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.search.curvature import Curvature
from bwcone.fitting.search.optimise import inverse_curvature
from bwcone.notices.caveats import HeldByLimit
from bwcone.notices.fit import PushedAgainstLimit

#: A best fit or an interval touches a wall if the gap is under this share of the interval's width.
_TOUCHING = 0.02
#: A posterior's interval never quite reaches a wall. It counts as reaching it if the gap is under
#: this share of the distance from its median to that end. That is the gap of a Gaussian whose 90%
#: profile interval just reaches the wall.
_POSTERIOR_GAP = 0.26
#: A quantity follows another if they correlate above this.
_FOLLOWS = 0.9
_SIDES = ("lower", "upper")


class Wall(NamedTuple):
    """A limit of the quantity `name`. `side` is 0 for a lower limit, and 1 for an upper one."""

    name: str
    side: int
    place: float
    #: Whether nothing can lie beyond it, as for a strength of 0 or a fraction of 1
    natural: bool

    @property
    def outward(self) -> int:
        return 1 if self.side else -1


class Contact(NamedTuple):
    """How walls affect one quantity."""

    #: Whether a wall sets the low end of its interval, and the high end
    low: bool
    high: bool
    #: Whether the data push against a wall of its own
    is_pushed: bool
    #: The walls that set an end, or that move it by more than the width of its interval
    caveats: list[HeldByLimit]


class Walls:
    """The walls that a fit's intervals reach.

    `spans` has the interval of each quantity, and `rise` is the cost's rise at their ends.
    `samples` are the posterior's, if the intervals come from there.
    """

    def __init__(
        self,
        curvature: Curvature,
        spans: Mapping[str, Span],
        rise: float,
        samples: Mapping[str, Floats] | None = None,
    ) -> None:
        self._values = curvature.values
        self._gradients = curvature.gradients
        self._free = curvature.objective.space.names
        self._spans = spans
        self._samples = samples
        self._sigmas = math.sqrt(rise)
        self._reached = [wall for wall in _walls(curvature.objective) if self._is_reached(wall)]
        smooth = curvature.jacobian[curvature.smooth]
        self._downhill = -curvature.residuals[curvature.smooth] @ smooth
        touched = [wall.name for wall in self._reached if self._is_touched(wall)]
        #: For each wall, the covariance if the other walls at the best fit stay in force
        self._released = {}
        for name in dict.fromkeys(wall.name for wall in self._reached):
            held = [100 * self._per_width(other) for other in touched if other != name]
            rows = np.vstack((smooth, curvature.flat_rows(), *held))
            self._released[name] = inverse_curvature(rows)

    def contact(self, name: str, gradient: Floats, span: Span, samples: Floats | None) -> Contact:
        """Return how the walls affect any quantity, given its `gradient` at the best fit."""
        ends = [False, False]
        is_pushed = False
        caveats = []
        for wall in self._reached:
            correlation = 1.0 if wall.name == name else self._correlation(wall, gradient, samples)
            follows = abs(correlation) > _FOLLOWS
            # A line's energy, for example, is no limit just because its width reaches zero.
            is_anothers_zero = wall.name != name and wall.natural and wall.place == 0
            if follows and not (is_anothers_zero and name in self._free):
                ends[wall.side if correlation > 0 else 1 - wall.side] = True
            if follows or self._shift(wall, gradient) > np.ptp(span):
                caveats.append(HeldByLimit((wall.name,), _SIDES[wall.side]))
            if wall.name == name and self._is_pushed(wall):
                is_pushed = True
        return Contact(ends[0], ends[1], is_pushed, caveats)

    def pushed(self) -> list[PushedAgainstLimit]:
        """Return a warning for each wall that the data push against."""
        walls = filter(self._is_pushed, self._reached)
        return [PushedAgainstLimit(_SIDES[wall.side], wall.name) for wall in walls]

    def _is_pushed(self, wall: Wall) -> bool:
        """Return whether a wall of the user's keeps a quantity from where the data would put it."""
        return bool(
            not wall.natural
            and sum(other.name == wall.name for other in self._reached) == 1
            and self._is_touched(wall)
            and self._overshoot(wall) > np.ptp(self._spans[wall.name]) / 2
        )

    def _per_width(self, name: str) -> Floats:
        width = max(np.ptp(self._spans[name]), 1e-9 * abs(self._values[name]), 1e-300)
        return self._gradients[name] / width

    def _is_reached(self, wall: Wall) -> bool:
        low, high = self._spans[wall.name]
        middle = np.median(self._samples[wall.name]) if self._samples else self._values[wall.name]
        places = np.array([low, high, middle, wall.place])
        if places.min() > 0 and high > 3 * low:
            places = np.log(places)
        end = places[wall.side]
        allowed = _TOUCHING * (places[1] - places[0])
        if self._samples:
            allowed = max(allowed, _POSTERIOR_GAP * (end - places[2]) * wall.outward)
        return bool((places[3] - end) * wall.outward <= allowed)

    def _is_touched(self, wall: Wall) -> bool:
        gap = (wall.place - self._values[wall.name]) * wall.outward
        return bool(gap <= _TOUCHING * np.ptp(self._spans[wall.name]))

    def _overshoot(self, wall: Wall) -> float:
        """Return how far beyond a wall its quantity's interval would reach without it."""
        gradient = self._gradients[wall.name]
        covariance = self._released[wall.name]
        middle = self._values[wall.name] + gradient @ covariance @ self._downhill
        beyond = (middle - wall.place) * wall.outward
        beyond += self._sigmas * math.sqrt(gradient @ covariance @ gradient)
        # The curvature says nothing about larger distances.
        return float(np.clip(beyond, 0, max(np.ptp(self._spans[wall.name]), abs(wall.place) / 2)))

    def _correlation(self, wall: Wall, gradient: Floats, samples: Floats | None) -> float:
        # A posterior that is squeezed against a wall is too narrow to show what follows the wall.
        if samples is not None and self._samples and not self._is_pushed(wall):
            return float(np.mean(normal_scores(samples) * normal_scores(self._samples[wall.name])))
        theirs = self._gradients[wall.name]
        covariance = self._released[wall.name]
        sigmas = [math.sqrt(g @ covariance @ g) + 1e-150 for g in (gradient, theirs)]
        return float(gradient @ covariance @ theirs / sigmas[0] / sigmas[1])

    def _shift(self, wall: Wall, gradient: Floats) -> float:
        """Return about how far a quantity would move if one of the user's walls were removed."""
        if wall.natural:
            return 0.0
        theirs = self._gradients[wall.name]
        moves = self._released[wall.name] @ theirs
        return float(abs(gradient @ moves) / (theirs @ moves + 1e-300) * self._overshoot(wall))


def _walls(objective: Objective) -> Iterator[Wall]:
    for variable in objective.space.variables.values():
        if variable.free or variable.tie:
            yield Wall(variable.name, 0, variable.minimum, variable.minimum == 0)
            yield Wall(variable.name, 1, variable.maximum, variable.maximum == 1)
    for held in objective.derived_priors:
        for side, place in enumerate(getattr(held.prior, "ends", ())):
            if math.isfinite(place):
                yield Wall(held.name, side, place, False)

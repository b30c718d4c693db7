"""The posterior as a surface, on which it is about as wide in every direction.

The data fix a few combinations of the parameters tightly, so in z the posterior is a thin, curved
sheet. The lift z → (z, surrogates) stretches each direction until its width is about 1 (Au,
Graham & Thiery 2023, JRSS B 85, 757). A chart is a set of axes in that space, as many as z has, and
gives the surface coordinates near where it touches it.
"""

import math
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.sampling.posterior import Target

_STEP = 1e-5
#: One more step from within this distance finds a point, to under a hundredth of a width.
_CLOSE = 0.015
#: The longest step in z on the way there
_REACH = 1.2
#: The search for a point is given up if none of this many steps was below the posterior's width,
_PATIENCE = 8
#: or if it is this near, and the surface has left the chart so far that the density is e^−7 lower.
_NEAR = 30.0
_ASTRAY = 7.0

Outcome = TypeVar("Outcome")
#: Work that yields each z whose lift it needs, and is sent that lift. `side_by_side` runs it.
Routine = Generator[Floats, Floats, Outcome]


class Point(NamedTuple):
    """A place on the surface."""

    z: Floats
    #: −ln of the density in z, and its gradient
    energy: float
    gradient: Floats
    #: Its lift, and the lift's derivatives by z
    lift: Floats
    slopes: Floats


def point_at(target: Target, z: Floats) -> Point | None:
    """Return the point at `z`, or None where the density is zero."""
    rows = z + _STEP * np.eye(len(z) + 1, len(z), -1)
    residuals, lifts = (np.concatenate((rows, part), axis=1) for part in target.both(rows))
    if not math.isfinite(residuals.sum() + lifts.sum()):
        return None
    gradient = (residuals[1:] - residuals[0]) @ residuals[0] / _STEP
    energy = float(residuals[0] @ residuals[0]) / 2
    return Point(z, energy, gradient, lifts[0], (lifts[1:] - lifts[0]).T / _STEP)


class Chart:
    """The axes that touch the surface at `origin`."""

    def __init__(self, origin: Point) -> None:
        self.z = origin.z
        self.lift = origin.lift
        self.axes, triangle = np.linalg.qr(origin.slopes)
        self._inverse = np.linalg.inv(triangle)
        #: ln of the surface's area for a unit volume of z, and which way round the axes are
        self.log_det = float(np.log(np.abs(triangle.diagonal())).sum())
        self.sign = float(np.sign(triangle.diagonal()).prod())
        self._widths = np.linalg.norm(self._inverse, axis=1)
        self._origin_place = self.lift @ self.axes
        self._origin_off = self.lift @ self.lift - self._origin_place @ self._origin_place
        force = -origin.gradient @ self._inverse
        # The steep edge of a range prior would throw every step too far, so a large force is cut.
        usual = 3 * len(force) + 12
        #: Minus the energy's gradient in these coordinates, which points at the nearest peak
        self.force: Floats = force * min(1.0, usual / (float(force @ force) + 1e-300))

    def place(self, lift: Floats) -> Floats:
        """Return the coordinates of a lift."""
        return (lift - self.lift) @ self.axes

    def finds(self, point: Point, tries: int) -> Routine[bool]:
        """Return whether `walk` leads to `point`, as the reverse of a move from there must."""
        z = yield from self.walk(self.place(point.lift), tries)
        return z is not None and bool(np.linalg.norm(point.slopes @ (z - point.z)) < 0.1)

    def walk(self, place: Floats, tries: int) -> Routine[Floats | None]:
        """Return the z at `place`, by Broyden's method, or None if it is not found."""
        z = self.z
        miss = -place
        inverse = self._inverse
        step = inverse @ place
        reach = _REACH
        is_hopeful = False
        for number in range(1, tries + 1):
            length = math.sqrt(step @ step)
            if length > reach:
                step = step * (reach / length)
            moved = z + step
            lift = yield moved
            new_miss = self.place(lift) - place
            size = math.sqrt(new_miss @ new_miss)
            if not size < math.inf:
                reach = min(length, reach) / 2
                if reach < _REACH / 50:
                    return None
                continue
            if size < _NEAR and self._is_astray(lift, new_miss + place, size):
                return None
            predicted = inverse @ (new_miss - miss)
            overlap = step @ predicted
            if abs(overlap) > 1e-3 * (step @ step):
                inverse = inverse + ((step - predicted) / overlap)[:, None] * (step @ inverse)
            z = moved
            miss = new_miss
            step = -(inverse @ miss)
            if size < _CLOSE:
                return z + step
            is_hopeful = is_hopeful or np.square(step / self._widths).sum() < 1
            if number >= _PATIENCE and not is_hopeful:
                return None
        return None

    def _is_astray(self, lift: Floats, place: Floats, doubt: float) -> bool:
        """Return whether the part of a lift that the chart does not see has grown too large."""
        seen = place + self._origin_place
        return bool((lift @ lift - seen @ seen - self._origin_off) / 2 > _ASTRAY + doubt)


def side_by_side(target: Target, routines: Sequence[Routine[Outcome]]) -> list[Outcome]:
    """Run `routines` to their ends, and return what each returns.

    Their lifts are computed together, since most of the cost of a single one is overhead.
    """
    outcomes = {}
    # A routine is started by sending it None.
    replies: dict[int, Any] = dict.fromkeys(range(len(routines)))
    while True:
        wanted = {}
        for number, reply in replies.items():
            try:
                wanted[number] = routines[number].send(reply)
            except StopIteration as end:
                outcomes[number] = end.value
        if not wanted:
            return [outcomes[number] for number in range(len(routines))]
        z = np.array(list(wanted.values()))
        replies = dict(zip(wanted, np.concatenate((z, target.surrogates(z)), axis=1), strict=True))

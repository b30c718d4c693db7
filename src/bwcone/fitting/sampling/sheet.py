"""The posterior as a surface, on which it is about as wide in every direction.

The data fix a few combinations of the parameters tightly, so in z the posterior is a thin, curved
sheet. The lift z → (z, surrogates) stretches each direction until its width is about 1 (Au,
Graham & Thiery 2023, JRSS B 85, 757). A chart is a set of axes in that space, as many as z has, and
gives the surface coordinates near where it touches it.
"""

import math
from collections.abc import Generator, Iterator, Sequence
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
#: The model gets about this many rows at a time, so that its arrays stay in the CPU's cache.
_ROWS = 200


class Measure(NamedTuple):
    """A routine's request for the `Point` at `z`, which is None where the density is zero."""

    z: Floats


Outcome = TypeVar("Outcome")
#: Work that yields a z and is sent its lift, or yields a `Measure`. `side_by_side` runs it.
Routine = Generator[Floats | Measure, Any, Outcome]


class Point(NamedTuple):
    """A place on the surface."""

    z: Floats
    #: −ln of the density in z, and its gradient
    energy: float
    gradient: Floats
    #: Its lift, and the lift's derivatives by z
    lift: Floats
    slopes: Floats


def points_at(target: Target, z: Floats) -> list[Point | None]:
    """Return the point at each row of `z`, or None where the density is zero."""
    points: list[Point | None] = []
    for rows in _with_steps(z):
        rough, surrogates = (part.reshape(*rows.shape[:2], -1) for part in target.both(_flat(rows)))
        exact = target.corrected(rows[:, 0], rough[:, 0])
        points += map(_point, rows, exact, rough, surrogates)
    return points


def lifts_at(target: Target, z: Floats) -> tuple[Floats, Floats]:
    """Return the `lift` and the `slopes` of the point at each row of `z`, without its energy."""
    found = []
    for rows in _with_steps(z):
        surrogates = target.surrogates(_flat(rows)).reshape(*rows.shape[:2], -1)
        found.append(np.concatenate((rows, surrogates), axis=2))
    lifts = np.concatenate(found)
    return lifts[:, 0], (lifts[:, 1:] - lifts[:, :1]).swapaxes(1, 2) / _STEP


def _with_steps(z: Floats) -> Iterator[Floats]:
    """Yield a few of the rows of `z` at a time, each followed by a small step along each axis."""
    steps = _STEP * np.eye(z.shape[1] + 1, z.shape[1], -1)
    count = math.ceil(_ROWS / len(steps))
    for start in range(0, len(z), count):
        yield z[start : start + count, None] + steps


def _flat(rows: Floats) -> Floats:
    return rows.reshape(-1, rows.shape[2])


def _point(rows: Floats, exact: Floats, rough: Floats, surrogates: Floats) -> Point | None:
    z = rows[0]
    energy = float(z @ z + exact @ exact) / 2
    if not math.isfinite(energy + rough.sum() + surrogates.sum()):
        return None
    gradient = z + (rough[1:] - rough[0]) @ exact[:-1] / _STEP
    lifts = np.concatenate((rows, surrogates), axis=1)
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

    def point(self, place: Floats, tries: int) -> Routine[Point | None]:
        """Return the point at `place`, or None if it is not found or has no density."""
        z = yield from self.walk(place, tries)
        if z is None:
            return None
        return (yield Measure(z))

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

    Their requests are answered together, since most of the cost of a single one is overhead.
    """
    outcomes = {}
    to_lift = {}
    to_measure = {}
    # A routine is started by sending it None.
    replies: dict[int, Any] = dict.fromkeys(range(len(routines)))
    while True:
        for number, reply in replies.items():
            try:
                request = routines[number].send(reply)
            except StopIteration as end:
                outcomes[number] = end.value
                continue
            if isinstance(request, Measure):
                to_measure[number] = request.z
            else:
                to_lift[number] = request
        if len(to_measure) > len(to_lift):
            points = points_at(target, np.array(list(to_measure.values())))
            replies = dict(zip(to_measure, points, strict=True))
            to_measure = {}
        elif to_lift:
            z = np.array(list(to_lift.values()))
            lifts = np.concatenate((z, target.surrogates(z)), axis=1)
            replies = dict(zip(to_lift, lifts, strict=True))
            to_lift = {}
        else:
            return [outcomes[number] for number in range(len(routines))]

"""An approximation of the posterior that can be drawn from: a mixture of Student's t.

Each t lives in one chart of `sheet.py`. The charts follow the posterior's thin, curved shape, so a
few dozen of them cover it.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple
from warnings import catch_warnings

import numpy as np
from numpy.random import Generator
from scipy import special
from scipy.cluster.vq import kmeans2

from bwcone.arrays import Floats
from bwcone.fitting.sampling.posterior import Target
from bwcone.fitting.sampling.sheet import Chart, Point, Routine, point_at, side_by_side
from bwcone.support.workers import Mapper

#: The degrees of freedom of each t
_TAILS = 30.0
#: The evaluations that are allowed for finding a draw
_TRIES = 24
#: The samples for each chart
_PER_CHART = 20
#: The most charts, and the most samples that they are fitted to
_CHARTS = 40
_SAMPLES = 2400
#: The share of the draws that stays with the starts' charts, so that no mode is forgotten
_KEPT = 0.15
#: Each t is pulled towards the Laplace approximation. That counts as this many samples for the
#: centre, and as this many for each dimension for the covariance.
_CENTRE_LEAN = 10.0
_SPREAD_LEAN = 6.0
#: Samples are measured this many at a time, whatever the number of cores.
_BATCH = 100


class Draw(NamedTuple):
    """A point and its `Atlas.log_weight`. The point is None if it was not found or is refused."""

    point: Point | None
    weight: float


class Atlas:
    """Charts, with the share of the draws and the centre and covariance in each."""

    def __init__(
        self, charts: Sequence[Chart], shares: Floats, centres: Floats, spreads: Floats
    ) -> None:
        self.charts = list(charts)
        self.shares = shares / shares.sum()
        self.centres = centres
        self.spreads = spreads
        self._roots = np.linalg.cholesky(spreads)
        self._whiten = np.linalg.inv(self._roots)
        size = centres.shape[1]
        peak = special.gammaln((_TAILS + size) / 2) - special.gammaln(_TAILS / 2)
        peak -= size / 2 * math.log(_TAILS * math.pi)
        widths = np.log(self._roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        self._peaks = np.log(self.shares) + peak - widths

    def log_densities(self, places: Floats, log_dets: Floats) -> Floats:
        """Return ln of each chart's density in z, by chart and point, for `measured` points."""
        distances = np.square((places - self.centres[:, None]) @ self._whiten.swapaxes(1, 2))
        power = (_TAILS + places.shape[2]) / 2
        return self._peaks[:, None] - power * np.log1p(distances.sum(axis=2) / _TAILS) + log_dets

    @cached_property
    def _stack(self) -> "_Stack":
        return _Stack(self.charts)

    def _at(self, point: Point) -> Floats:
        return self.log_densities(*self._stack.measured([point]))[:, 0]

    def log_weight(self, point: Point) -> float:
        """Return ln of the target's density over the atlas's."""
        return -point.energy - float(np.logaddexp.reduce(self._at(point)))

    def draws(self, target: Target, randoms: Sequence[Generator]) -> Iterator[Draw]:
        """Yield a draw for each of `randoms`."""
        chosen = [random.choice(len(self.charts), p=self.shares) for random in randoms]
        places = [
            self.centres[k]
            + self._roots[k]
            @ random.standard_normal(target.dimension)
            / math.sqrt(random.chisquare(_TAILS) / _TAILS)
            for k, random in zip(chosen, randoms, strict=True)
        ]
        walks = [self.charts[k].walk(u, _TRIES) for k, u in zip(chosen, places, strict=True)]
        for k, z in zip(chosen, side_by_side(target, walks), strict=True):
            point = None if z is None else point_at(target, z)
            densities = None if point is None else self._at(point)
            if point is None or densities is None or densities[k] == -math.inf:
                yield Draw(None, -math.inf)
            else:
                yield Draw(point, -point.energy - float(np.logaddexp.reduce(densities)))

    def reaches(self, point: Point, random: Generator) -> Routine[bool]:
        """Pick a chart that could have drawn `point`, and return whether it really finds it.

        A chart gives the same coordinates to several points, and its density counts them all.
        """
        densities = self._at(point)
        if densities.max() == -math.inf:
            return False
        chart = self.charts[random.choice(len(densities), p=special.softmax(densities))]
        return (yield from chart.finds(point, _TRIES))


class _Stack:
    """Many charts' arrays together."""

    def __init__(self, charts: Sequence[Chart]) -> None:
        self._axes = np.array([chart.axes for chart in charts])
        self._lifts = np.array([[chart.lift] for chart in charts])
        self._signs = np.array([[chart.sign] for chart in charts])

    def measured(self, points: Sequence[Point]) -> tuple[Floats, Floats]:
        """Return the points' coordinates in each chart, and ln of their volume for a unit one in z.

        That is −∞ where the surface has folded over, and a chart sees it from behind.
        """
        places = (np.array([point.lift for point in points]) - self._lifts) @ self._axes
        slopes = np.array([point.slopes for point in points])
        signs, logs = np.linalg.slogdet(self._axes.swapaxes(1, 2)[:, None] @ slopes)
        return places, np.where(signs == self._signs, logs, -np.inf)


def first_atlas(starts: Sequence[Point]) -> Atlas:
    """Return the atlas that takes the posterior to be Gaussian around each of `starts`."""
    charts = [Chart(start) for start in starts]
    # These masses are rough, so the shares are kept much nearer to each other.
    shares = special.softmax([log_mass(start) / 3 for start in starts]) + 1e-3
    spreads = np.tile(np.eye(len(starts[0].z)), (len(charts), 1, 1))
    return Atlas(charts, shares, np.array([chart.force for chart in charts]), spreads)


def log_mass(point: Point) -> float:
    """Return about ln of the posterior's mass around `point`, by Laplace's method."""
    return -point.energy - Chart(point).log_det


def fitted_atlas(target: Target, run: Mapper, z: Floats, first: Atlas, random: Generator) -> Atlas:
    """Return an atlas fitted to the samples `z`, which keeps the charts of `first` too."""
    z = z[np.sort(random.permutation(len(z))[:_SAMPLES])]
    with catch_warnings(action="ignore"):
        count = min(math.ceil(len(z) / _PER_CHART), _CHARTS, len(np.unique(z, axis=0)))
        middles = kmeans2(z, count, minit="++", seed=random)[0]
    origins = z[np.unique(_distances(middles, z).argmin(axis=1))]
    distances = _distances(origins, z)
    belongs = (distances == distances.min(axis=0)).astype(float)
    charts = [Chart(point) for point in _points(target, origins)]
    charts = _centred(target, charts, z, belongs)
    parts = run(_measure, [(charts, z[i : i + _BATCH]) for i in range(0, len(z), _BATCH)])
    places, log_dets = (np.concatenate(part, axis=1) for part in zip(*parts, strict=True))

    # Expectation and maximisation
    size = z.shape[1]
    peaks = np.array([chart.force for chart in charts])
    lean = _SPREAD_LEAN * size
    for _ in range(6):
        members = belongs.sum(axis=1) + 1
        sums = np.einsum("kn,kni->ki", belongs, places)
        centres = (sums + _CENTRE_LEAN * peaks) / (members + _CENTRE_LEAN)[:, None]
        offsets = places - centres[:, None]
        scatter = (offsets * belongs[..., None]).swapaxes(1, 2) @ offsets
        spreads = (scatter + lean * np.eye(size)) / (members + lean)[:, None, None]
        densities = Atlas(charts, members, centres, spreads).log_densities(places, log_dets)
        belongs = special.softmax(np.maximum(densities, -1e300), axis=0)
    # A chain leaves a small mode sooner if that mode is drawn more often than its weight.
    return _with_starts(target, Atlas(charts, members**0.6, centres, spreads), first)


def _centred(target: Target, charts: list[Chart], z: Floats, belongs: Floats) -> list[Chart]:
    """Move each chart to the middle of its samples, from where the surface bends away least."""
    surrogates = [target.surrogates(z[i : i + _BATCH]) for i in range(0, len(z), _BATCH)]
    means = belongs @ np.hstack((z, np.vstack(surrogates))) / belongs.sum(axis=1, keepdims=True)
    walks = [chart.walk(chart.place(m), _TRIES) for chart, m in zip(charts, means, strict=True)]
    points = [None if end is None else point_at(target, end) for end in side_by_side(target, walks)]
    return [Chart(point) if point else chart for chart, point in zip(charts, points, strict=True)]


def _with_starts(target: Target, fitted: Atlas, first: Atlas) -> Atlas:
    """Join the two, and favour the starts' charts in the modes that no chain has been to yet.

    Otherwise the first chain to get there would stay too long, and delay convergence.
    """
    starts = _points(target, np.array([chart.z for chart in first.charts]))
    covered = np.array([first.log_weight(start) - fitted.log_weight(start) for start in starts])
    needed = first.shares * (special.expit(math.log(_KEPT) - covered) ** 4 + 1e-4)
    return Atlas(
        fitted.charts + first.charts,
        np.concatenate(((1 - _KEPT) * fitted.shares, _KEPT * needed / needed.sum())),
        np.concatenate((fitted.centres, first.centres)),
        np.concatenate((fitted.spreads, first.spreads)),
    )


def _distances(a: Floats, b: Floats) -> Floats:
    return np.square(a[:, None] - b).sum(axis=2)


def _points(target: Target, z: Floats) -> list[Point]:
    points = [point_at(target, row) for row in z]
    assert all(points), "a chain's own samples have a density"
    return [point for point in points if point]


def _measure(target: Target, task: tuple[list[Chart], Floats]) -> tuple[Floats, Floats]:
    return _Stack(task[0]).measured(_points(target, task[1]))

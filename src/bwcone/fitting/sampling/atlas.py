"""An approximation of the posterior that can be drawn from: a mixture of Student's t.

Each t lives in one chart of `sheet.py`. The charts follow the posterior's thin, curved shape, so a
few dozen of them cover it.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple
from warnings import catch_warnings

import numpy as np
from numpy.random import Generator
from scipy import special
from scipy.cluster.vq import kmeans2

from bwcone.arrays import Flags, Floats
from bwcone.fitting.sampling.posterior import Target
from bwcone.fitting.sampling.sheet import Chart, Point, Routine, lifts_at, points_at, side_by_side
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
_CENTRE_LEAN = 3.0
_SPREAD_LEAN = 6.0
#: A chart may not draw a point at which its density is this far below the highest, in ln. That
#: loses few draws, and spares most of the determinants. The highest is looked for among the charts
#: that come near it before their determinants are known.
_FAINT = 6.0
_NEAR = 2.0
#: Samples are measured this many at a time, whatever the number of cores.
_BATCH = 100


class Weighed(NamedTuple):
    """A point as an atlas sees it."""

    point: Point
    #: ln of each chart's density there, in z
    densities: Floats
    #: ln of the target's density over the atlas's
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

    def log_densities(self, places: Floats) -> Floats:
        """Return ln of each chart's density in its own coordinates, by chart and point."""
        distances = np.square((places - self.centres[:, None]) @ self._whiten.swapaxes(1, 2))
        power = (_TAILS + places.shape[2]) / 2
        return self._peaks[:, None] - power * np.log1p(distances.sum(axis=2) / _TAILS)

    @cached_property
    def _stack(self) -> "_Stack":
        return _Stack(self.charts)

    def weighed(self, points: Sequence[Point]) -> list[Weighed]:
        """Return the atlas's view of each of `points`."""
        if not points:
            return []
        own = self.log_densities(self._stack.places(np.array([point.lift for point in points])))
        slopes = np.array([point.slopes for point in points])
        is_near = own > own.max(axis=0) - _NEAR
        densities = own + self._stack.log_dets(slopes, is_near)
        # No chart's coordinates have a larger volume than the surface itself.
        most = own + np.linalg.slogdet(slopes.swapaxes(1, 2) @ slopes)[1] / 2
        matters = ~is_near & (most > densities.max(axis=0) - _FAINT)
        densities = np.maximum(densities, own + self._stack.log_dets(slopes, matters))
        totals = np.logaddexp.reduce(densities, axis=0).tolist()
        return [
            Weighed(point, column, -point.energy - total)
            for point, column, total in zip(points, densities.T, totals, strict=True)
        ]

    def draws(self, target: Target, randoms: Sequence[Generator]) -> list[Weighed | None]:
        """Return a draw for each of `randoms`, or None if it was not found or is refused."""
        below = self.shares.cumsum()[:-1]
        chosen = [int(below.searchsorted(random.random())) for random in randoms]
        searches = []
        for k, random in zip(chosen, randoms, strict=True):
            scale = math.sqrt(random.chisquare(_TAILS) / _TAILS)
            offset = self._roots[k] @ random.standard_normal(target.dimension) / scale
            searches.append(self.charts[k].point(self.centres[k] + offset, _TRIES))
        points = side_by_side(target, searches)
        found = iter(self.weighed([point for point in points if point]))
        draws = [next(found) if point else None for point in points]
        return [
            draw if draw and draw.densities[k] > -math.inf else None
            for k, draw in zip(chosen, draws, strict=True)
        ]

    def reaches(self, end: Weighed, random: Generator) -> Routine[bool]:
        """Pick a chart that could have drawn `end`, and return whether it really finds it.

        A chart gives the same coordinates to several points, and its density counts them all.
        """
        if end.weight == math.inf:
            return False
        # With Gumbel's noise added, each chart is the highest as often as its density says.
        chart = self.charts[(end.densities + random.gumbel(size=len(self.charts))).argmax()]
        return (yield from chart.finds(end.point, _TRIES))


class _Stack:
    """Many charts' arrays together. The results run over chart and point."""

    def __init__(self, charts: Sequence[Chart]) -> None:
        self._axes = np.array([chart.axes for chart in charts])
        self._origins = np.array([[chart.lift] for chart in charts]) @ self._axes
        self._signs = np.array([chart.sign for chart in charts])

    def places(self, lifts: Floats) -> Floats:
        """Return the coordinates of `lifts`."""
        return lifts @ self._axes - self._origins

    def log_dets(self, slopes: Floats, wanted: Flags) -> Floats:
        """Return ln of the coordinates' volume for a unit one in z, where that is `wanted`.

        It is −∞ elsewhere, and where the surface has folded over and a chart sees it from behind.
        """
        found = np.full(wanted.shape, -np.inf)
        charts, points = wanted.nonzero()
        squares = np.empty((len(charts), slopes.shape[2], slopes.shape[2]))
        for square, k, n in zip(squares, charts.tolist(), points.tolist(), strict=True):
            self._axes[k].T.dot(slopes[n], out=square)
        signs, logs = np.linalg.slogdet(squares)
        found[wanted] = np.where(signs == self._signs[charts], logs, -np.inf)
        return found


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
        densities = Atlas(charts, members, centres, spreads).log_densities(places) + log_dets
        belongs = special.softmax(np.maximum(densities, -1e300), axis=0)
    # A chain leaves a small mode sooner if that mode is drawn more often than its weight.
    return _with_starts(target, Atlas(charts, members**0.6, centres, spreads), first)


def _centred(target: Target, charts: list[Chart], z: Floats, belongs: Floats) -> list[Chart]:
    """Move each chart to the middle of its samples, from where the surface bends away least."""
    surrogates = [target.surrogates(z[i : i + _BATCH]) for i in range(0, len(z), _BATCH)]
    means = belongs @ np.hstack((z, np.vstack(surrogates))) / belongs.sum(axis=1, keepdims=True)
    searches = [c.point(c.place(mean), _TRIES) for c, mean in zip(charts, means, strict=True)]
    points = side_by_side(target, searches)
    return [Chart(point) if point else chart for chart, point in zip(charts, points, strict=True)]


def _with_starts(target: Target, fitted: Atlas, first: Atlas) -> Atlas:
    """Join the two, and favour the starts' charts in the modes that no chain has been to yet.

    Otherwise the first chain to get there would stay too long, and delay convergence.
    """
    starts = _points(target, np.array([chart.z for chart in first.charts]))
    pairs = zip(first.weighed(starts), fitted.weighed(starts), strict=True)
    covered = np.array([before.weight - after.weight for before, after in pairs])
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
    points = points_at(target, z)
    assert all(points), "a chain's own samples have a density"
    return [point for point in points if point]


def _measure(target: Target, task: tuple[list[Chart], Floats]) -> tuple[Floats, Floats]:
    charts, z = task
    stack = _Stack(charts)
    lifts, slopes = lifts_at(target, z)
    return stack.places(lifts), stack.log_dets(slopes, np.full((len(charts), len(z)), True))

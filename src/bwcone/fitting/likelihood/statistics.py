"""The fit statistics, as XSPEC defines them (its manual's appendix B).

Each takes rows of predicted source counts, and gives each bin's signed root of the statistic.
The roots pass smoothly through zero, so a least-squares optimiser can minimise any of them.
`level` multiplies the background: a number, or a column with one for each row.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bwcone.arrays import Floats

Level = float | Floats
#: XSPEC's likelihoods take fewer predicted counts than this as this many.
FLOOR = 1e-5
_TINY = 1e-200


class Statistic(ABC):
    """How far one spectrum's counts are from a prediction."""

    #: What a result calls it, and what XSPEC does
    name: ClassVar[str]
    xspec_name: ClassVar[str]
    is_poisson: ClassVar[bool] = True

    @abstractmethod
    def residuals(self, model: Floats, level: Level = 1.0) -> Floats:
        """Return the roots, which are positive where the data lie above the model."""

    def squares(self, model: Floats, level: Level = 1.0) -> Floats:
        """Return each bin's part of the statistic."""
        return np.square(self.residuals(model, level))

    def total(self, model: Floats, level: float = 1.0) -> float:
        """Return the statistic of one prediction."""
        return float(self.squares(model, level).sum())


def deviance(counts: Floats | float, mean: Floats) -> Floats:
    """Return 2 (mean − n + n ln(n/mean)), in a form that keeps its digits near mean = n."""
    gap = np.abs(mean - counts)
    return 2 * np.abs(gap - counts * np.log1p(gap / (np.minimum(mean, counts) + _TINY)))


@dataclass(frozen=True, eq=False)
class ChiSquare(Statistic):
    """Gaussian errors from the data, which the background's level does not change."""

    name, xspec_name = "chi2datavar", "chi"
    is_poisson = False
    counts: Floats
    #: Scaled to the source
    background: Floats
    error: Floats

    def residuals(self, model: Floats, level: Level = 1.0) -> Floats:
        return (self.counts - level * self.background - model) / self.error


@dataclass(frozen=True, eq=False)
class CStat(Statistic):
    """Poisson counts with no background."""

    name, xspec_name = "cstat", "cstat"
    counts: Floats

    def residuals(self, model: Floats, level: Level = 1.0) -> Floats:
        mean = np.maximum(model, FLOOR)
        return np.copysign(np.sqrt(deviance(self.counts, mean)), self.counts - mean)


@dataclass(frozen=True, eq=False)
class WStat(Statistic):
    """Poisson counts and a Poisson background, whose mean takes its likeliest value in each bin."""

    name, xspec_name = "wstat", "cstat"
    counts: Floats
    #: As it was counted, and the factor that scales it to the source
    off_counts: Floats
    scale: Floats

    def off_mean(self, model: Floats, off: Floats) -> Floats:
        """Return the likeliest mean of the background's counts: the root of a quadratic."""
        both, source = 1 + self.scale, model / self.scale
        half = ((self.counts + off) / both - source) / 2
        product = off * source / both
        far = np.sqrt(half * half + product) + np.abs(half)
        return np.where(half >= 0, far, product / (far + _TINY))

    def residuals(self, model: Floats, level: Level = 1.0) -> Floats:
        source, off = np.maximum(model, FLOOR), level * self.off_counts
        mean = self.off_mean(source, off)
        squares = deviance(self.counts, source + self.scale * mean) + deviance(off, mean)
        return np.copysign(np.sqrt(squares), self.counts - self.scale * off - source)


@dataclass(frozen=True, eq=False)
class PGStat(Statistic):
    """Poisson counts and a Gaussian background, whose mean takes its likeliest value."""

    name, xspec_name = "pgstat", "pgstat"
    counts: Floats
    #: Both scaled to the source
    background: Floats
    variance: Floats

    def on_mean(self, expected: Floats) -> Floats:
        """Return the likeliest mean of the counts, given the model plus the background."""
        half, product = (expected - self.variance) / 2, self.counts * self.variance
        far = np.sqrt(half * half + product) + np.abs(half)
        return np.maximum(np.where(half >= 0, far, product / (far + _TINY)), FLOOR)

    def residuals(self, model: Floats, level: Level = 1.0) -> Floats:
        background = level * self.background
        expected = model + background
        mean = self.on_mean(expected)
        squares = deviance(self.counts, mean) + self.variance * (self.counts / mean - 1) ** 2
        empty = 2 * np.maximum(model, 0) + np.maximum(2 * background - self.variance, 0)
        roots = np.copysign(np.sqrt(squares), self.counts - expected)
        return np.where(self.counts > 0, roots, -np.sqrt(empty))

    def squares(self, model: Floats, level: Level = 1.0) -> Floats:
        # XSPEC lets an empty bin with a very uncertain background count less than nothing, by an
        # amount that the model does not change.
        below = np.minimum(2 * level * self.background - self.variance, 0)
        return super().squares(model, level) + np.where(self.counts > 0, 0, below)

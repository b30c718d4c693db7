"""Checks of one fitted spectrum: the statistic that a true model gives, and the runs test."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from bwcone.arrays import Floats
from bwcone.fitting.data.spectra.binned import Binned
from bwcone.fitting.data.spectra.statistics import FLOOR, CStat, PGStat, WStat, deviance
from bwcone.ogip.noise import merged, smoothed

#: Above this many counts, C's mean and variance follow their series in 1/counts to 1e-4.
_MANY = 100
#: With fewer counts than this, a bin falls below the model far more often than above it.
_SYMMETRIC = 10
#: Both in units of a bin's whole error: a systematic one that matters, and a residual beyond it
_SYSTEMATIC = 0.4
_FAR_OFF = 2.0


@dataclass(frozen=True)
class Runs:
    """How often the residuals keep their sign: the Wald-Wolfowitz test."""

    runs: int
    expected: float
    #: The chance of so few runs
    p_value: float
    #: The bins that were left out, as their systematic error explains their sign
    explained: int = 0


def cstat_moments(mean: Floats) -> tuple[Floats, Floats]:
    """Return each bin's expected C and its variance (Kaastra 2017, A&A 605, A51), by summing."""
    mean = np.maximum(mean, FLOOR)
    first = 1 + (1 + 1 / mean) / (6 * mean)
    variance = 2 + (2 + 4 / mean) / (3 * mean)
    few = mean < _MANY
    sums = np.zeros((2, few.sum()))
    for n in np.arange(2.0 * _MANY):
        chance = np.exp(n * np.log(mean[few]) - mean[few] - special.gammaln(n + 1))
        sums += chance * deviance(n, mean[few]) ** np.array([[1], [2]])
    first[few] = sums[0]
    variance[few] = sums[1] - sums[0] ** 2
    return first, variance


def moments(binned: Binned, model: Floats, random: Generator) -> tuple[float, float]:
    """Return the mean and variance of a spectrum's statistic, if `model` is the truth."""
    statistic = binned.statistic
    model = np.maximum(model, FLOOR)
    if isinstance(statistic, CStat):
        mean, variance = cstat_moments(model)
        return float(mean.sum()), float(variance.sum())
    shape = _draws(model)
    if isinstance(statistic, WStat):
        squares = _simulated(binned, statistic, model, random).squares(model)
    elif isinstance(statistic, PGStat):
        background = statistic.background
        spread = statistic.variance
        on = _counts(random, model + np.maximum(background, 0), shape)
        squares = PGStat(on, random.normal(background, np.sqrt(spread), shape), spread).squares(
            model
        )
    else:
        return len(model), 2 * len(model)
    return float(squares.mean(axis=0).sum()), float(squares.var(axis=0, ddof=1).sum())


def w_bias(binned: Binned, model: Floats, random: Generator) -> tuple[float, float]:
    """Return by what share, and by how many σ, W would miss the flux if `model` were true.

    It is biased where bins have no background counts, as it then takes their background for zero.
    """
    statistic = binned.statistic
    model = np.maximum(model, FLOOR)
    if not isinstance(statistic, WStat) or statistic.off_counts.all():
        return 0.0, 0.0
    simulated = _simulated(binned, statistic, model, random)
    below, at, above = (simulated.squares(model * f).sum(axis=1).mean() for f in (0.98, 1, 1.02))
    curvature = max(below - 2 * at + above, 1e-300) / 0.02**2
    share = (below - above) / 0.04 / curvature
    return float(share), float(abs(share) * np.sqrt(curvature / 2))


def _draws(model: Floats) -> tuple[int, int]:
    return int(np.clip(1e6 / len(model), 100, 1000)), len(model)


def _simulated(binned: Binned, statistic: WStat, model: Floats, random: Generator) -> WStat:
    off = smoothed(statistic.off_counts, binned.high - binned.low)
    on = _counts(random, model + statistic.scale * off, _draws(model))
    return WStat(on, _counts(random, off, _draws(model)), statistic.scale)


def _counts(random: Generator, mean: Floats, shape: tuple[int, int]) -> Floats:
    # NumPy draws no Poisson numbers near 1e19, where they are as good as Gaussian.
    if mean.max() > 1e15:
        return np.maximum(random.normal(mean, np.sqrt(mean), shape), 0)
    return random.poisson(mean, shape).astype(float)


def runs_test(binned: Binned, model: Floats, systematic: Floats | float = 0.0) -> Runs:
    """Return the runs in the signs of data − model. Sparse counts are merged first.

    Neighbours share their `systematic` error, and so their sign. Where it is much of a bin's
    error, the bin counts only if it is further off than that can explain.
    """
    excess = binned.net - model
    explained = 0
    if binned.statistic.is_poisson:
        expected = np.maximum(model, 0) + np.maximum(binned.background, 0)
        excess = np.add.reduceat(excess, merged(expected, _SYMMETRIC))
    else:
        by_chance = systematic <= _SYSTEMATIC * binned.error
        telling = by_chance | (np.abs(excess) > _FAR_OFF * binned.error)
        excess = excess[telling]
        explained = int((~telling).sum())
    above = excess > 0
    runs = 1 + int(np.diff(above).sum())
    up = int(above.sum())
    down = int((~above).sum())
    if not (up and down):
        # The test takes the number of each sign as given, so it can say nothing here.
        return Runs(1, 1.0, 1.0, explained)
    # r runs are ⌈r/2⌉ of one sign and ⌊r/2⌋ of the other, either way round.
    r = np.arange(2, runs + 1)
    ways = [
        _log_choose(a - 1, (r + 1) // 2 - 1) + _log_choose(b - 1, r // 2 - 1)
        for a, b in ((up, down), (down, up))
    ]
    chance = np.exp(np.array(ways) - _log_choose(up + down, up)).sum()
    return Runs(runs, 1 + 2 * up * down / (up + down), min(float(chance), 1.0), explained)


def _log_choose(n: int, k: "int | np.ndarray") -> Floats:
    return (
        special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(np.maximum(n - k + 1, 0))
    )

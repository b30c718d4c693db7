"""The noise of a simulated spectrum and of its background."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.ogip.spectrum import NOISE_FREE, Spectrum

#: The background counts over which its mean is smoothed
_SMOOTH = 20
_MOST_COUNTS = 1e15


def merged(amounts: Floats, least: float) -> list[int]:
    """Return the starts of runs of bins that each hold the `least` amount, if there is so much."""
    starts = [0]
    total = 0.0
    for index, amount in enumerate(amounts.tolist(), 1):
        total += amount
        if total >= least:
            starts.append(index)
            total = 0.0
    return starts[:-1] or [0]


def smoothed(counts: Floats, widths: Floats) -> Floats:
    """Return the counts shared among neighbours, since an empty bin's mean is not zero."""
    starts = merged(counts, _SMOOTH)
    widths = np.maximum(widths, 1e-9)
    density = np.add.reduceat(counts, starts) / np.add.reduceat(widths, starts)
    return np.repeat(density, np.diff([*starts, len(counts)])) * widths


def mean_background(background: Spectrum, widths: Floats, in_band: np.ndarray) -> Spectrum:
    """Return the best guess of a measured background's mean, for channels of these `widths`.

    The channels `in_band` are smoothed apart from the others, which may hold a peak of noise.
    """
    if not background.has_poisson_errors:
        return background
    mean = np.zeros(len(widths))
    for part in (background.good & in_band, background.good & ~in_band):
        if part.any():
            mean[part] = smoothed(background.counts[part], widths[part])
    return drawn(background, mean, background.exposure, None, True)


def drawn(
    like: Spectrum, mean: Floats, exposure: float, random: Generator | None, is_poisson: bool
) -> Spectrum:
    """Return a spectrum `like` another, with `mean` counts in each channel after `exposure`.

    Its noise is Poisson, or else Gaussian with the other's errors scaled to the exposure. Without
    `random` it has those errors, but no noise.
    """
    if not mean.max() < _MOST_COUNTS:
        raise InputError("that would be over 1e15 counts in a channel: shorten the exposure")
    keywords = like.keywords | {NOISE_FREE: ""}
    if keywords.get("HDUCLAS2") != "BKG":
        keywords["HDUCLAS2"] = "NET" if like.is_net and not is_poisson else "TOTAL"
    if is_poisson:
        counts = np.maximum(mean, 0)
        if random is None:
            keywords[NOISE_FREE] = "Poisson"
        else:
            counts = random.poisson(counts).astype(float)
        errors = _errors_of_counts(like, counts)
    else:
        errors = np.sqrt(like.variance * exposure / like.exposure)
        counts = mean if random is None else random.normal(mean, errors)
    return replace(
        like, counts=counts, errors=errors, exposure=exposure, keywords=keywords, notices=()
    )


def _errors_of_counts(like: Spectrum, counts: Floats) -> Floats | None:
    """Return errors by the rule that `like` follows for raw counts, such as Gehrels's."""
    if like.errors is None or not like.errors.any():
        return None
    levels, first = np.unique(like.counts[like.good], return_index=True)
    excess = like.variance[like.good][first] - levels
    return np.sqrt(np.maximum(counts + np.interp(counts, levels, excess), 0))


def under_source(source: Spectrum, background: Spectrum) -> Floats:
    """Return the counts that a background adds to each channel of a source spectrum."""
    on, off = (s.exposure * s.areascal * s.backscal for s in (source, background))
    return on / off * background.counts

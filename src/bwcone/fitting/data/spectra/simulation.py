"""An observation like a real one, simulated channel by channel."""

from dataclasses import replace

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.data.spectra.observation import Observation
from bwcone.ogip.noise import drawn, mean_background, under_source


def simulated_observation(
    dataset: Dataset,
    flux: Floats,
    level: float,
    exposure: float,
    random: np.random.Generator | None,
) -> Observation:
    """Return the observation of `dataset` with new counts, in the source and in the background.

    Parameters
    ----------
    flux : numpy.ndarray
        The source's photons/cm²/s between the edges of `dataset.binned`.
    level : float
        The factor on the background that lies under the source.
    exposure : float
        In seconds. The background's exposure changes by the same factor.
    random : numpy.random.Generator or None
        None gives the expected counts, without noise.
    """
    observation = dataset.observation
    source = observation.spectrum
    background = observation.background
    statistic = dataset.recipe.statistic
    factor = exposure / source.exposure
    mean = dataset.channel_counts(flux)
    if background is not None:
        response = observation.response
        widths = response.channel_high - response.channel_low
        expected = mean_background(background, widths, dataset.in_band)
        mean = mean + level * under_source(source, expected)
        is_poisson = statistic == "wstat" or background.has_poisson_errors
        longer = factor * background.exposure
        background = drawn(background, factor * expected.counts, longer, random, is_poisson)
    is_poisson = statistic != "chi2" or source.has_poisson_errors
    source = drawn(source, factor * mean, exposure, random, is_poisson)
    return replace(observation, spectrum=source, background=background, notices=[])

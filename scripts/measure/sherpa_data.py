"""One of a fit's spectra as Sherpa's own data set, with its full response."""

import numpy as np

from bwcone.ogip.matrices import channel_runs


def as_sherpa_data(dataset):
    """Return a `DataPHA` with the same bins, and the background subtracted for χ²."""
    from sherpa.astro.data import DataARF, DataPHA, DataRMF

    def pha_of(s):
        channels = np.arange(1, len(s.counts) + 1)
        scales = {"exposure": s.exposure, "backscal": s.backscal, "areascal": s.areascal}
        return DataPHA(str(s.path), channels, s.counts, staterror=s.errors, **scales)

    o, r = dataset.observation, dataset.observation.response
    pha = pha_of(o.spectrum)
    # Sherpa adds channels in quadrature, but a systematic error does not average out.
    shares = np.add.reduceat(dataset.systematic * o.spectrum.counts, dataset.bins.starts)
    pha.syserror = (shares / np.sqrt(np.bincount(dataset.bin_of)))[dataset.bin_of]
    pha.grouping = dataset.grouping
    if o.background is not None:
        pha.set_background(pha_of(o.background))
        pha.subtracted = not dataset.binned.statistic.is_poisson
    pha.group()
    pha.mask = dataset.bins.fitted
    groups, first, lengths = (runs.astype(np.uint32) for runs in channel_runs(r.matrix))
    # Sherpa refuses an edge at zero.
    grid = np.maximum(r.edges[:-1], 1e-10), r.edges[1:]
    matrix = groups, first + 1, lengths, r.matrix.data
    pha.set_rmf(
        DataRMF("rmf", len(r.channels), *grid, *matrix, e_min=r.channel_low, e_max=r.channel_high)
    )
    if r.area is not None:
        pha.set_arf(DataARF("arf", *grid, r.area))
    return pha

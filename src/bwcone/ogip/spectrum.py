"""Count spectra (OGIP/92-007)."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.notices.notice import Notice
from bwcone.ogip.names import Address
from bwcone.ogip.response import Response

#: The keyword of a simulated spectrum that holds the means of Poisson counts
NOISE_FREE = "SIMMEANS"
#: The value of each array in a channel that the file leaves out
_ABSENT = {
    "counts": 0.0,
    "errors": 0.0,
    "systematic": 0.0,
    "backscal": 1.0,
    "areascal": 1.0,
    "grouping": 1,
    "good": False,
    "quality": 1,
}


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Counts by channel. A RATE file is multiplied by its exposure."""

    path: Path
    channels: NDArray[np.int64]
    counts: Floats
    #: STAT_ERR in counts, or None for Poisson errors
    errors: Floats | None
    #: SYS_ERR, a fraction of the counts
    systematic: Floats
    backscal: Floats
    areascal: Floats
    #: −1 where a channel continues a group
    grouping: NDArray[np.int64]
    good: NDArray[np.bool_]
    exposure: float
    #: The number of the detector's first channel and how many it has, if the header says
    first_channel: int | None = None
    detector_channels: int | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    #: The extension, if the file holds several spectra, and the row of a type II table
    extension: int | None = None
    row: int | None = None
    #: The start and the stop, in mission time
    times: tuple[float, float] | None = None
    #: Whether its file holds a background too, in another table or in a grating's columns
    has_background_table: bool = False
    has_background_columns: bool = False
    #: What had to be assumed while the file was read
    notices: tuple[Notice, ...] = ()
    #: QUALITY, if only the channels with a 1 there are left out, as in XSPEC
    quality: NDArray[np.int64] | None = None

    @property
    def address(self) -> Address:
        """The file, extension and row that the spectrum was read from."""
        return Address(self.path, None if self.extension is None else str(self.extension), self.row)

    @property
    def is_net(self) -> bool:
        """Whether a background has been subtracted already, by XSPEC's rule."""
        kind = self.keywords.get("HDUCLAS2", "").upper()
        return kind == "NET" or (kind in ("", "UNKNOWN") and bool((self.counts < 0).any()))

    @property
    def variance(self) -> Floats:
        """Each channel's statistical variance."""
        return np.maximum(self.counts, 0) if self.errors is None else self.errors**2

    @property
    def is_poisson(self) -> bool:
        """Whether these are raw counts, as a likelihood needs, or their simulated means."""
        if self.keywords.get(NOISE_FREE):
            return True
        counts = self.counts[self.good]
        whole = np.abs(counts - np.round(counts)) <= 1e-3 + 1e-6 * counts
        return bool((whole & (counts >= 0)).all()) and not self.is_net

    @property
    def has_poisson_errors(self) -> bool:
        """Whether these are raw counts, and any errors in the file agree with Poisson errors."""
        stated = self.variance.sum()
        counts = self.counts.sum()
        # Some programs write zeros, or Gehrels's errors, which add about 3 counts to a channel.
        agree = (
            not stated
            or 0.9 * counts <= stated <= 1.1 * counts + 4 * np.sqrt(self.counts.clip(1)).sum()
        )
        return self.is_poisson and bool(agree)

    @property
    def has_nominal_exposure(self) -> bool:
        """Whether the errors are far smaller than EXPOSURE allows, as if that is a placeholder."""
        return bool(0 < self.variance[self.good].sum() < 0.5 * self.counts[self.good].sum())

    def exposure_shortfall(self) -> Floats:
        """Return by channel how many times more counts the errors imply than EXPOSURE gives."""
        ratio = np.ones(len(self.counts))
        if self.has_nominal_exposure:
            np.divide(self.counts, self.variance, out=ratio, where=self.variance > 0)
        return np.maximum(ratio, 1)

    @property
    def is_grouped(self) -> bool:
        """Whether the file joins any channels."""
        return bool(self.grouping.min() < 0)

    def on_channels_of(self, response: Response, response_name: object) -> "Spectrum":
        """Return the spectrum on the response's channels. Missing channels are marked bad."""
        count = response.matrix.shape[1]
        if len(self.channels) == count:
            first = self.channels.min()
        elif self.first_channel in (0, 1) and self.channels.min() >= self.first_channel:
            first = self.first_channel
        else:
            first = min(response.first_channel, self.channels.min())
        index = self.channels - first
        stated = self.detector_channels
        if (
            index.max() >= count
            or stated not in (None, count, len(index))
            or (stated == len(index) != count and self.channels.min() <= 1)
        ):
            raise InputError(
                f"{self.address}: its {max(stated or 0, len(index))} channels do not match the "
                f"{count} of the response {response_name}. Check that the files belong together"
            )
        arrays: dict[str, Any] = {}
        for name, absent in _ABSENT.items():
            if getattr(self, name) is not None:
                arrays[name] = np.full(count, absent)
                arrays[name][index] = getattr(self, name)
        return replace(self, channels=response.channels, **arrays)

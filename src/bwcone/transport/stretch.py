"""Where the nodes go along the column, and how many it takes."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from bwcone.arrays import Floats
from bwcone.column.flow import Flow
from bwcone.column.mound import Mound
from bwcone.transport.lobatto import lobatto
from bwcone.transport.seeds import Seeds

#: The nodes of the lower and the upper element
Counts = tuple[int, int]
#: The lower element's nodes at each resolution
LADDER = (12, 14, 17, 21, 25, 30, 36, 43, 52, 62, 75)
#: The relative range of demand over which one resolution fades into the next
BLEND = 0.005


class Stretch:
    """Two elements in w − w0, stretched by asinh towards the surface and towards the top.

    Both ends have boundary layers. They are thin when photons leak out or are dragged down fast,
    and for young photons, which are all there is far from the equilibrium energies. The elements
    meet above the mound, which keeps the top's layer from disturbing the blackbody.

    The bare numbers here were fitted to converged solutions across the fit limits. They set the
    cost and the error, not the answer, and `scripts/measure/survey.py` checks them.
    """

    def __init__(
        self,
        flow: Flow,
        mound: Mound,
        xi: float,
        psi: float,
        seeds: Seeds,
        split: float | None = None,
    ) -> None:
        self.flow, self.xi = flow, xi
        alpha, w0, chi_th = flow.alpha, flow.w0, seeds.chi_th
        #: w − w0 where the elements meet
        self.split = split or mound.rise + 0.37 * (flow.rise_top - mound.rise)
        pull = 2.25 + 3 * xi * xi
        # Each term is 1/thickness² of one kind of layer.
        rate = math.sqrt(pull) / alpha
        trapped = rate + (2 * w0 * rate * rate) ** (2 / 3) + (w0 / alpha) ** 2
        geometry = 9 * (flow.slope + 4 * w0**2) / flow.slope**2
        young = (0.11 + 0.2 * chi_th) / (psi * alpha)
        self.low_scale = 2 / math.sqrt(trapped + geometry + young)
        y2 = flow.ytop**2
        speed = (w0 + flow.rise_top) / y2
        self.top_scale = 0.8 * alpha * y2 / math.sqrt(3.3 * alpha / psi + 3 * pull * speed**2)
        self._low_half = math.asinh(self.split / self.low_scale) / 2
        self._top_half = math.asinh((flow.rise_top - self.split) / self.top_scale) / 2
        #: Roughly the most e-folds that photons lose on their way up, by which a series cancels
        self.attenuation = flow.peclet / 2 + flow.rise_top / flow.ytop * math.sqrt(
            10 * (1 + chi_th) / (psi * alpha)
        )
        self.demand = self._demand(mound, psi, seeds)

    def _demand(self, mound: Mound, psi: float, seeds: Seeds) -> float:
        """Return how many nodes the lower element needs, as the larger of two power laws."""
        flow, xi, chi_th, log1p = self.flow, self.xi, seeds.chi_th, math.log1p
        # The e-folds by which the lowest mode falls up to the top, and up to the mound
        fall = math.sqrt(1 + 1.33 * xi * xi) * 4.5 * flow.slope / flow.alpha
        to_top = fall * (1 - 1 / flow.ytop)
        to_mound = fall * mound.height / (1 + mound.height)
        # The column's depth in diffusion lengths of a young photon
        depth = flow.rise_top / flow.ytop**1.3 / math.sqrt(psi * flow.alpha)
        # Each row is a logarithm, and its power for any column and for one with a hot mound.
        terms = (
            (1.0, 2.106, 2.378),
            (log1p(flow.peclet), -0.274, -0.001),
            (log1p(to_top), 0.127, -0.01),
            (log1p(10 * to_mound), 0.07, 0.013),
            (log1p(depth * math.sqrt(1 + chi_th)), 0.104, 0.265),
            (log1p(depth), 0.052, -0.032),
            (log1p(flow.rise_top / (flow.alpha * flow.ytop)), 0.291, 0.047),
            (-log1p(-mound.rise / flow.rise_top), 0.138, 0.271),
            (math.log(flow.ytop), 0.246, 0.337),
            (self._top_half, 0.152, 0.034),
            (self._low_half, -0.328, -0.226),
            (log1p(psi), 0.08, -0.054),
            (log1p(0.03 / psi), 0.15, 0.15),
            (log1p(0.5 / xi), 0.083, 0.031),
            (log1p(seeds.chi_c), -0.006, 0.035),
            (log1p(0.3 / chi_th), 0.02, -1.315),
        )
        usual = hot = 0.0
        for value, usual_power, hot_power in terms:
            usual += value * usual_power
            hot += value * hot_power
        return math.exp(max(usual, hot))

    @property
    def surveyed(self) -> bool:
        """Whether the demand is within the range that the survey covers."""
        return self.demand <= LADDER[-1]

    def resolutions(self) -> list[tuple[Counts, float]]:
        """Return one or two node counts, with weights that change smoothly with the demand."""
        for count, finer in pairwise(LADDER):
            t = (self.demand / count - 1) / BLEND
            if t <= 0:
                return [(counts_for(count), 1.0)]
            if t < 1:
                share = t * t * (3 - 2 * t)
                return [(counts_for(count), 1 - share), (counts_for(finer), share)]
        return [(counts_for(LADDER[-1]), 1.0)]

    def nodes(self, counts: Counts) -> tuple[Floats, Floats]:
        """Return w − w0 and dw/dt at both elements' nodes."""
        maps = np.array(
            (
                (self._low_half, self._top_half),
                (self.low_scale, self.top_scale),
                (0.0, self.flow.rise_top),
            )
        ).repeat(counts, axis=1)
        half, scale = maps[0], maps[1]
        z = half * _from_outer_ends(counts)
        return maps[2] + scale * np.sinh(z), half * scale * np.cosh(z)

    def lower_position(self, rise: Floats) -> Floats:
        """Return t in [−1, 1] within the lower element."""
        return np.arcsinh(rise / self.low_scale) / self._low_half - 1

    def upper_position(self, rise: Floats) -> Floats:
        """Return t in [−1, 1] within the upper element."""
        return np.arcsinh((rise - self.flow.rise_top) / self.top_scale) / self._top_half + 1


@lru_cache(maxsize=16)
def _from_outer_ends(counts: Counts) -> Floats:
    return np.concatenate((lobatto(counts[0]).nodes + 1, lobatto(counts[1]).nodes - 1))


def counts_for(low: int) -> Counts:
    """Return the counts that go with `low` nodes in the lower element."""
    return low, round(max(0.55 * low + 1.7, 0.3 * low + 6.4))

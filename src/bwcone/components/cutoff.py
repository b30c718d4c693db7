"""The Fermi-Dirac cut-off (Tanaka 1986), which XSPEC does not have."""

import numpy as np
from scipy import special

from bwcone.arrays import Floats

#: The same in XSPEC
MDEFINE = "mdefine fdcut 1/(1+exp((e-cutoff)/fold)) : mul"


class FermiDiracCutoff:
    """1/(1 + exp((E − cutoff)/fold)) in the middle of each bin."""

    def __init__(self, edges: Floats, abundances: str = "") -> None:
        self._middles = np.add(edges[1:], edges[:-1]) / 2

    def __call__(self, cutoff: float, fold: float) -> Floats:
        return special.expit((cutoff - self._middles) / fold)

"""The height modes g_n and eigenvalues λ_n (BW22 eqs. 58, 83 and 86).

With w as the coordinate, eq. 58 is discretised on two Legendre-Lobatto elements. All its discrete
modes are kept: the high ones are no eigenfunctions, but they sum the tail of the paper's series.

The unknown is g e^{aΦ}, where Φ = ln(ω/y²) rises from 0 to P. With the tilt a = ½ the problem is
the paper's symmetric one, whose series cancels by e^{P/2}. A deep column takes a smaller tilt. Its
matrix is then not symmetric and its high modes come in complex pairs, but they cancel far less.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from bwcone.arrays import Floats, Numbers
from bwcone.transport.lobatto import gauss, lobatto
from bwcone.transport.stretch import Counts, Stretch

#: The largest P that is solved in the symmetric form
SYMMETRIC_PECLET = 16.0


class Modes(NamedTuple):
    """λ_n − 3, lowest first, with the modes as the columns of `right`. `left` is its inverse."""

    excess: Numbers
    right: Numbers
    left: Numbers


class HeightOperator:
    """Eq. 58 as a matrix whose eigenvalues are λ − 3, for the density Ω c R_*² f."""

    def __init__(self, stretch: Stretch, counts: Counts, symmetric: bool = False) -> None:
        self.stretch, self.counts = stretch, counts
        flow = stretch.flow
        self.tilt = tilt = (
            0.5 if symmetric else 0.5 * min(1.0, SYMMETRIC_PECLET / flow.peclet) ** 1.4
        )
        weights, values, derivative = _two_elements(counts)
        rise, jacobian = stretch.nodes(counts)
        w = flow.w0 + rise
        y = np.cbrt(1 + flow.cube(rise))
        y2 = y * y
        dw = weights * jacobian
        mass = dw.dot(values)
        self._unit = unit = mass**-0.5

        # The slope of a test function, and the photon flux, at each element's nodes.
        root, speed = np.sqrt(dw * flow.alpha), w / y2
        slope = (y2 * root / jacobian)[:, None] * derivative
        drift = (speed * root * (3 * tilt / flow.alpha))[:, None] * values
        self._test = (slope + drift) * unit
        self._flux = self._test if tilt == 0.5 else (slope + (1 / tilt - 1) * drift) * unit
        leak = (stretch.xi**2 / flow.alpha) * w * speed * dw
        loss = 3 * leak.dot(values)
        loss[0] -= flow.w0
        loss[-1] += 3 * (flow.ytop**2 - flow.w0 - flow.rise_top)
        self._loss = loss / mass
        self.matrix: Floats = self._test.T.dot(self._flux)
        self.matrix.ravel()[:: len(mass) + 1] += self._loss

        fade = np.exp(self._phi(y, -tilt))
        #: Rows that give the photons per second through the wall (eq. 123) and top (eq. 135)
        self.exits: Floats = np.zeros((2, len(mass)))
        self.exits[0] = (leak * fade).dot(values) * unit
        self.exits[1, -1] = flow.ytop**2 * fade.item(-1) * unit.item(-1)
        self._upper_per_ln_w = (dw / fade)[counts[0] :] / w[counts[0] :]

    def _phi(self, y: Floats, factor: float) -> Floats:
        """Return `factor` times Φ (eq. 95)."""
        flow = self.stretch.flow
        limit = factor * 4.5 * flow.slope / flow.alpha
        return limit - limit / y

    def _tilted(self, rise: Floats, tilt: float) -> Floats:
        return np.exp(self._phi(np.cbrt(1 + self.stretch.flow.cube(rise)), tilt))

    def _basis(self, rise: Floats) -> Floats:
        low, top = self.counts
        below = rise <= self.stretch.split
        rows = np.zeros((len(rise), low + top - 1))
        rows[below, :low] = lobatto(low).interpolation(self.stretch.lower_position(rise[below]))
        upper = self.stretch.upper_position(rise[~below])
        rows[~below, low - 1 :] = lobatto(top).interpolation(upper)
        return rows * self._unit

    def probes(self, rise: Floats) -> Floats:
        """Return rows that give Ω c R_*² f at the heights w − w0 = `rise`."""
        return self._basis(rise) * self._tilted(rise, -self.tilt)[:, None]

    def sources(self, rise: Floats) -> Floats:
        """Return rows that each inject one photon per second at a height w − w0 = `rise`."""
        return self._basis(rise) * (3 * self._tilted(rise, self.tilt))[:, None]

    def seed_sources(self, mound_rise: float, span: float) -> Floats:
        """Return the source rows of the three seeds, with `span` the range of ln w that emits.

        All but the blackbody follow eq. 163. Its 1/w is nearly singular at the mound, so the lower
        element has a quadrature of its own.
        """
        stretch, low = self.stretch, self.counts[0]
        nodes, weights = _from_zero(low + low // 2)
        w_th = stretch.flow.w0 + mound_rise
        offset = 1 / (1 / w_th + 1 / (stretch.low_scale + mound_rise))
        reach = math.log1p((stretch.split - mound_rise) / offset)
        above = offset * np.expm1(reach * nodes)
        rise = above + mound_rise
        basis = lobatto(low).interpolation(stretch.lower_position(rise))
        gain = self._tilted(rise, self.tilt)
        rows = np.zeros((3, len(self.matrix)))
        spread = rows[0]
        spread[:low] = (weights * gain * (above + offset) / (above + w_th)).dot(basis) * reach
        spread[low - 1 :] += self._upper_per_ln_w
        rows[::2] = spread / span
        rows[1, :low] = gain.item(0) * basis[0]
        return rows * (3 * self._unit)

    def modes(self) -> Modes:
        """Solve the eigenproblem."""
        if self.tilt == 0.5:
            driver = lapack.dsyev if len(self.matrix) < 30 else lapack.dsyevd
            excess, right, _ = driver(self.matrix.T)
            left = right.T
        else:
            excess, right = np.linalg.eig(self.matrix)
            order = np.argsort(excess.real)
            excess, right = excess[order], right[:, order]
            left = np.linalg.inv(right)
        # LAPACK's error scales with the largest eigenvalue, which can be 1e11 times the lowest.
        if excess.item(-1).real > 1e6 * excess.item(0).real and excess.item(0).imag == 0:
            u, v = left[0].real, right[:, 0].real
            excess[0] = self._test.dot(u).dot(self._flux.dot(v)) + (u * v).dot(self._loss)
        return Modes(excess, right, left)

    def surface_gain(self, modes: Modes) -> float:
        """Return by how much the photons that the surface adds have lowered λ₀."""
        return (
            self.stretch.flow.w0
            * self._unit.item(0) ** 2
            * abs(modes.left.item(0) * modes.right.item(0))
        )


@lru_cache(maxsize=16)
def _two_elements(counts: Counts) -> tuple[Floats, Floats, Floats]:
    """Return the quadrature weights, and the basis and its slope, with the shared node twice."""
    low, top = lobatto(counts[0]), lobatto(counts[1])
    node_of = np.concatenate((np.arange(counts[0]), np.arange(counts[1]) + counts[0] - 1))
    values = np.eye(sum(counts) - 1)[node_of]
    derivative = linalg.block_diag(low.derivative, top.derivative) @ values
    return np.concatenate((low.weights, top.weights)), values, derivative


@lru_cache(maxsize=16)
def _from_zero(count: int) -> tuple[Floats, Floats]:
    """Return a Gauss rule on [0, 1] with a weightless node at 0 in front."""
    nodes, weights = gauss(count)
    return np.append(0.0, nodes), np.append(0.0, weights)

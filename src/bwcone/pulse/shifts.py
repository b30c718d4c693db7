"""The wall's spectra, shifted ray by ray and added up.

A shift in energy is a step in ln E, so on even cells of ln E the sum over rays is a convolution.
Each ray is shared among four steps by a cubic B-spline, which keeps the sum smooth in the shift,
and the result is read as a cubic spline too. One filter undoes the blur of both and of the cells.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bwcone.arrays import Floats
from bwcone.pulse.compiler import inner, kernel
from bwcone.pulse.rays import Rays

#: The inverse of nine boxes of a cell's width, to fourth order: the centre and two taps each side
_SHARPEN = (1 + 3 / 4 + 201 / 320, -3 / 8 - 67 / 160, 67 / 640)
#: The cells that the filter and the spline need beyond the energies asked for
MARGIN = 4


class Shifts(NamedTuple):
    """The rays as a moving wall sends them, by height and node of ψ."""

    #: The photons that arrive per unit ψ for each one made, by the terms in μ and in μ²
    plain: Floats
    darkened: Floats
    #: The first of each ray's four steps, counted from `lowest`, and its share in each of them
    first: NDArray[np.int64]
    shares: Floats
    #: The range of all steps, in cells
    lowest: int
    highest: int


def shifts_of(rays: Rays, speed: Floats, darkening: float, cell: float) -> Shifts:
    """Return the rays of a wall that falls at `speed` times c, for cells of this width."""
    return Shifts(
        *_shift(rays.sine, rays.cosine, rays.weight, rays.redshift, speed, darkening, cell)
    )


@kernel
def _shift(
    sine: Floats, cosine: Floats, weight: Floats, redshift: Floats, speed: Floats,
    darkening: float, cell: float,
) -> tuple:  # fmt: skip
    heights, nodes = weight.shape
    plain, darkened = np.empty((heights, nodes)), np.empty((heights, nodes))
    first, shares = np.empty((heights, nodes), np.int64), np.empty((heights, nodes, 4))
    lowest, highest = 2**40, -(2**40)
    for j in range(heights):
        gamma, at_rest = 1 / math.sqrt(1 - speed[j] ** 2), math.log(redshift[j])
        for m in range(nodes):
            # The Doppler factor, which also takes sin α and dα to the wall's frame
            doppler = 1 / (gamma * (1 + speed[j] * cosine[j, m]))
            own_sine = sine[j, m] * doppler
            plain[j, m] = redshift[j] * own_sine**2 * doppler * weight[j, m]
            darkened[j, m] = darkening * own_sine * plain[j, m]
            moves = speed[j] > 0 and weight[j, m] != 0
            steps = (at_rest + (math.log(doppler) if moves else 0.0)) / cell
            whole = math.floor(steps)
            x, rest = steps - whole, 1 - (steps - whole)
            first[j, m] = whole - 1
            shares[j, m, 0], shares[j, m, 1] = rest**3 / 6, 2 / 3 - x * x * (1 - x / 2)
            shares[j, m, 3], shares[j, m, 2] = x**3 / 6, 2 / 3 - rest * rest * (1 - rest / 2)
            lowest, highest = min(lowest, whole - 1), max(highest, whole + 2)
    for j in range(heights):
        for m in range(nodes):
            first[j, m] -= lowest
    return plain, darkened, first, shares, lowest, highest


@inner
def _by_swept_angle(weights: Floats, beam: Floats) -> Floats:
    """Return the weight of each node of ψ, for `weights` on the nodes of Θ."""
    total = np.zeros(beam.shape[1])
    for n in range(len(weights)):
        if weights[n] != 0:
            for m in range(len(total)):
                total[m] += weights[n] * beam[n, m]
    return total


@inner
def _add_steps(total: Floats, cells: Floats, a: float, b: float, c: float, d: float) -> None:
    for i in range(len(total)):
        total[i] += a * cells[i + 3] + b * cells[i + 2] + c * cells[i + 1] + d * cells[i]


@kernel
def observe(
    weights: Floats, plain_beam: Floats, darkened_beam: Floats, plain: Floats, darkened: Floats,
    first: NDArray[np.int64], shares: Floats, steps: int, made: Floats,
) -> Floats:  # fmt: skip
    """Return the spline's coefficients for each row of `weights` on the nodes of Θ.

    `made` holds the photons by height and cell. It reaches beyond the result's cells by the
    shifts, which cover `steps` cells, and by two cells each side for the filter.
    """
    count = made.shape[1] - steps + 1
    spline = np.empty((len(weights), count - 4))
    total, taps = np.empty(count), np.zeros(steps + 3)
    for row in range(len(weights)):
        in_mu = _by_swept_angle(weights[row], plain_beam)
        in_mu2 = _by_swept_angle(weights[row], darkened_beam)
        total[:] = 0.0
        for j in range(len(made)):
            least, most = steps, -1
            for m in range(len(in_mu)):
                amount = in_mu[m] * plain[j, m] + in_mu2[m] * darkened[j, m]
                if amount != 0:
                    step = first[j, m]
                    least, most = min(least, step), max(most, step + 3)
                    for k in range(4):
                        taps[step + k] += amount * shares[j, m, k]
            for start in range(least, most + 1, 4):
                step = min(start, steps - 4)
                a, b, c, d = taps[step], taps[step + 1], taps[step + 2], taps[step + 3]
                _add_steps(total, made[j, steps - 4 - step :], a, b, c, d)
                taps[step : step + 4] = 0.0
        for i in range(count - 4):
            beside, beyond = total[i + 1] + total[i + 3], total[i] + total[i + 4]
            spline[row, i] = (
                _SHARPEN[0] * total[i + 2] + _SHARPEN[1] * beside + _SHARPEN[2] * beyond
            )
    return spline


@inner
def _cubic(spline: Floats, i: int) -> tuple[float, float, float, float]:
    """Return the powers of the spline between the places i and i + 1."""
    a, b, c, d = spline[i - 1], spline[i], spline[i + 1], spline[i + 2]
    return (a + 4 * b + c) / 6, (c - a) / 2, (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2


@inner
def _value(spline: Floats, place: float) -> float:
    i = min(int(place), len(spline) - 3)
    c0, c1, c2, c3 = _cubic(spline, i)
    x = place - i
    return c0 + x * (c1 + x * (c2 + x * c3))


@kernel
def densities(spline: Floats, origin: float, cell: float, energies: Floats) -> Floats:
    """Return dN/dE for each row of `spline`, whose first coefficient stands at ln E = `origin`.

    Above its range the spectrum is zero, and below it a Rayleigh-Jeans tail.
    """
    density, floor = np.zeros((len(spline), len(energies))), math.exp(origin + cell)
    for k, energy in enumerate(energies):
        place = (math.log(max(energy, floor)) - origin) / cell
        if place <= spline.shape[1] - 2:
            factor = (1 / energy if energy > floor else energy / floor**2) / cell
            for row in range(len(spline)):
                density[row, k] = max(factor * _value(spline[row], max(place, 1.0)), 0.0)
    return density


@kernel
def integrals(spline: Floats, origin: float, cell: float, edges: Floats, logs: Floats) -> Floats:
    """Return the photons between rising `edges`, whose logarithms are `logs`, as in `densities`."""
    rows, last, bins = len(spline), spline.shape[1] - 2, len(edges) - 1
    flux, floor = np.zeros((rows, bins)), math.exp(origin + cell)
    places = np.empty(len(edges))
    for k in range(len(edges)):
        places[k] = min(max((logs[k] - origin) / cell, 1.0), last)
    for row in range(rows):
        coefficients, into = spline[row], flux[row]
        i = int(places[0])
        c0, c1, c2, c3 = _cubic(coefficients, min(i, last - 1))
        for k in range(bins):
            low, high, photons = places[k], places[k + 1], 0.0
            while low < high:
                if low >= i + 1:
                    i += 1
                    c0, c1, c2, c3 = _cubic(coefficients, i)
                stop = min(high, i + 1.0)
                width, x = stop - low, (stop + low) / 2 - i
                curved = (c2 + 3 * c3 * x) * width * width / 12
                photons += width * (c0 + x * (c1 + x * (c2 + x * c3)) + curved)
                low = stop
            into[k] = max(photons, 0.0)
    for k in range(bins):
        low, high = edges[k], edges[k + 1]
        if low < floor:
            tail = (min(high, floor) - low) * (min(high, floor) + low) / (2 * cell * floor**2)
            for row in range(rows):
                flux[row, k] += tail * max(_value(spline[row], 1.0), 0.0)
        elif high - low < 1e-7 * low and places[k] < last:
            # The logarithms of so narrow a bin have lost the digits of its width.
            width, middle = (high - low) / (low * cell), (places[k] + places[k + 1]) / 2
            for row in range(rows):
                flux[row, k] = max(width * _value(spline[row], middle), 0.0)
    return flux

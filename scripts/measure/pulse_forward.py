"""The view worked out the other way round, with none of `bwcone.pulse`'s code.

Photons leave the column on a fine grid of heights and directions, follow the orbit equation step
by step, and are counted in rings of the angle Θ from the column's axis.
"""

import numpy as np
from scipy import interpolate, special

import bwcone
from bwcone import diagnostics
from bwcone.constants import CYCLOTRON_KEV, GM_SUN, KPC, C

RINGS = 1440
GOLDEN = (5**0.5 - 1) / 2


def swept(u, alpha):
    """Return the angle that rays sweep from where 2GM/(rc²) = u, by Runge-Kutta steps."""

    def rates(state):
        return np.array([state[1], state[0] * (1.5 * state[0] - 1)])

    u, alpha = np.broadcast_arrays(u, alpha)
    state = np.array([u, -u * np.sqrt(1 - u) / np.tan(alpha)])
    psi, flying, step = np.zeros(len(u)), np.arange(len(u)), alpha / 40
    while len(flying):
        h = step[flying]
        a = rates(state)
        b = rates(state + h / 2 * a)
        c = rates(state + h / 2 * b)
        state = state + h / 6 * (a + 2 * b + 2 * c + rates(state + h * c))
        gone = state[0] <= 0
        psi[flying] += h
        psi[flying[gone]] -= np.arctan(state[0, gone] / state[1, gone])
        state, flying = state[:, ~gone], flying[~gone]
    return psi


def many_swept(u, alpha):
    """Return `swept` for many rising angles, through a spline that crowds towards the last."""
    knots = alpha[-1] - (alpha[-1] - alpha[0]) * np.linspace(1, 0, 120) ** 2
    return interpolate.CubicSpline(knots, swept(u, knots))(alpha)


def place_of(start, psi, azimuth):
    """Return Θ, in rings, of a ray from the colatitude `start`."""
    cosine = np.cos(start) * np.cos(psi) - np.sin(start) * np.sin(psi) * np.cos(azimuth)
    return np.arccos(np.clip(cosine, -1, 1)) * RINGS / np.pi


def counted(place, photons):
    """Return the photons by ring. Each is shared between the two nearest, against moiré."""
    below = np.floor(place - 0.5).astype(int)
    above = (place - 0.5 - below) * photons
    return sum(
        np.bincount(np.clip(ring, 0, RINGS - 1).ravel(), share.ravel(), RINGS)
        for ring, share in ((below, photons - above), (below + 1, above))
    )


def evenly(count, each):
    """Return `count` rows of `each` even numbers in (0, 1), every row with another offset."""
    return (np.arange(each) + (np.arange(1, count + 1)[:, None] * GOLDEN) % 1) / each


def along_the_wall(p, count):
    """Return heights y, and their weights in cm."""
    nodes, weights = special.roots_legendre(count)
    x = (nodes + 1) / 2
    return 1 + (p.ytop - 1) * x**4, 2 * (p.ytop - 1) * x**3 * weights * p.radius * 1e5


def trusted(p, energy):
    """Return whether the wall's emission, which `shoot` starts from, adds up to its spectrum."""
    y, dr = along_the_wall(p, 96)
    parts = bwcone.component_densities(energy, p.replace(d_c=0))
    summed = dr @ diagnostics.wall_emission(y, energy, p) / (4 * np.pi * (p.D * KPC) ** 2)
    return np.abs(summed - parts.wall) < 1e-3 * parts.total


def shoot(p, view, energy, heights=96, directions=3000, azimuths=3):
    """Return one column's photons/cm²/s/keV by ring and energy."""
    energy, u_star = np.asarray(energy, float), 2 * GM_SUN * p.mass / (C**2 * p.radius * 1e5)
    outer, inner, dark = np.radians(p.theta1), np.radians(p.theta2), view.darkening
    sky = np.zeros((RINGS, len(energy)))

    y, dr = along_the_wall(p, heights)
    own = np.geomspace(energy.min() / 4, energy.max() * 8, 3000)
    made = np.log(np.maximum(diagnostics.wall_emission(y, own, p), 1e-200))
    speed = -view.beaming * diagnostics.structure(y, p).velocity
    around = np.pi / 2 * evenly(directions, azimuths)
    for u, height, weight, spectrum, v, place in zip(
        u_star / y, y, dr, made, speed, evenly(heights, directions), strict=True
    ):
        g, angle = np.sqrt(1 - u), np.pi * place
        along = (np.cos(angle) - v) / (1 - v * np.cos(angle))
        shift = g * (1 - v * np.cos(angle)) / np.sqrt(1 - v * v)
        free = (along > 0) | (height * np.sqrt(1 - along**2) / g > 1 / np.sqrt(1 - u_star))
        mu = np.sin(angle)[free, None] * np.cos(around[free])
        share = mu * (1 + dark * mu) * np.sin(angle)[free, None] * np.pi / (1 + 2 * dark / 3)
        places = place_of(outer, many_swept(u, np.arccos(along[free]))[:, None], around[free])
        for k, seen in enumerate(energy):
            e = seen / shift[free]
            rate = np.exp(np.interp(np.log(e), np.log(own), spectrum)) * feature(e, p) / shift[free]
            photons = share * (g * weight * rate)[:, None] / (directions * azimuths)
            sky[:, k] += counted(places, photons)

    u = u_star / p.ytop
    angle = np.pi / 2 * (np.arange(20 * directions) + 0.5) / (20 * directions)
    share = np.cos(angle) * (1 + dark * np.cos(angle)) * np.sin(angle)
    area = (np.arange(len(angle)) * 2**0.5) % 1
    start = np.arccos(np.cos(inner) + area * (np.cos(outer) - np.cos(inner)))
    places = place_of(start[:, None], many_swept(u, angle)[:, None], np.pi * evenly(len(angle), 16))
    beam = counted(places, share[:, None]) / (16 * share.sum())
    sphere = 4 * np.pi * (p.D * KPC) ** 2
    sky += np.outer(beam, sphere * bwcone.component_densities(energy / np.sqrt(1 - u), p).top)
    return sky / (sphere * ring_shares()[:, None])


def feature(energy, p):
    """Return BW22 eq. 179."""
    z = (energy - CYCLOTRON_KEV * p.B) / p.sigma_c
    return np.maximum(1 - p.d_c / (p.sigma_c * np.sqrt(2 * np.pi)) * np.exp(-z * z / 2), 0)


def ring_shares():
    """Return each ring's share of the sky."""
    return -np.diff(np.cos(np.linspace(0, np.pi, RINGS + 1))) / 2


def pulse_from(sky, view, bins):
    """Return both columns' mean light in even phase bins."""
    turn = 2 * np.pi * ((np.arange(bins * 2000) + 0.5) / (bins * 2000) - view.phase0)
    total = 0
    for weight, colatitude, longitude in (
        (1, view.obliq, 0),
        (view.w_second, 180 - view.obliq + view.dcolat, 180 + view.dlong),
    ):
        i, m = np.radians((view.incl, colatitude))
        place = place_of(i, m, np.pi + turn + np.radians(longitude))
        seen = [np.interp(place, np.arange(RINGS) + 0.5, light) for light in sky.T]
        total = total + weight * np.transpose(seen)
    return total.reshape(bins, 2000, -1).mean(axis=1)

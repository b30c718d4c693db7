"""Against identities, flat space, and photons shot forward by `pulse_forward.py`."""

import math

import numpy as np
import pulse_forward
import pytest
from pulse_survey import errors_against_finer, errors_against_forward
from scipy import integrate

import bwcone
from bwcone import HER_X1, X_PER, Parameters, diagnostics, pulse
from bwcone.constants import KPC
from bwcone.pulse import View
from bwcone.pulse.bending import sweep
from bwcone.pulse.refusals import compactness

#: Gravity bends and shifts nothing here, but the gas falls as it does in Her X-1.
FLAT = Parameters(mass=1.4e-8, kinf=1e4, theta1=0.01, Mdot=1e-3)
ENERGY = np.array([1.0, 8.0, 30.0])


def sky_rule():
    """Return angles in degrees and their shares of the sky, crowded towards the caustic."""
    edges = np.unique(np.r_[np.linspace(0, 180, 361), 180 - np.geomspace(1e-3, 5, 100)])
    angle = (edges[:-1, None] + np.diff(edges)[:, None] * [0.2113249, 0.7886751]).ravel()
    return angle, np.sin(np.radians(angle)) * np.radians(np.diff(edges)).repeat(2) / 4


@pytest.mark.parametrize("u", [1e-4, 0.05, 0.41, 0.66])
def test_the_sweep_follows_the_orbit_equation(u):
    captured = math.pi - math.asin(math.sqrt(6.75 * (1 - u)) * u)
    alpha = captured * np.array([0.01, 0.3, 0.5, 0.7, 0.9, 0.99])
    ours = [sweep(u, math.sin(a), math.cos(a)) for a in alpha]
    assert ours == pytest.approx(pulse_forward.swept(u, alpha), rel=2e-5)


@pytest.mark.parametrize(
    ("column", "view"),
    [
        (HER_X1.replace(d_c=0), View()),
        (HER_X1.replace(d_c=0, theta1=0.02, Mdot=0.01, ytop=6), View(beaming=1, darkening=2)),
        (X_PER.replace(theta1=25, theta2=10), View(beaming=0.5, darkening=5)),
        (Parameters(mass=2.2, ytop=1.05, theta1=8, xi=0.3), View(darkening=1)),
    ],
)
def test_the_photons_over_the_sky_and_those_lost_are_the_photons_emitted(column, view):
    sphere, u = 4 * math.pi * (column.D * KPC) ** 2, compactness(column)
    energy = np.geomspace(1e-5, 2e3, 1500)
    angle, share = sky_rule()
    beam = pulse.beam_pattern(angle, energy, column, view)
    wall, top = (
        sphere * integrate.simpson(share @ part * energy, x=np.log(energy))
        for part in (beam.wall, beam.top)
    )
    emitted = bwcone.component_fluxes([0, np.inf], column)
    wall_emitted, top_emitted = sphere * emitted.wall.item(), sphere * emitted.top.item()

    # The wall's clocks run at many rates. Their mean over the photons that escape undoes them all.
    y, dr = pulse_forward.along_the_wall(column, 40)
    made = dr * integrate.simpson(
        diagnostics.wall_emission(y, energy, column) * energy, x=np.log(energy)
    )
    g, v = np.sqrt(1 - u / y), -view.beaming * diagnostics.structure(y, column).velocity
    last = -np.sqrt(1 - (g / y) ** 2 / (1 - u))
    own = np.arccos((last + v) / (1 + v * last))[:, None] * np.linspace(0, 1, 201)
    law = np.sin(own) ** 2 * (2 / math.pi + view.darkening * np.sin(own) / 2)
    escaping = made * integrate.simpson(law, x=own)
    escaped = wall * escaping.sum() / escaping.dot(g) + top / math.sqrt(1 - u / column.ytop)

    assert top / math.sqrt(1 - u / column.ytop) == pytest.approx(top_emitted, rel=3e-4)
    share_escaped = escaped / (wall_emitted + top_emitted)
    assert share_escaped + pulse.lost_share(column, view) == pytest.approx(1, abs=3e-4)


@pytest.mark.parametrize("darkening", [0, 2])
def test_in_flat_space_the_wall_is_a_fan_and_the_top_a_pencil(darkening):
    angle = np.array([0, 5, 20, 45, 70, 88])
    beam = pulse.beam_pattern(angle, ENERGY, FLAT, View(darkening=darkening))
    mean = bwcone.component_densities(ENERGY, FLAT)
    sine, cosine = np.sin(np.radians(angle))[:, None], np.cos(np.radians(angle))[:, None]
    fan = (4 / math.pi + darkening * sine) * sine / (1 + 2 * darkening / 3)
    pencil = 4 * cosine * (1 + darkening * cosine) / (1 + 2 * darkening / 3)
    assert beam.wall / mean.wall == pytest.approx(fan + 0 * ENERGY, abs=5e-4)
    assert beam.top / mean.top == pytest.approx(pencil + 0 * ENERGY, abs=5e-4)


def test_in_flat_space_the_star_hides_the_heights_below_its_limb():
    angle = np.array([100, 120, 140, 150])
    beam = pulse.beam_pattern([*angle, 155, 180], ENERGY, FLAT, View())
    for theta, seen in zip(np.radians(angle), beam.wall, strict=False):
        # The part of the wall that faces the observer is π/4 of the cone's half-angle nearer.
        y = np.linspace(1 / math.sin(theta - math.radians(0.01) * math.pi / 4), FLAT.ytop, 101)
        made = integrate.simpson(diagnostics.wall_emission(y, ENERGY, FLAT), x=y * 1e6, axis=0)
        assert seen == pytest.approx(
            made * math.sin(theta) / (math.pi * FLAT.D * KPC) ** 2, rel=1e-3
        )
    assert not beam.top.any()
    assert not beam.wall[-2:].any()


def test_in_flat_space_a_falling_wall_is_beamed_as_special_relativity_says():
    y, dr = pulse_forward.along_the_wall(FLAT, 40)
    v, theta = -diagnostics.structure(y, FLAT).velocity, math.radians(40)
    doppler = np.sqrt(1 - v * v) / (1 + v * math.cos(theta))
    made = diagnostics.wall_emission(y, 20 / doppler, FLAT).diagonal()
    expected = (dr * made * doppler**2).sum() * math.sin(theta) / (math.pi * FLAT.D * KPC) ** 2
    beam = pulse.beam_pattern(40, 20, FLAT, View(beaming=1))
    assert beam.wall == pytest.approx(expected, rel=1e-3)


def test_the_tops_line_is_at_the_redshifted_energy():
    column = HER_X1.replace(w_wall=0, sigma_c=0.05, d_c=0.1, d_K=0)
    energy = np.linspace(30, 40, 5001)
    clear = pulse.flux_density(energy, column.replace(d_c=0), View())
    deepest = energy[np.argmin(pulse.flux_density(energy, column, View()) / clear)]
    assert deepest == pytest.approx(11.57 * 3.26 * math.sqrt(1 - 0.41345 / 2.15), abs=0.003)


@pytest.mark.parametrize(
    ("column", "view"),
    [
        # Four images of each point, and a top that is seen from behind
        (Parameters(mass=2.2, ytop=1.1, theta1=20, theta2=12), View(incl=80, obliq=70, dlong=40)),
        # A tall column that falls at half the speed of light, through its caustic
        (
            HER_X1.replace(d_K=0, ytop=8, theta1=10, k0=0.8, xi=2, sigma_c=4, d_c=6),
            View(incl=50, obliq=52, beaming=1, darkening=3, w_second=2, phase0=0.3),
        ),
    ],
)
def test_photons_shot_forward_agree(column, view):
    sky, profile = errors_against_forward(column, view, np.array([3.0, 30.0]), heights=240)
    assert sky.max() < 2e-3
    assert profile.max() < 5e-3


@pytest.mark.parametrize(
    "column",
    [HER_X1.replace(sigma_c=0.3, d_c=0.7), Parameters(xi=12, B=1, alpha=1, w_ff=0, w_bb=0)],
    ids=["absorption", "emission"],
)
def test_a_narrow_line_does_not_show_the_separate_rays(column):
    assert errors_against_finer(column, View(incl=70, obliq=40, beaming=1))[0] < 2e-3

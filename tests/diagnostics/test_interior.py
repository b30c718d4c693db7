import numpy as np
import pytest
from whittaker import KEV, C, H, K, series

import bwcone
from bwcone import X_PER, InputError, Parameters, diagnostics
from bwcone.diagnostics import GreensFunction, seeded_spectrum

HER = Parameters()
BOTH = pytest.mark.parametrize("p", [HER, X_PER], ids=["her-x-1", "x-per"])
ENERGY = np.array([0.5, 3.0, 10.0, 30.0, 60.0])


def at_source(flux, p):
    return flux * 4 * np.pi * (p.D * 3.0856775814913673e21) ** 2


def over_height(p, count=60):
    """Return heights and their weights in cm, crowded towards the surface."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    s = (nodes + 1) / 2
    return 1 + (p.ytop - 1) * s**2, (p.ytop - 1) * s * weights * p.radius * 1e5


@BOTH
@pytest.mark.parametrize("y0", [1.0, 1.00001, 1.3, 2.15])
def test_greens_functions_are_the_papers_series(p, y0):
    paper, ours = series(p, 16), GreensFunction(y0, 4.0, p)
    for energy in (1.0, 20.0):
        assert [ours.wall(energy), ours.top(energy)] == pytest.approx(
            paper.escaping(y0, 4.0, energy), rel=1e-4, abs=0
        )
        expected = [paper.distribution(y0, y, 4.0, energy) for y in (1.01, 1.6)]
        assert ours.distribution([1.01, 1.6], energy) == pytest.approx(expected, rel=1e-4, abs=0)


@BOTH
def test_the_greens_function_by_height_sums_to_the_walls(p):
    green, (y, cm) = GreensFunction(1.2, 5.0, p), over_height(p)
    assert cm @ green.wall_by_height(y, ENERGY) == pytest.approx(
        green.wall(ENERGY), rel=1e-4, abs=0
    )


@BOTH
def test_wall_emission_sums_to_the_wall_spectrum(p):
    p, (y, cm) = p.replace(w_cyc=3), over_height(p)
    expected = at_source(bwcone.component_densities(ENERGY, p).wall, p)
    assert cm @ diagnostics.wall_emission(y, ENERGY, p) == pytest.approx(expected, rel=1e-4)


@BOTH
def test_the_greens_function_convolved_with_the_cyclotron_seed(p):
    paper, line = series(p, 16), 11.57 * p.B
    y_th, (nodes, weights) = paper.mound()[0], np.polynomial.legendre.leggauss(12)
    low, high = np.log(np.sqrt([y_th - 1 + 0.01 * p.k0, p.ytop - 1 + 0.01 * p.k0]))
    s2 = np.exp(2 * (low + (high - low) * (nodes + 1) / 2))
    y = 1 + s2 - 0.01 * p.k0
    volume = paper.omega * paper.radius**3 * y**2 * s2 * (high - low) * weights
    h = 0.41 if line / p.Te > 7.5 else 0.15 * np.sqrt(line / p.Te)
    rates = 2.10e36 * p.B**-1.5 * h * np.exp(-line / p.Te) * paper.density(y) ** 2 * volume
    greens = [GreensFunction(y0, line, p) for y0 in y]
    found = rates @ np.array([[g.wall(15.0), g.top(15.0)] for g in greens])
    ours = bwcone.component_densities(15.0, p)
    assert found == pytest.approx(at_source(np.array([ours.wall_cyc, ours.top_cyc]), p), rel=1e-3)


@BOTH
def test_a_users_seed_that_is_bremsstrahlung_or_the_mound(p):
    paper, ours = series(p, 16), bwcone.component_densities(ENERGY, p)
    y_th, kt_th = paper.mound()

    def free_free(y, kev):
        return 3.68e36 * paper.density(y) ** 2 / np.sqrt(p.Te * KEV / K) * np.exp(-kev / p.Te) / kev

    def planck(_, kev):
        return 2 * np.pi * KEV**3 / (C**2 * H**3) * kev**2 / np.expm1(kev / kt_th)

    heights = y_th + (p.ytop - y_th) * np.array([0, 0.01, 0.1, 1])
    found = seeded_spectrum(ENERGY, p, free_free, [p.chi_abs * p.Te, 400], heights)
    assert np.array(found) == pytest.approx(
        at_source(np.array([ours.wall_ff, ours.top_ff]), p), rel=1e-4
    )
    found = seeded_spectrum(ENERGY, p, planck, [1e-3, 40 * kt_th], y_th)
    assert np.array(found) == pytest.approx(
        at_source(np.array([ours.wall_bb, ours.top_bb]), p), rel=1e-3
    )


def test_a_narrow_seed_needs_its_knots_and_then_gives_the_greens_function():
    def line(_, kev):
        return np.exp(-0.5 * ((kev - 4) / 0.004) ** 2) / (0.004 * np.sqrt(2 * np.pi))

    with pytest.raises(InputError, match="changes too fast"):
        seeded_spectrum(ENERGY, HER, line, [3.5, 4.5], 1.3)
    wall, _ = seeded_spectrum(ENERGY, HER, line, np.linspace(3.97, 4.03, 13), 1.3)
    area = series(HER, 16).omega * 1.3e6**2
    assert wall / area == pytest.approx(GreensFunction(1.3, 4.0, HER).wall(ENERGY), rel=1e-4, abs=0)


@BOTH
def test_the_radiation_at_the_top_streams_out(p):
    top = diagnostics.radiation_field(p.ytop, p)
    area = series(p, 16).omega * (p.ytop * 1e6) ** 2
    leaving = bwcone.luminosity(p.replace(w_wall=0))
    assert 3 * top.pressure * C * area == pytest.approx(leaving, rel=1e-5)
    photons = at_source(bwcone.photon_flux([0, 1e4], p.replace(w_wall=0))[0], p)
    assert top.number_density * C * area == pytest.approx(photons, rel=1e-5)

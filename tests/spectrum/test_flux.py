"""Bins and lines, against adaptive quadrature of the density and against closed forms."""

import itertools

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Column
from scipy.integrate import quad
from scipy.stats import norm

import bwcone
from bwcone import HER_X1, InputError, Parameters, flux_density, photon_flux

CUSP = 11.57 * HER_X1.B
NUSTAR = np.linspace(1.6, 165.44, 4097)


def integral(low, high, p):
    marks = [CUSP + k * p.sigma_c for k in range(-6, 7)] + [
        p.E_K + k * p.sigma_K for k in (-8, 0, 8)
    ]
    knots = sorted({low, high, *(x for x in [*marks, p.chi_abs * p.Te, 0.01, 1] if low < x < high)})
    pieces = itertools.pairwise(knots)
    return sum(
        quad(flux_density, a, b, (p,), epsabs=0, epsrel=1e-8, full_output=1)[0] for a, b in pieces
    )


@pytest.mark.parametrize(
    "lines",
    [
        {},
        {"sigma_c": 0.01, "d_c": 0.02, "sigma_K": 1e-4},
        {"sigma_c": 2, "d_c": 40},
        {"sigma_c": 90},
    ],
    ids=["her-x-1", "narrow", "black", "broad"],
)
def test_bins_are_true_integrals(lines):
    p = HER_X1.replace(**lines)
    edges = [0, 1e-4, 0.3, 6, 7, 30, CUSP - 0.02, CUSP + 0.01, 45, 120]
    expected = [integral(a, b, p) for a, b in itertools.pairwise(edges)]
    assert photon_flux(edges, p) == pytest.approx(expected, rel=2e-6, abs=0)
    assert photon_flux([0, 120], p)[0] == pytest.approx(sum(expected), rel=1e-6)


def test_the_lines_are_eqs_179_and_184():
    energy = np.array([3, 6.3, 6.6, 25, CUSP, 50])
    feature = 1 - 18 * norm.pdf(energy, CUSP, 10)
    expected = flux_density(energy, Parameters()) * feature + 4e-3 * norm.pdf(energy, 6.55, 0.3)
    assert flux_density(energy, HER_X1) == pytest.approx(expected, rel=1e-12)


def test_a_black_feature_stops_at_zero_and_spares_the_iron_line():
    p = HER_X1.replace(d_c=100, E_K=CUSP)
    assert photon_flux([CUSP - 5, CUSP + 5], p)[0] == pytest.approx(4e-3, rel=1e-12)


def test_lines_of_no_width():
    p = HER_X1.replace(sigma_c=0, sigma_K=0)
    extra = photon_flux([6, 6.55, 7, 50], p) - photon_flux([6, 6.55, 7, 50], Parameters())
    assert extra == pytest.approx([0, 4e-3, 0], abs=1e-15)


@pytest.mark.parametrize("width", [1e-5, 1e-8, 1e-13])
def test_narrow_bins_keep_their_digits(width):
    low = np.array([0.7, 20.0, 90.0])
    high = low * (1 + width)
    expected = flux_density((low + high) / 2, HER_X1) * (high - low)
    assert photon_flux(low, HER_X1, upper=high) == pytest.approx(expected, rel=1e-6, abs=0)


def test_the_widest_grid_is_finite_and_never_negative():
    edges = np.r_[0, np.geomspace(1e-6, 1e6, 50001), np.inf]
    flux, density = photon_flux(edges, HER_X1), flux_density(edges, HER_X1)
    assert np.isfinite(np.r_[flux, density]).all()
    assert min(flux.min(), density.min()) == 0
    assert flux.sum() == pytest.approx(photon_flux([0, 1e3], HER_X1)[0], rel=1e-10)


def test_gaps_overlaps_and_any_order():
    cells = photon_flux([1, 2, 5, 9, 40], HER_X1)
    found = photon_flux([9, 1, 1, 2, 5], HER_X1, upper=[40, 2, 9, 5, 5])
    assert found == pytest.approx([cells[3], cells[0], cells[:3].sum(), cells[1], 0], rel=1e-12)
    assert photon_flux(1, HER_X1, upper=2) == pytest.approx(cells[:1], rel=1e-12)
    assert photon_flux([], HER_X1, upper=[]).shape == (0,)


@pytest.mark.parametrize("dtype", [">f4", "<f4", ">f8", "i8"])
def test_other_number_types(dtype):
    edges = np.array([1, 2, 4, 64])
    assert np.array_equal(
        photon_flux(edges.astype(dtype), HER_X1), photon_flux([1.0, 2, 4, 64], HER_X1)
    )


def test_quantities():
    expected = photon_flux([2, 4, 8], HER_X1)
    assert photon_flux([2e3, 4e3, 8e3] * u.eV, HER_X1) == pytest.approx(expected)
    assert photon_flux(Column([2e3, 4e3, 8e3], unit="eV"), HER_X1) == pytest.approx(expected)
    waves = ([8, 4, 2] * u.keV).to(u.AA, u.spectral())
    assert photon_flux(waves, HER_X1) == pytest.approx(expected[::-1])


def test_density_keeps_shape_and_order():
    energy = np.array([[30, 2.0], [2.0, 7]])
    one_by_one = [[flux_density(e, HER_X1) for e in row] for row in energy]
    assert flux_density(energy, HER_X1) == pytest.approx(np.array(one_by_one), rel=1e-13)
    assert np.shape(flux_density(3, HER_X1)) == ()


def test_components_sum_to_the_total():
    parts = bwcone.component_fluxes(NUSTAR, HER_X1)
    assert parts.total == pytest.approx(photon_flux(NUSTAR, HER_X1), rel=1e-8, abs=0)
    only_top = photon_flux(NUSTAR, HER_X1.replace(w_wall=0, d_K=0))
    assert parts.top == pytest.approx(only_top, rel=1e-8, abs=0)


def test_changing_a_result_does_not_change_the_next():
    photon_flux(NUSTAR, HER_X1)[:] = 0
    assert photon_flux(NUSTAR, HER_X1).min() > 0


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([1], "two or more"),
        ([[1, 2], [2, 3]], "upper="),
        ([1, 3, 2], "bin 1 runs backwards"),
        ([1, np.nan], "one is nan"),
        ([-1, 2], "zero or more"),
        (["a", "b"], "must be numbers"),
        ([1, 2] * u.s, "must be numbers in keV"),
    ],
)
def test_bad_grids_are_named(edges, message):
    with pytest.raises(InputError, match=message):
        photon_flux(edges, HER_X1)


def test_edges_that_are_changed_in_place_are_new_bins():
    edges = np.array([3.0, 10.0, 30.0])
    upper = np.array([4.0, 11.0, 31.0])
    for _ in range(2):
        assert photon_flux(edges, HER_X1).tolist() == photon_flux(list(edges), HER_X1).tolist()
        given = photon_flux(edges, HER_X1, upper=upper)
        assert given.tolist() == photon_flux(list(edges), HER_X1, upper=list(upper)).tolist()
        assert len(photon_flux(edges[:2], HER_X1)) == 1
        edges[1] = 10.5
        upper[2] = 40.0


@pytest.mark.parametrize("width", [0.002, 0.044, 0.046, 1.0])
def test_the_iron_line_in_narrow_and_wide_bins_is_the_normal_distributions(width):
    edges = np.arange(3, 10, width)
    expected = HER_X1.d_K * np.diff(norm.cdf(edges, HER_X1.E_K, HER_X1.sigma_K))
    found = bwcone.component_fluxes(edges, HER_X1).iron
    assert found == pytest.approx(expected, abs=1e-10 * expected.max())

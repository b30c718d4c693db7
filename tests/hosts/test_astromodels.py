import multiprocessing
import pickle

import astromodels
import numpy as np
import pytest
from astropy import units as u

from bwcone import PARAMETERS, X_PER, flux_density
from bwcone.hosts.astromodels import BWCone, BWSigma

ENERGY = np.array([1.0, 30, 3, 100])
EXPECTED = flux_density(ENERGY, X_PER)


@pytest.fixture
def source():
    return astromodels.PointSource("pulsar", 10, 20, spectral_shape=BWCone(**X_PER.as_dict()))


def test_the_parameters_are_the_list():
    found = [(p.name, p.value, *p.bounds, p.free) for p in BWCone().parameters.values()]
    assert found == [(i.name, i.default, i.minimum, i.maximum, i.free) for i in PARAMETERS]


def test_with_and_without_units(source):
    assert BWCone(**X_PER.as_dict())(ENERGY) == pytest.approx(EXPECTED)
    assert source(ENERGY) == pytest.approx(EXPECTED)
    assert source(3.0) == pytest.approx(EXPECTED[2])
    found = source((ENERGY * u.keV).to(u.MeV)).to_value("1 / (keV cm2 s)")
    assert found == pytest.approx(EXPECTED)


def test_other_units_for_the_axes_and_a_parameter():
    shape = BWCone(**X_PER.as_dict())
    shape.set_units(u.MeV, 1 / (u.MeV * u.m**2 * u.s))
    shape.D.bounds = (None, None)
    shape.D.unit = u.pc
    assert shape.D.value == pytest.approx(725)
    assert shape(ENERGY / 1e3) == pytest.approx(EXPECTED * 1e7)


def test_two_grids_with_the_same_size_and_ends_are_not_confused(source):
    source(ENERGY)
    assert source(ENERGY[::-1]) == pytest.approx(EXPECTED[::-1])


def test_saved_and_loaded(source, tmp_path):
    astromodels.Model(source).save(str(tmp_path / "model.yml"))
    loaded = astromodels.load_model(str(tmp_path / "model.yml"))
    assert loaded.pulsar(ENERGY) == pytest.approx(EXPECTED)


def test_in_a_spawned_worker(source):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(source.spectrum.main.shape, (ENERGY,)) == pytest.approx(EXPECTED)


def line():
    return astromodels.Gaussian(F=0.5, mu=3, sigma=1)


LINE = 0.5 * np.exp(-((ENERGY - 3) ** 2) / 2) / np.sqrt(2 * np.pi)
PRODUCTS = {
    "constant": (lambda f: astromodels.Constant(k=2) * f, 2 * EXPECTED),
    "constant on the right": (lambda f: f * astromodels.Constant(k=2), 2 * EXPECTED),
    "number": (lambda f: 2 * f, 2 * EXPECTED),
    "dip": (lambda f: (1 - line()) * f, (1 - LINE) * EXPECTED),
    "power": (lambda f: astromodels.Powerlaw(index=-1) * f, EXPECTED / ENERGY),
    "two factors": (lambda f: astromodels.Constant(k=2) * line() * f, 2 * LINE * EXPECTED),
    "sum inside": (lambda f: astromodels.Constant(k=2) * (f + line()), 2 * (EXPECTED + LINE)),
    "sum outside": (lambda f: astromodels.Constant(k=2) * f + line(), 2 * EXPECTED + LINE),
    "quotient": (lambda f: astromodels.Constant(k=2) / f, 2 / EXPECTED),
}


@pytest.mark.parametrize("name", PRODUCTS)
def test_with_any_factor_on_either_side(name):
    combine, expected = PRODUCTS[name]
    source = astromodels.PointSource("p", 0, 0, spectral_shape=combine(BWCone(**X_PER.as_dict())))
    assert source(ENERGY) == pytest.approx(expected)
    assert astromodels.clone_model(astromodels.Model(source)).p(ENERGY) == pytest.approx(expected)
    assert pickle.loads(pickle.dumps(source))(ENERGY) == pytest.approx(expected)


@pytest.mark.parametrize("factor", ["Constant", "TbAbs"])
def test_a_product_has_the_unit_of_a_flux(factor):
    left, alone = (getattr(astromodels, factor)() for _ in range(2))
    left.free_parameters[next(iter(left.free_parameters))].value = 1.0
    alone.free_parameters[next(iter(alone.free_parameters))].value = 1.0
    source = astromodels.PointSource("p", 0, 0, spectral_shape=left * BWSigma())
    found = source(ENERGY * u.keV).to_value("1 / (keV cm2 s)")
    assert found == pytest.approx(alone(ENERGY) * BWSigma()(ENERGY))

import multiprocessing
import pickle

import numpy as np
import pytest
from sherpa.astro import ui, xspec
from sherpa.astro.xspec import XSTBabs as SherpasTBabs
from sherpa.data import Data1DInt
from sherpa.fit import Fit
from sherpa.optmethods import LevMar
from sherpa.stats import Chi2

import bwcone
from bwcone import HER_X1, X_PER, Parameters, flux_density, photon_flux
from bwcone.components import tbabs
from bwcone.hosts.sherpa import BWCone1D, XSTBabs, register, with_energy_balance
from bwcone.hosts.sherpa.stand_ins import STAND_INS

EDGES = np.geomspace(2, 80, 61)
LOW, HIGH = EDGES[:-1], EDGES[1:]
HC = 12.398419843


@pytest.fixture
def session(simulated):
    ui.clean()
    register()
    ui.load_pha(str(simulated / "simulated.pha"))
    ui.set_source("xstbabs.gal * bwcone1d.col")
    column = ui.get_model_component("col")
    column.set_parameters(HER_X1)
    ui.get_model_component("gal").nH.set(0, frozen=True)
    yield column
    ui.clean()


def test_bins_points_and_the_norm():
    model = BWCone1D(parameters=X_PER)
    model.norm = 2
    assert model(LOW, HIGH) == pytest.approx(2 * photon_flux(EDGES, X_PER), rel=1e-12)
    assert model(EDGES[::-1]) == pytest.approx(2 * flux_density(EDGES[::-1], X_PER), rel=1e-12)
    model.integrate = False
    assert model(LOW, HIGH) == pytest.approx(2 * flux_density(LOW, X_PER), rel=1e-12)
    assert [p.name for p in model.pars if not p.frozen] == [
        "alpha",
        "xi",
        "psi",
        "theta1",
        "Te",
        "B",
    ]


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ([0, 1], [1, 2]),
        ([3], [4]),
        ([1, 2, 8], [2, 3, 9]),
        ([1, 2 + 1e-7, 3 - 1e-7], [2, 3, 4]),
        ([1e-6, 1e5], [1e5, 1e6]),
    ],
    ids=["from zero", "one bin", "gaps", "rounding", "far outside"],
)
def test_grids_that_broke_other_models(low, high):
    expected = [photon_flux([a, b], HER_X1)[0] for a, b in zip(low, high, strict=True)]
    assert BWCone1D(parameters=HER_X1)(low, high) == pytest.approx(expected, rel=1e-10)
    one_by_one = [SherpasTBabs()([a, b], [b, 2 * b])[0] for a, b in zip(low, high, strict=True)]
    assert XSTBabs()(low, high) == pytest.approx(one_by_one, rel=1e-5)


def test_wavelengths():
    model = BWCone1D(parameters=HER_X1)
    assert model(HC / HIGH, HC / LOW) == pytest.approx(photon_flux(EDGES, HER_X1), rel=1e-7)
    assert XSTBabs()(HC / HIGH, HC / LOW) == pytest.approx(SherpasTBabs()(LOW, HIGH), rel=1e-6)


def test_two_data_sets_and_two_models_do_not_mix():
    first, second = BWCone1D("a", HER_X1), BWCone1D("b", X_PER)
    for _ in range(2):
        for model, p in ((first, HER_X1), (second, X_PER)):
            for edges in (EDGES, EDGES * 1.1):
                assert model(edges[:-1], edges[1:]) == pytest.approx(
                    photon_flux(edges, p), rel=1e-12
                )


def test_it_works_in_a_spawned_worker():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        found = pool.apply(BWCone1D(parameters=X_PER), (LOW, HIGH))
    assert found == pytest.approx(photon_flux(EDGES, X_PER), rel=1e-10)


def test_a_session_fits_with_gaps_and_in_wavelength(session):
    ui.notice(3, 79)
    ui.ignore(10, 12)
    ui.set_stat("wstat")
    ui.set_method("levmar")
    at_truth = ui.calc_stat()
    ui.set_analysis("wavelength")
    assert ui.calc_stat() == pytest.approx(at_truth, rel=1e-6)
    ui.set_analysis("energy")
    ui.freeze(session)
    ui.thaw(session.Te, session.theta1)
    session.Te, session.theta1 = 6, 0.4
    ui.fit()
    assert (session.Te.val, session.theta1.val) == pytest.approx((HER_X1.Te, 0.315), rel=0.01)


def test_a_session_holds_the_energy_balance(session):
    ui.notice(3, 79)
    ui.set_stat("wstat")
    ui.set_method("levmar")
    plain = ui.calc_stat()
    ui.set_stat(with_energy_balance(ui.get_stat(), session, 1.53, 0.1))
    assert ui.calc_stat() == plain
    ui.set_stat(with_energy_balance(ui.get_stat(), session, 1.3, 0.1))
    ui.thaw(session.Mdot)
    ui.fit()
    assert bwcone.luminosity_ratio(session.get_parameters()) == pytest.approx(1.3, abs=0.1)
    assert ui.calc_stat() < plain + 10


def test_the_energy_balance_with_objects_and_after_pickling():
    flux = photon_flux(EDGES, Parameters())
    data, model = Data1DInt("exact", LOW, HIGH, flux, 0.02 * flux), BWCone1D()
    model.Mdot.thaw()
    statistic, model = pickle.loads(
        pickle.dumps((with_energy_balance(Chi2(), model, 1, 0.05), model))
    )
    assert Fit(data, model, statistic, LevMar()).fit().succeeded
    assert bwcone.luminosity_ratio(model.get_parameters()) == pytest.approx(1, abs=0.05)


WITHOUT_XSPEC = """
sys.modules["sherpa.astro.xspec"] = None
from bwcone.hosts.sherpa import register, set_abundances, tbabs
register()
from sherpa.astro import ui
set_abundances("wilm")
ui.set_source(xstbabs.gal * bwcone1d.col)
print(tbabs.provider().name, *gal([1, 2], [2, 3]))
"""


def test_tbabs_where_sherpa_has_no_xspec(python):
    name, *found = python(WITHOUT_XSPEC).stdout.splitlines()[-1].split()
    with tbabs.abundances("wilm"):
        assert list(map(float, found)) == pytest.approx(SherpasTBabs()([1, 2], [2, 3]), rel=1e-12)
    assert name in ("xspectrampoline", "xspec-models-cxc")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("TBpcf", [20, 0.7, 0.1]),
        ("gabs", [30, 6, 9]),
        ("gaussian", [6.4, 0.3, 2]),
        ("constant", [3]),
    ],
)
def test_the_stand_ins_are_xspecs_components(name, values):
    ours = STAND_INS[name]()
    theirs = getattr(xspec, f"XS{name}")()
    for own, other in zip(ours.pars, theirs.pars, strict=True):
        for field in ("name", "val", "min", "max", "frozen"):
            assert getattr(own, field) == getattr(other, field)
    edges = np.linspace(3, 79, 1901)
    expected = theirs.calc(values, edges[:-1], edges[1:])
    assert ours.calc(values, edges[:-1], edges[1:]) == pytest.approx(expected, abs=2e-5)
    every_other = ours.calc(values, edges[:-1:2], edges[1::2])
    assert every_other == pytest.approx(expected[::2], abs=2e-5)


def test_opacity_gives_tbabs_at_any_column():
    edges = np.geomspace(0.05, 100, 200)
    for column in (0.01, 30):
        with tbabs.abundances("wilm"):
            expected = SherpasTBabs().calc([column], edges[:-1], edges[1:])
        assert np.exp(-column * tbabs.opacity(edges, "wilm")) == pytest.approx(expected, rel=1e-7)
    assert tbabs.provider().get_abundances() == "angr"

"""Fits to the real observations. Each is made once, and the tests that share it must not change it.

They are in one file because the test command gives each file to one process.
"""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from plain_sherpa import plain_fit
from scipy.stats import chi2
from sherpa.astro.io import read_pha

from bwcone.components import tbabs
from bwcone.fitting import Fit, Recipe, first_fit, fit, load_recipe
from bwcone.report.first_recipe import first_recipe


@pytest.fixture(autouse=True)
def _abundances_put_back():
    with tbabs.abundances("angr"):
        yield


@pytest.fixture(scope="module")
def rxte(root, data):
    """The fit of `examples/xte-j1829.toml`."""
    return Fit(load_recipe(root / "examples/xte-j1829.toml", data / "xte-j1829-rxte"), jobs=1)


@pytest.fixture(scope="module")
def vela(root, data):
    """The fit of `examples/vela-x-1.toml`."""
    return Fit(load_recipe(root / "examples/vela-x-1.toml", data / "vela-x-1-nustar"), jobs=1)


@pytest.fixture(scope="module")
def vela_first_fit(data):
    """The fit of both NuSTAR spectra of Vela X-1 without a recipe."""
    folder = data / "vela-x-1-nustar"
    spectra = sorted(folder.glob("*_sr.pha"))
    return first_fit(spectra, 2, response=folder / "nustar_fpma.rmf.gz", jobs=1)


def test_the_rxte_spectrum(rxte, data):
    result = rxte.result()
    assert result.statistic / result.dof <= 1.25
    assert 11.57 * result.parameters["B"] == pytest.approx(15, abs=1)

    pha = read_pha(str(data / "xte-j1829-rxte/xp90058110300_s2.pha"), use_errors=True)
    pha.syserror = 0.005 * pha.counts
    pha.mask = rxte.datasets[0].used
    pha.subtract()
    plain, set_values = plain_fit(rxte, [pha])
    set_values(result.parameters)
    assert result.statistic == pytest.approx(plain.calc_stat(), rel=1e-6)


def test_seeds_agree_and_freeing_parameters_does_no_harm(rxte):
    content = rxte.recipe.content

    def best_cost(**changes):
        return Fit(Recipe(content | changes, rxte.recipe.data_dir), jobs=1).best.cost

    assert best_cost(search={"seed": 1}) == pytest.approx(rxte.best.cost, abs=0.1)
    assert best_cost(column=content["column"] | {"theta2": {}}) < rxte.best.cost + 0.01


def test_the_vela_x1_pair(vela):
    result = vela.result()
    assert result.statistic / result.dof <= 1.15
    assert 1.8 < result.parameters["B"] < 2.6
    assert any("is for NuSTAR FPMA" in warning for warning in result.warnings)
    plain, set_values = plain_fit(vela)
    set_values(result.parameters)
    assert result.statistic == pytest.approx(plain.calc_stat(), rel=1e-6)
    assert vela.best.cost - result.penalty == pytest.approx(result.statistic, abs=0.02)


def test_the_quick_fold_is_within_its_tolerance(vela):
    session = Fit(vela.recipe, datasets=vela.datasets)
    # At a good fit, with the lines as narrow as the recipe allows and the edges deep
    good = vela.values
    for narrow in (0.08, 0.0):
        point = session.space.coordinates(good | {"sigma_K": narrow})
        quick, exact = (o.residuals(point[None])[0] for o in (session.objective, session.exact))
        # A good fit's residuals are noise, so its statistic changes by twice this at one σ.
        assert 0 < np.linalg.norm(quick - exact) < 0.004


@pytest.mark.parametrize(
    ("example", "statistic", "departure"), [("vela", 1594.9, 0.1), ("rxte", 24.8, 0.3)]
)
def test_the_examples_obey_the_equation_of_motion(request, example, statistic, departure):
    result = request.getfixturevalue(example).result()
    assert result.statistic == pytest.approx(statistic, abs=3)
    assert result.derived["velocity_departure"] < departure


def test_the_isgri_spectrum(root, data):
    result = fit(load_recipe(root / "examples/a0535.toml", data / "a0535-isgri"), jobs=1)
    assert chi2.sf(result.statistic, result.dof) > 0.01


def test_the_vela_x1_pair_measures_its_flux_but_not_its_accretion_rate(vela_first_fit):
    result = vela_first_fit.result()
    assert result.findings["Mdot"]["prior_share"] > 0.5
    assert result.findings["fitted.flux"]["prior_share"] < 0.25
    # The iron line is unresolved, but every observer measures its energy.
    assert result.findings["E_K"]["verdict"] == "measured"
    detected = {test["component"] for test in result.detections if test["detected"]}
    assert {record["name"] for record in result.tried if record["kept"]} < detected


def test_the_vela_x1_pair_needs_no_recipe(vela_first_fit, tmp_path):
    result = vela_first_fit.result()
    assert result.statistic < 1.15 * result.dof
    assert result.verdict["accepted"]
    assert {"partial_coverer", "harmonic"} < {t["name"] for t in result.tried if t["kept"]}
    # Observers find the fundamental near 25 keV, and the deeper harmonic near 54 keV.
    assert 1.8 < result.parameters["B"] < 2.6
    assert result.parameters["harmonic.energy"] == pytest.approx(54, abs=2)
    text = first_recipe(vela_first_fit.recipe, result, tmp_path)
    (tmp_path / "r.toml").write_text(text)
    spectra = [Path(entry["spectrum"]) for entry in tomllib.loads(text)["data"]]
    assert [path.is_absolute() for path in spectra] == [False, False]
    Fit(tmp_path / "r.toml").restore(result)

"""A table around a fit, and that table's own fit turned back into the column."""

import json
import tomllib

import numpy as np
import pytest
import toy_mission
from astropy.io import fits
from table_helpers import at, loaded

from bwcone import Parameters, photon_flux
from bwcone.cli.main import main
from bwcone.fitting import Fit, load_recipe, load_result

#: The gas hits the surface, so there is no mound, and the norm scales this column exactly.
TRUTH = Parameters(D=3, Mdot=0.3, theta1=0.2, k0=0.3)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    toy = toy_mission.Toy(tmp_path_factory.mktemp("fitted"))
    counts = np.random.default_rng(0).poisson(toy_mission.counts_of(TRUTH))
    toy.save("toy.pha", toy_mission.spectrum(counts))
    column = TRUTH.as_dict() | {"Te": {}, "psi": {}, "Mdot": {"start": 0.3}}
    column["chi_abs"] = {"min": 0.04999, "max": 0.05001}
    column["B"] = {"start": 8, "min": 7, "max": 9}
    del column["theta1"]
    recipe = toy.recipe(top={"column": column | {"ratio": 1}, "search": {"starts": 1}})
    (toy.folder / "fit").mkdir()
    (toy.folder / "fit" / "result.json").write_text(Fit(recipe, jobs=1).result().to_json())
    assert main(["table", str(toy.folder / "fit"), "--quiet"]) == 0
    return toy.folder / "fit"


def chi2(folder, photons):
    counts = fits.getdata(folder.parent / "toy.pha")["COUNTS"]
    return ((counts - toy_mission.SECONDS * toy_mission.AREA * photons) ** 2 / counts).sum()


def test_the_recipe_follows_the_fit(fitted):
    recipe = tomllib.loads((fitted / "table.toml").read_text())
    findings = load_result(fitted).findings
    # B and chi_abs are free too, but these data cannot see them.
    assert list(recipe["axes"]) == ["Te", "psi"]
    for name, axis in recipe["axes"].items():
        assert axis["min"] < findings[name]["low"] < findings[name]["high"] < axis["max"]
    assert recipe["fixed"]["ratio"] == pytest.approx(1, rel=1e-4)
    assert recipe["energy"]["range"][0] <= 4
    assert recipe["energy"]["range"][-1] >= 28


def test_the_table_starts_at_the_best_fit_within_its_stated_error(fitted):
    model, _ = loaded(fitted / "table.fits")
    exact = chi2(fitted, photon_flux(toy_mission.EDGES, load_result(fitted).column))
    worst = fits.getval(fitted / "table.fits", "STATMAX")
    assert abs(chi2(fitted, at(model, toy_mission.EDGES)) - exact) < worst <= 2


def test_the_written_recipe_makes_the_same_table(fitted, tmp_path):
    again = tmp_path / "again.fits"
    assert main(["table", str(fitted / "table.toml"), "--out", str(again), "--quiet"]) == 0
    assert again.read_bytes() == (fitted / "table.fits").read_bytes()


def test_import_puts_the_exact_model_in_the_tables_place(fitted, tmp_path, capsys):
    best = load_result(fitted).parameters
    saved = tmp_path / "fit.xcm"
    saved.write_text(
        f"data toy.pha\nmodel atable{{{fitted}/table.fits}} & {best['Te']} & {best['psi']} & 1.1"
    )
    out = tmp_path / "recipe.toml"
    options = ["--data-dir", str(fitted.parent), "--out", str(out), "--column", "--json"]
    assert main(["import", str(saved), *options]) == 0
    found = json.loads(capsys.readouterr().out)
    exact = 1.1 * photon_flux(toy_mission.EDGES, load_result(fitted).column)
    assert found["exact_statistic"] == pytest.approx(chi2(fitted, exact), rel=1e-4)
    start = Parameters(**{v.name: v.value for v in load_recipe(out).variables if "." not in v.name})
    assert start.Mdot == pytest.approx(1.1 * best["Mdot"])
    assert photon_flux(toy_mission.EDGES, start) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["{fit}"], "--overwrite"),
        (["{fit}/.."], "no result.json"),
        (["{fit}", "--epoch", "low", "--forecast"], "has no epochs"),
        (["{fit}", "--out", "{fit}/x.toml"], "end the table's with .fits"),
        (["{fit}", "--max-megabytes", "0"], "above zero"),
        (["general"], "give --out"),
        (["{fit}/table.toml", "--epoch", "low"], "only with a fit"),
    ],
)
def test_mistakes(fitted, capsys, words, message):
    assert main(["table", *(word.format(fit=fitted) for word in words)]) == 2
    assert message in capsys.readouterr().err

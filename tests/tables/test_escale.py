"""Escale, its form as a redshift, the energy balance, centring and the forecast."""

import numpy as np
import pytest
from astropy.io import fits
from table_helpers import at, built, loaded, nodes_of

from bwcone import InputError, Parameters, luminosity, luminosity_ratio, photon_flux
from bwcone.cli.main import main
from bwcone.models import column_of
from bwcone.notices.tables import EscaleMovesSeeds
from bwcone.notices.text import sentences
from bwcone.tables import TableRecipe, build_table, forecast_table

ONLY_FF = {"w_cyc": 0, "w_bb": 0}
XI = {"values": [0.8, 1.0, 1.5], "start": 1.0}
STRETCHED = {
    "energy": {"range": [2, 40], "bins": 200},
    "fixed": ONLY_FF,
    "axes": {"xi": XI, "Escale": {"min": 2, "max": 8}},
}


def unit_spectrum(edges, column):
    """The photons of a column of 1e37 erg/s at 10 kpc."""
    return photon_flux(edges, column.replace(D=10)) * 1e37 / luminosity(column)


@pytest.mark.parametrize("te", [2, 3.3, 8])
def test_escale_is_te_and_the_norm_gives_the_luminosity(tmp_path, te):
    report = built(tmp_path, STRETCHED)
    model, edges = loaded(report.path)
    assert (model.xi.val, report.warnings) == (1, [])
    assert edges[0] * te <= 2.00001
    assert edges[-1] * te >= 39.9999
    model.Escale = te
    edges = te * edges[1:-1]
    expected = unit_spectrum(edges, Parameters(xi=1, Te=te, **ONLY_FF))
    assert at(model, edges, norm=1 / te) == pytest.approx(expected, rel=2e-4)


def test_the_redshift_stands_for_escale(tmp_path):
    path = built(tmp_path, STRETCHED | {"escale_as": "redshift"}).path
    model, edges = loaded(path)
    assert [p.name for p in model.pars] == ["xi", "redshift", "norm"]
    edges = edges[1:-1] / 2.5
    expected = unit_spectrum(edges, Parameters(xi=1, Te=8 / 2.5, **ONLY_FF))
    assert at(model, edges, redshift=1.5, norm=2.5**2 / 8) == pytest.approx(expected, rel=2e-4)
    assert build_table(path, tmp_path / "again.fits").path.read_bytes() == path.read_bytes()
    assert fits.getval(path, "BWFORMAT") == 2


def test_astromodels_own_scale_is_escale(tmp_path, monkeypatch):
    from astromodels.functions import template_model

    monkeypatch.setattr(template_model, "get_user_data_path", lambda: tmp_path)
    axes = STRETCHED["axes"] | {"psi": {"values": [1, 2]}}
    path = built(tmp_path, STRETCHED | {"axes": axes}).path
    template_model.XSPECTableModel(str(path)).to_table_model("stretched", "test", overwrite=True)
    model = template_model.TemplateModel("stretched")
    model.xi = 1
    model.psi = 2
    model.scale = 6
    model.K = 1 / 6
    edges = np.geomspace(3, 40, 300)
    expected = unit_spectrum(edges, Parameters(xi=1, psi=2, Te=6, **ONLY_FF)) / np.diff(edges)
    assert model((edges[1:] + edges[:-1]) / 2) == pytest.approx(expected, rel=3e-3)


def test_escale_with_the_other_seeds_is_measured_and_named(tmp_path):
    recipe = STRETCHED | {"fixed": {}}
    report = built(tmp_path, recipe)
    model, edges = loaded(report.path)
    model.Escale = 8
    edges = 8 * edges[1:][edges[1:] < 5]
    real = np.abs(at(model, edges, norm=1 / 8) / unit_spectrum(edges, Parameters(xi=1, Te=8)) - 1)
    assert 0.1 < real.max() < report.accuracy.worst
    assert report.warnings == sentences([EscaleMovesSeeds(report.accuracy.by_axis["Escale"])])
    with pytest.raises(InputError, match="The cause is Escale"):
        built(tmp_path, recipe | {"tolerance": 0.02}, overwrite=True, strict=True)


def test_the_parts_of_a_balanced_table_come_from_one_column(tmp_path):
    recipe = {"energy": {"range": [2, 40], "bins": 30}, "axes": {"xi": XI}}
    recipe |= {"fixed": {"ratio": 0.9, "Mdot": 0.3}, "seed_weights": True, "emission": "wall"}
    model, edges = loaded(built(tmp_path, recipe).path)
    column = column_of({"ratio": 0.9, "Mdot": 0.3, "xi": 1.5})
    assert luminosity_ratio(column) == pytest.approx(0.9, rel=1e-4)
    expected = photon_flux(edges, column.replace(w_top=0, w_cyc=3))
    assert at(model, edges, xi=1.5, w_cyc=3) == pytest.approx(expected, rel=1e-5)
    assert TableRecipe({"model": "bwlum", "axes": {"xi": XI}}).grid.fixed["ratio"] == 1


def test_centring_halves_the_error(tmp_path):
    recipe = {"energy": {"range": [3, 30], "bins": 30}}
    recipe["axes"] = {"Te": {"min": 4, "max": 6, "nodes": 9, "scale": "log"}}
    worst = []
    for centred in (False, True):
        # XSPEC's library would not notice that a file has changed.
        report = built(tmp_path / str(centred), recipe | {"centre_errors": centred})
        model, edges = loaded(report.path)
        errors = [
            np.abs(at(model, edges, Te=te) / photon_flux(edges, Parameters(Te=te)) - 1).max()
            for te in np.geomspace(4, 6, 33)
        ]
        assert max(errors) == pytest.approx(report.accuracy.worst, rel=0.06)
        worst.append(max(errors))
    assert worst[1] / worst[0] == pytest.approx(0.5, abs=0.07)


def test_the_forecast_is_near_the_outcome(tmp_path):
    axes = {"Te": {"min": 4, "max": 7}, "psi": {"min": 1, "max": 3}, "xi": {"min": 0.8, "max": 2}}
    recipe = {"energy": {"range": [3, 40], "bins": 40}, "axes": axes, "tolerance": 0.05}
    expected = forecast_table(recipe)
    report = built(tmp_path, recipe)
    assert expected.nodes == {name: len(x) for name, x in nodes_of(report.path).items()}
    assert expected.megabytes == pytest.approx(report.path.stat().st_size / 1e6, rel=0.1)
    assert expected.errors.median == pytest.approx(report.accuracy.median, rel=0.3)
    assert expected.errors.worst == pytest.approx(report.accuracy.worst, rel=0.3)


def test_the_command_stops_before_a_table_that_would_miss_its_tolerance(tmp_path, capsys):
    (tmp_path / "r.toml").write_text(
        "tolerance = 0.001\nmax_megabytes = 0.05\ncheck_band = [3, 50]\n[energy]\nbins = 60\n"
        "[axes]\nxi = { min = 1, max = 1.2 }\nTe = { min = 2, max = 12 }\n"
    )
    out = tmp_path / "t.fits"
    command = ["table", str(tmp_path / "r.toml"), "--out", str(out), "--quiet"]
    assert main(command) == 2
    said = capsys.readouterr()
    assert "Expected size" in said.out
    assert "the axis Te" in said.err
    assert not out.exists()
    assert main([*command, "--forecast"]) == 0
    assert not out.exists()
    assert main([*command, "--force"]) == 0
    assert main(["table", str(out), "--out", str(tmp_path / "again.fits"), "--quiet"]) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fixed": {"Te": 4}}, "Te follows from Escale"),
        ({"fixed": {"d_K": 1e-3}}, "Add a gaussian"),
        ({"fixed": {"d_c": 1}}, "Add gabs"),
        ({"fixed": {"ratio": 1, "theta1": 1}}, "theta1 follows from the ratio"),
        ({"escale": True}, r"belongs under \[axes\]"),
        ({"norm": "flux"}, 'must be "luminosity"'),
        ({"escale_as": "redshift", "redshift": True}, "stands for Escale"),
        ({"escale_as": "redshift", "axes": {"xi": XI}}, "needs an axis"),
        ({"axes": {"Escale": {"min": 2, "max": 8}}}, "at least one"),
        ({"axes": {"xi": XI, "Escale": {"min": 2, "max": 2}}}, "below max"),
        ({"axes": {"xi": {"values": [1, 1]}}}, "rising"),
        ({"axes": {"xi": XI | {"start": 3}}}, "start must be from"),
        ({"axes": {"xi": XI | {"nodes": 3}}}, "one or the other"),
        ({"companion": "cyclotron"}, "go together"),
        ({"statistic_tolerance": 1}, "needs data"),
    ],
)
def test_keys_that_do_not_go_together(change, message):
    with pytest.raises(InputError, match=message):
        TableRecipe(STRETCHED | change)

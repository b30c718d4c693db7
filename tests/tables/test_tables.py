"""Tables, read by XSPEC's real `tabint` through Sherpa."""

import itertools
import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from astropy.io import fits
from sherpa.astro import ui
from table_helpers import AXES, RECIPE, at, built, loaded, nodes_of

from bwcone import HER_X1, X_PER, InputError, Parameters, component_fluxes, photon_flux
from bwcone.ogip.simulate import simulate
from bwcone.tables import load_table_recipe


def worst_error(path, base, edges, points):
    """Return tabint's worst error at random points, and at both limits of every axis."""
    model, nodes, random = loaded(path)[0], nodes_of(path), np.random.default_rng(1)
    low, high = np.array([values[[0, -1]] for values in nodes.values()]).T
    shares = np.r_[
        list(itertools.product((0, 1), repeat=len(low))),
        random.uniform(-0.2, 1.2, (points, len(low))),
    ]
    worst = 0
    for point in np.clip(low + shares * (high - low), low, high):
        values = dict(zip(nodes, point, strict=True))
        worst = max(
            worst,
            np.abs(
                at(model, edges, **values) / photon_flux(edges, base.replace(**values)) - 1
            ).max(),
        )
    return worst


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return built(tmp_path_factory.mktemp("table"), jobs=2).path


def test_the_nodes_are_the_model(table):
    (model, edges), nodes = loaded(table), nodes_of(table)
    for te, xi in itertools.product(nodes["Te"], nodes["xi"]):
        expected = photon_flux(edges, Parameters(Te=te, xi=xi, D=3))
        assert at(model, edges, Te=te, xi=xi) == pytest.approx(expected, rel=1e-6, abs=0)
    assert at(model, edges, Te=4.1, xi=1.7).min() > 0


def test_the_stored_error_bounds_the_real_one_closely(table):
    header = fits.getheader(table)
    worst = worst_error(table, Parameters(D=3), loaded(table)[1], 600)
    assert header["ERRMED"] < 0.9 * header["ERRMAX"] < worst <= header["ERRMAX"]
    assert header["ERRAXIS"] == "Te"


def test_the_header_makes_the_table_again(table, tmp_path):
    with fits.open(table) as hdus:
        hdus.verify("exception")
        assert (hdus[0].header["D"], hdus[0].header["ALPHA"]) == (3, 0.35)
        assert json.loads(hdus[0].header["RECIPE"])["axes"]["xi"]["nodes"] == 3
    assert built(tmp_path, table).path.read_bytes() == table.read_bytes()


def test_seed_weights_redshift_and_one_exit(tmp_path):
    path = built(
        tmp_path, RECIPE | {"seed_weights": True, "redshift": True, "emission": "top"}
    ).path
    model, edges = loaded(path)
    assert [p.name for p in model.pars if p.frozen] == ["w_ff", "w_cyc", "w_bb", "redshift"]
    values = {"Te": nodes_of(path)["Te"][1], "xi": 1.3, "w_ff": 0.5, "w_cyc": 3, "w_bb": 90}
    expected = component_fluxes(edges, Parameters(D=3, **values)).top
    assert at(model, edges, **values) == pytest.approx(expected, rel=1e-5, abs=0)
    # Photons arrive at lower energies and, by time dilation, more rarely.
    assert at(model, edges / 1.25, redshift=0.25) == pytest.approx(expected / 1.25, rel=1e-4, abs=0)


def test_a_tolerance_refines_until_it_holds_or_the_size_is_reached(tmp_path):
    axes = {name: {"min": axis["min"], "max": axis["max"]} for name, axis in AXES.items()}
    recipe = RECIPE | {"axes": axes, "tolerance": 0.02}
    report = built(tmp_path, recipe, jobs=2)
    assert not report.warnings
    assert worst_error(report.path, Parameters(D=3), loaded(report.path)[1], 200) < 0.02
    report = built(tmp_path, recipe, overwrite=True, max_megabytes=0.035)
    assert "not met" in report.warnings[0]
    assert report.path.stat().st_size < 36000


def test_invalid_nodes_are_refused_with_ranges_that_work(tmp_path):
    axes = {"k0": {"min": 0, "max": 0.8, "nodes": 9}, "xi": {"min": 0.1, "max": 1.5, "nodes": 8}}
    recipe = RECIPE | {"axes": axes, "fixed": {"alpha": 0.1}}
    with pytest.raises(InputError, match="no steady state") as refusal:
        built(tmp_path, recipe)
    assert not list(tmp_path.iterdir())
    ranges = str(refusal.value).split("would work: ")[1].split(". Or")[0].split(", ")
    working = {
        name: {"min": float(a), "max": float(b), "nodes": 5}
        for name, a, _, b in map(str.split, ranges)
    }
    assert not built(tmp_path, recipe | {"axes": working}).warnings
    report = built(tmp_path, recipe | {"invalid": "zero"}, overwrite=True)
    zeros = (~fits.getdata(report.path, "SPECTRA")["INTPSPEC"].any(axis=1)).sum()
    assert fits.getval(report.path, "NINVALID") == zeros > 0
    assert f"{zeros} nodes" in report.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"axes": {name: {"min": 1, "max": 2, "nodes": 999} for name in ("xi", "psi", "Te")}},
            "over the limit",
        ),
        ({"axes": {"Tee": AXES["Te"]}}, "Did you mean 'Te'"),
        ({"axes": {"k0": {"min": 0, "max": 1, "nodes": 3, "scale": "log"}}}, "above zero"),
        ({"axes": {"Te": {"min": 4, "max": 5}}}, "nodes is missing"),
        ({"fixed": {"Te": 5}}, "cannot be an axis too"),
        ({"fixed": {"d_K": 1}, "emission": "wall"}, "iron line"),
        ({"name": "it's"}, "name must be"),
        ({"check_band": [100, 200]}, "outside"),
        ({"format": 3}, "upgrade bwcone"),
    ],
)
def test_bad_recipes(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        built(tmp_path, RECIPE | change)


def test_an_interrupted_build_leaves_the_old_file(tmp_path):
    (tmp_path / "r.toml").write_text(
        "[axes]\nTe = {min=3, max=9, nodes=200}\nxi = {min=1, max=2, nodes=200}"
    )
    out = tmp_path / "table.fits"
    out.write_text("old")
    with pytest.raises(InputError, match="--overwrite"):
        built(tmp_path)
    command = [
        sys.executable,
        "-m",
        "bwcone",
        "table",
        tmp_path / "r.toml",
        "--out",
        out,
        "--overwrite",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b"160 MB" in process.stdout.readline()
        assert process.stderr.read(7) == b"\rtable:"
        process.send_signal(signal.SIGTERM)
        said = process.stderr.read()
    assert (process.returncode, b"Traceback" in said, out.read_text()) == (130, False, "old")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["r.toml", "table.fits"]


def test_other_executors_give_the_same_table(table, tmp_path):
    from dask.distributed import Client

    with ThreadPoolExecutor(2) as threads:
        assert built(tmp_path, executor=threads).path.read_bytes() == table.read_bytes()
    with Client(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as client:
        again = built(tmp_path, executor=client.get_executor(), overwrite=True)
    assert again.path.read_bytes() == table.read_bytes()


def test_astromodels_reads_it_per_kev(table, tmp_path, monkeypatch):
    from astromodels.functions import template_model

    monkeypatch.setattr(template_model, "get_user_data_path", lambda: tmp_path)
    template_model.XSPECTableModel(str(table)).to_table_model("cone", "test", overwrite=True)
    model, (_, edges), te = (
        template_model.TemplateModel("cone"),
        loaded(table),
        nodes_of(table)["Te"][1],
    )
    model.Te, model.xi = te, 1.3
    expected = photon_flux(edges, Parameters(Te=te, xi=1.3, D=3)) / np.diff(edges)
    assert model((edges[1:] + edges[:-1]) / 2) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("name", "base"), [("her-x-1", Parameters()), ("x-per", X_PER)])
def test_the_ready_tables(root, name, base):
    path = root / "tables" / f"{name}.fits"
    assert path.stat().st_size < 4e6
    (_, edges), rows, names = loaded(path), fits.getdata(path, "SPECTRA"), list(nodes_of(path))
    for row in rows[::37]:
        expected = photon_flux(
            edges, base.replace(**dict(zip(names, row["PARAMVAL"], strict=True)))
        )
        assert row["INTPSPEC"] == pytest.approx(expected, rel=1e-4, abs=1e-10 * expected.max())
    assert worst_error(path, base, np.geomspace(3, 50, 6000), 150) < 0.02
    recipe, stored = (load_table_recipe(p).grid for p in (path.with_suffix(".toml"), path))
    assert np.array_equal(recipe.edges, stored.edges)
    assert [(a.minimum, a.maximum) for a in recipe.axes] == [
        (a.minimum, a.maximum) for a in stored.axes
    ]


def test_a_simulated_spectrum_gives_back_its_parameters(root, tmp_path):
    truth = {"xi": 1.3, "psi": 1.25, "Te": 5.1}
    spectrum = simulate(HER_X1.replace(d_c=0, d_K=0, **truth), tmp_path, exposure=1e5)
    model, _ = loaded(root / "tables/her-x-1.fits")
    ui.load_pha(str(spectrum))
    ui.notice(3, 50)
    ui.set_source(model)
    ui.freeze(model.norm)
    ui.set_stat("wstat")
    ui.set_method("neldermead")
    ui.fit()
    assert {name: getattr(model, name.lower()).val for name in truth} == pytest.approx(
        truth, rel=0.02
    )

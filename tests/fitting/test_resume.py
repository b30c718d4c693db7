"""Stored work is taken further only if it is of the fit that is asked for."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from astropy.io import fits
from stored import holds
from toy_mission import AREA, EDGES, SECONDS, background, counts_of, ebounds, matrix, spectrum

from bwcone import HER_X1, InputError
from bwcone.cli.main import main
from bwcone.fitting import Fit, load_recipe, load_result, quick_recipe
from bwcone.fitting.automatic.run import resumed_recipe
from bwcone.fitting.chain import load_chain
from bwcone.fitting.model.priors import Range

RELEASED = Path(__file__).parents[1] / "data" / "format-2" / "fits"
TOP = {"column": HER_X1.as_dict() | {"Te": {}}, "search": {"starts": 1}, "statistic": "wstat"}
COUNTS, FIRST = counts_of(), np.eye(24)[0]


@pytest.mark.parametrize(
    ("name", "tables", "part"),
    [
        ("toy.pha", [spectrum(np.roll(COUNTS, 1), BACKFILE="b")], "data"),
        ("toy.pha", [spectrum(COUNTS + FIRST - FIRST[::-1], BACKFILE="b")], "data"),
        ("b", [background(COUNTS=np.roll(background().data["COUNTS"], 1))], "data"),
        (
            "toy.rsp",
            [matrix(low=EDGES[:-1] * 1.001, high=EDGES[1:] * 1.001), ebounds()],
            "responses",
        ),
        ("toy.rsp", [matrix(channel=np.arange(24, 0, -1)), ebounds()], "responses"),
        ("toy.rsp", [matrix(AREA + FIRST - FIRST[::-1]), ebounds()], "responses"),
    ],
)
def test_a_change_that_keeps_every_sum_is_noticed(toy, name, tables, part):
    toy.save("toy.pha", spectrum(COUNTS, BACKFILE="b"))
    toy.save("b", background())
    result = Fit(toy.recipe(top=TOP), jobs=1).result()
    Fit(toy.recipe(top=TOP), jobs=1).restore(result)
    toy.save(name, *tables)
    with pytest.raises(InputError, match=f"its {part} changed"):
        Fit(toy.recipe(top=TOP), jobs=1).restore(result)


def test_so_are_a_phases_owner_and_a_parameter_that_is_freed(toy):
    top, phase = TOP | {"view": {"incl": 60, "obliq": 30, "phase0": 0}}, {"phase": [0.9, 1.1]}
    result = Fit(toy.recipe({"constant": 1}, top=top, **phase), jobs=1).result()
    freed = toy.recipe({}, top=top, **phase)
    for recipe in (toy.recipe(phase, top=top), freed):
        with pytest.raises(InputError, match="its model"):
            Fit(recipe, jobs=1).restore(result)


def test_a_chain_keeps_its_seed_and_its_walkers(toy):
    def sample(seed, walkers):
        more = {"search": {"starts": 1, "seed": seed}, "posterior": {"walkers": walkers}}
        return Fit(toy.recipe(top=TOP | more), jobs=1).sample(toy.folder / "chain.npz", 20)

    toy.save("toy.pha", spectrum(COUNTS))
    assert sample(5, 2).seed == sample(5, 2).seed == 5
    with pytest.raises(InputError, match="begun with seed 5, not 6"):
        sample(6, 2)
    with pytest.raises(InputError, match="has 2 chains, not 8"):
        sample(5, 0)


def test_a_result_is_searched_again_for_another_seed(toy, monkeypatch):
    toy.save("toy.pha", spectrum(COUNTS))
    result, searched = Fit(toy.recipe(top=TOP), jobs=1).result(), []
    search = Fit.search
    monkeypatch.setattr(
        Fit, "search", lambda self: searched.append(self.recipe.seed) or search(self)
    )
    for seed in (0, 1):
        Fit(toy.recipe(top=TOP | {"search": {"starts": 1, "seed": seed}}), jobs=1).restore(result)
    assert searched == [1]


@pytest.fixture
def released(tmp_path, monkeypatch, blank_figures):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "fits"))

    def resume(*words):
        return main(
            ["fit", "plain.toml", "--out", "plain", "--resume", "--jobs", "1", "--quiet", *words]
        )

    return resume


def edit(old, new):
    Path("plain.toml").write_text(Path("plain.toml").read_text().replace(old, new))


def test_format_2_opens_whole_and_resumes(released):
    stored, result = json.loads(Path("plain/result.json").read_text()), load_result("plain")
    for finding in stored["findings"].values():
        finding["caveats"] = []
    assert stored.pop("format") == 2
    assert holds(vars(result), stored)
    before = load_chain("plain/chain.npz")
    assert released("--steps", "40") == 0
    after = load_chain("plain/chain.npz")
    assert (after.steps, after.seed) == (40, 3)
    assert after.samples[:2] == pytest.approx(before.samples, rel=1e-4)


def test_format_2_notices_a_new_seed_and_a_new_gain(released, capsys):
    edit("seed = 3", "seed = 4")
    assert released() == 2
    assert "begun with seed 3, not 4" in capsys.readouterr().err
    edit("seed = 4", "seed = 3")
    with fits.open("toy.rsp", "update") as file:
        for name in ("ENERG_LO", "ENERG_HI"):
            file[1].data[name] *= 1.01
    assert released() == 2
    assert "other data or another model" in capsys.readouterr().err


def test_a_first_fit_whose_series_narrowed_the_field_resumes_with_the_same_options(simulated):
    spectrum = simulated / "simulated.pha"
    stored = quick_recipe(spectrum, 6.6).with_priors({"B": (Range(1.6, 3.2),)})
    result = SimpleNamespace(recipe=stored.to_dict(), has_column=True, tried=[])
    assert resumed_recipe(result, spectrum, 6.6).to_dict() == stored.to_dict()
    with pytest.raises(InputError, match="another model"):
        resumed_recipe(result, spectrum, 6.6, cyclotron=25)


@pytest.mark.parametrize(
    ("name", "correction"),
    [
        ("angle", "theta2 was flat in its logarithm"),
        ("shared", "r0 was counted once for each epoch"),
        ("level", "background_level did not scale"),
    ],
)
def test_a_chain_that_a_correction_has_changed_says_which(name, correction):
    with pytest.raises(InputError, match=correction):
        Fit(load_recipe(RELEASED / f"{name}.toml"), jobs=1).load_chain(
            RELEASED / name / "chain.npz"
        )


def test_the_files_hold_what_a_resume_prints(released):
    Path("plain/chain.npz").unlink()
    edit("[posterior]\nwalkers = 2\nsteps = 20", "")
    edit("[flux.all]\nband = [4, 28]", "[flux.all]\nband = [4, 6]")
    whole = load_result("plain").derived["a.all.flux"]
    assert released() == 0
    part = load_result("plain").derived["a.all.flux"]
    assert part < 0.2 * whole
    assert f"{part:.4g}" in Path("plain/report.html").read_text()


BESIDE = {"tbabs": {"nH": 20}, "gabs": {"line": {"energy": 15, "sigma": 2, "strength": 3}}}
BESIDE["xspec"] = {"soft": {"model": "bbodyrad", "kT": 2, "norm": 30}}


def stored(toy, *more, **top):
    session = Fit(toy.recipe(*more, top=BESIDE | top), jobs=1)
    (toy.folder / "result.json").write_text(session.result().to_json())
    return session.exact.at(session.best.point[None]).models[0][0]


def simulate(toy, *words):
    where = ["--response", str(toy.folder / "toy.rsp"), "--out", str(toy.folder / "sim")]
    exposure = ["--exposure", str(1e4 * SECONDS), "--overwrite"]
    assert main(["simulate", str(toy.folder), *where, *exposure, *words]) == 0


def test_a_simulation_has_all_of_the_fits_model(toy, caplog):
    unabsorbed, wanted = stored(toy, tbabs={"nH": 0}), stored(toy)
    for words, counts in (([], wanted), (["--nh", "0"], unabsorbed)):
        simulate(toy, *words)
        found = fits.getdata(toy.folder / "sim/simulated.pha", "SPECTRUM")["COUNTS"]
        assert found / 1e4 == pytest.approx(counts, rel=0.002)
    assert not caplog.text


def test_so_has_the_recipe_of_simulated_phases(toy):
    stored(toy, view={"incl": 50, "obliq": 50})
    simulate(toy, "--phase-bins", "2")
    text = (recipe := toy.folder / "sim/recipe.toml").read_text()
    recipe.write_text(text.replace("group_counts", "band = [4, 28]\ngroup_counts"))
    session = Fit(recipe)
    assert session.objective.cost(session.space.coordinates(session.space.start)) < 90


@pytest.mark.parametrize("command", ["spectrum", "pulse", "simulate"])
@pytest.mark.usefixtures("blank_figures")
def test_what_a_command_leaves_out_is_named(toy, caplog, command):
    stored(
        toy, {}, gaussian={"edge_on": {"energy": 9, "sigma": 1, "flux": 1e-3, "spectra": "data2"}}
    )
    assert main([command, str(toy.folder / "result.json"), "--out", str(toy.folder / "out")]) == 0
    assert "edge_on" in caplog.text
    assert ("tbabs" in caplog.text) == (command != "simulate")

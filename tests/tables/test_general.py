"""The general table's folder, cut down to a few nodes, in each program and back in a recipe."""

import json
import runpy

import numpy as np
import pytest
import toy_mission
from sherpa.astro import ui

from bwcone import Parameters, luminosity, luminosity_ratio, photon_flux
from bwcone.cli.main import main
from bwcone.fitting import load_recipe
from bwcone.tables import TableRecipe, accuracy, build_general, general

#: The scripts start at this column, which lies on a node of each small table.
START = Parameters(Te=5, B=40 / 11.57, D=10)
ONLY_FF = START.replace(w_cyc=0, w_bb=0)
EDGES = np.geomspace(3, 50, 11)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    recipes = general.general_recipes()
    nodes = {"alpha": [0.35, 0.4], "xi": [1.14, 1.2], "psi": [1.42, 1.5]}
    nodes |= {"chi_c": [7, 8, 9], "Te": [4, 5, 6]}
    for recipe in recipes.values():
        recipe["centre_errors"] = False
        for name in nodes.keys() & recipe["axes"].keys():
            recipe["axes"][name] = {"values": nodes[name], "start": nodes[name][0]}
    out = tmp_path_factory.mktemp("general")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(general, "general_recipes", lambda: recipes)
        patch.setattr(accuracy.measure, "__defaults__", (accuracy.Effort(4, 4, 0, 0),))
        build_general(out, jobs=1)
    return out


def expected(column, edges=EDGES):
    """The column's photons where its bremsstrahlung has a norm of 1."""
    return photon_flux(edges, column) * START.Te * 1e37 / luminosity(ONLY_FF)


def test_the_real_recipes_have_the_promised_ranges_and_size():
    grids = {name: TableRecipe(keys).grid for name, keys in general.general_recipes().items()}
    grid = grids["general"]
    ranges = {axis.name: (axis.minimum, axis.maximum) for axis in grid.axes}
    assert ranges == {"alpha": (0.05, 2), "xi": (0.3, 4), "psi": (0.2, 8)}
    assert (grid.escale.minimum, grid.escale.maximum) == (1.5, 15)
    assert grid.edges[0] * 15 < 0.5
    assert grid.edges[-1] * 1.5 > 150
    sizes = [1.5 * grid.megabytes, 2 * grids["cyclotron"].megabytes, grids["blackbody"].megabytes]
    assert sum(sizes) < 149


@pytest.mark.parametrize(("script", "column"), [("general", ONLY_FF), ("general-seeds", START)])
def test_in_sherpa(folder, script, column):
    ui.clean()
    names = runpy.run_path(str(folder / f"{script}.py"))
    model = names.get("seeds", names["column"])
    assert [p.name for p in model.pars if not p.frozen] == ["alpha", "xi", "psi", "Escale", "norm"]
    assert model(EDGES[:-1], EDGES[1:]) == pytest.approx(expected(column), rel=1e-3)


@pytest.mark.parametrize(("script", "column"), [("general", ONLY_FF), ("general-seeds", START)])
def test_in_xspec(folder, heasoft, tmp_path, script, column):
    (tmp_path / "run.xcm").write_text(
        f'set template "constant*TABLE"\n@{folder / script}.xcm\ndummyrsp 3 50 10 log\n'
        'puts "GOT [lindex [tcloutr pinfo 5] 0] [lindex [tcloutr param 5] 1] [tcloutr modval]"\n'
        "exit\n"
    )
    said = heasoft("xspec", "-", "run.xcm", cwd=tmp_path)
    name, step, *flux = said.split("\nGOT ")[1].splitlines()[0].split()
    assert float(step) > 0
    slowed = 3 if name == "z" else 1
    assert slowed * np.array(flux, float) == pytest.approx(expected(column), rel=1e-3)


@pytest.mark.parametrize(("script", "column"), [("general", ONLY_FF), ("general-seeds", START)])
def test_in_isis(folder, real_isis, script, column):
    said = real_isis(
        f'() = evalfile ("{folder / script}.sl");\n'
        "variable e = exp ([log (3.0):log (50.0):#11]), f;\n"
        'foreach f (reverse (eval_fun (_A (e[[:-2]], e[[1:]])))) vmessage ("GOT %g", f);',
        load=False,
    )
    flux = [float(line.split()[1]) for line in said.splitlines() if line.startswith("GOT")]
    assert 3 * np.array(flux) == pytest.approx(expected(column), rel=1e-3)


@pytest.mark.parametrize(("file", "scale", "norm"), [("general", 5, 1), ("general-z", 2, 3)])
def test_a_saved_fit_becomes_a_physical_column(folder, toy, capsys, file, scale, norm):
    counts = toy_mission.SECONDS * toy_mission.AREA * expected(ONLY_FF, toy_mission.EDGES)
    toy.save("toy.pha", toy_mission.spectrum(np.round(counts)))
    saved = toy.folder / "fit.xcm"
    saved.write_text(
        f"data toy.pha\nmodel atable{{{folder / file}.fits}} & .35 & 1.14 & 1.42 & {scale} & {norm}"
    )
    out = toy.folder / "recipe.toml"
    command = ["import", str(saved), "--out", str(out), "--column", "--json"]
    assert main(command) == 2
    assert "needs --distance" in capsys.readouterr().err
    assert main([*command, "--distance", "2"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert max(found["statistic"], found["exact_statistic"]) < 0.1
    column = Parameters(
        **{v.name: v.value for v in load_recipe(out).variables if "." not in v.name}
    )
    assert (column.alpha, column.xi, column.psi, column.Te) == (0.35, 1.14, 1.42, 5)
    assert luminosity(column) == pytest.approx(5e37 * 0.2**2, rel=1e-4)
    assert luminosity_ratio(column) == pytest.approx(1, rel=1e-4)


def test_the_companions_give_the_field(folder, toy):
    saved = toy.folder / "fit.xcm"
    saved.write_text(
        f"data toy.pha\nmodel atable{{{folder}/general.fits}} + atable{{{folder}/cyclotron.fits}}"
        " & .35 & 1.14 & 1.42 & 5 & 1 & =p1 & =p2 & =p3 & 8 & 40 & =p5*exp(-p9)/p4"
    )
    recipe = load_recipe(saved, column=True, distance=2)
    assert not recipe.epochs[0].components
    assert {v.name: v.value for v in recipe.variables}["B"] == pytest.approx(40 / 11.57)

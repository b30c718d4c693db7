from functools import partial

import numpy as np
import pytest
from toy_mission import AREA, EDGES, SECONDS, spectrum

from bwcone import HER_X1, InputError, photon_flux
from bwcone.cli.main import main
from bwcone.fitting import Fit, Recipe, fit
from bwcone.fitting.likelihood.continuum import Continuum
from bwcone.fitting.model.space import Space
from bwcone.fitting.search.by_epoch import improved_by_epoch
from bwcone.fitting.search.optimise import descend
from bwcone.report import write_outputs
from bwcone.spectrum.energetics import luminosity_ratio
from bwcone.support.workers import serially

DATA = [{"spectrum": "a", "epoch": name} for name in ("low", "LOW", "high")]
OWN = {"column": {"Te": {}}}
TRUTHS = {"low": HER_X1.replace(Te=4, Mdot=0.8), "high": HER_X1.replace(Te=5.5, Mdot=2.5)}


def recipe(column=None, **tables):
    return Recipe({"data": DATA, "column": {"D": 2} | (column or {})} | tables)


def free(recipe):
    return {v.name: v for v in recipe.variables if v.free}


@pytest.fixture
def two(toy):
    """Makes a recipe for two epochs without noise."""
    for name, truth in TRUTHS.items():
        toy.save(name, spectrum(np.round(SECONDS * AREA * photon_flux(EDGES, truth))))

    def make(own, **top):
        column = {key: value for key, value in HER_X1.as_dict().items() if key != "Mdot"}
        top = {"column": column, "search": {"starts": 1}} | top
        top["epoch"] = {name: {"column": own} for name in TRUTHS}
        return toy.recipe(
            {"spectrum": "high", "epoch": "high"}, top=top, spectrum="low", epoch="low"
        )

    return make


def test_an_epoch_has_what_its_tables_give_and_shares_the_rest():
    own = {"low": OWN | {"tbabs": {}, "gabs": {"DIP": {"strength": 0}}}}
    made = recipe({"Te": {"start": 7, "max": 9}}, epoch=own, gabs={"dip": {"energy": 30}})
    low, high = made.epochs
    assert (low.spectra, low.names["Te"], high.names["Te"]) == ((0, 1), "low.Te", "Te")
    assert (low.names["B"], low.names["dip.strength"]) == ("B", "low.dip.strength")
    assert (list(low.components), list(high.components)) == (["dip", "tbabs"], ["dip"])
    assert (free(made)["low.Te"].value, free(made)["low.Te"].maximum) == (7, 9)


def test_each_epochs_first_spectrum_has_no_free_constant():
    assert [name for name in free(recipe()) if "constant" in name] == ["data2.constant"]


def test_a_tie_takes_its_own_epochs_values():
    own = {"low": {"column": {"B": 2, "Te": {"tie": "Te / 2"}}}}
    own["high"] = {"column": {"xi": {"tie": "low.B + high.B + low.sigma_c"}}}
    space = Space(recipe({"B": 3, "Te": 8, "sigma_c": {"tie": "2 * B"}}, epoch=own).variables)
    values = space.tied(dict(space.start))
    wanted = {"low.sigma_c": 4, "sigma_c": 6, "low.Te": 4, "high.xi": 9}
    assert {name: values[name] for name in wanted} == wanted


def test_a_prior_reaches_every_epoch_that_has_none_of_its_own():
    priors = {"Te": {"normal": [5, 1]}, "low": {"Te": {"normal": [3, 1]}}}
    priors["luminosity_ratio"] = {"lognormal": [1, 2]}
    made = recipe(epoch={"low": OWN, "high": OWN}, priors=priors)
    assert [free(made)[f"{name}.Te"].prior.centre for name in TRUTHS] == [3, 5]
    assert [f.name for f in made.derived_priors] == [
        "low.luminosity_ratio",
        "high.luminosity_ratio",
    ]


def test_each_epochs_mdot_is_guessed_from_its_own_flux(two):
    start = Fit(two({})).space.start
    for name, truth in TRUTHS.items():
        assert start[f"{name}.Mdot"] == pytest.approx(truth.Mdot * luminosity_ratio(truth), 0.3)


def test_each_epoch_holds_its_own_balance(two):
    own = {"Te": {}, "Mdot": {}, "theta1": {}, "alpha": {}, "xi": {}}
    result = fit(two(own, energy_balance={"ratio": 1, "tolerance": 0.05}), jobs=1)
    for name in TRUTHS:
        assert luminosity_ratio(result.column_of(name)) == pytest.approx(1, abs=0.05)
        assert result.derived[f"{name}.luminosity_ratio"] == pytest.approx(1, abs=0.05)


def test_the_search_lifts_an_epoch_out_of_a_minimum_of_its_own(two):
    objective = Fit(two({"Te": {}, "Mdot": {}, "B": {}})).objective
    space = objective.space
    truth = {f"{e}.{k}": getattr(t, k) for e, t in TRUTHS.items() for k in ("Te", "Mdot", "B")}
    stuck = descend(objective, space.coordinates(truth | {"low.B": 0.3}), 100)
    lifted = improved_by_epoch(objective, partial(serially, shared=objective), stuck, 0)
    assert stuck.cost > 10
    assert space.free_values(lifted.point) == pytest.approx([truth[n] for n in space.names], 0.01)


def test_a_step_in_one_epoch_computes_that_epoch_alone(two):
    class Counted(Continuum):
        def fluxes(self, prepared, sets):
            computed.append(len(sets))
            return super().fluxes(prepared, sets)

    computed = []
    session = Fit(two({"Te": {}, "Mdot": {}, "xi": {}}), continuum=Counted())
    point = session.space.coordinates(session.space.start)
    session.objective.residuals(np.vstack((point, point + 1e-5 * np.eye(6))))
    assert computed == [4, 4]
    session.objective.cost(point + 0.1 * np.eye(6)[session.space.names.index("high.Te")])
    assert computed == [4, 4, 1]


@pytest.mark.usefixtures("blank_figures")
def test_the_posterior_the_report_and_the_commands(two, tmp_path, capsys):
    top = {"posterior": {"walkers": 4}, "flux": {"own": {"band": [4, 28]}}}
    session, out = Fit(two({"Te": {}, "Mdot": {}}, **top), jobs=1), tmp_path / "out"
    session.sample(steps=200)
    result = write_outputs(session, out)
    for name, truth in TRUTHS.items():
        for key in ("Te", "Mdot"):
            finding = result.findings[f"{name}.{key}"]
            assert finding["low"] < getattr(truth, key) < finding["high"] < 1.1 * finding["low"]
    assert result.findings["low.own.flux"]["high"] < result.findings["high.own.flux"]["low"]
    assert (out / "epochs.png").exists()
    assert "against the luminosity" in (out / "report.html").read_text()

    assert main(["column", str(out), "--epoch", "HIGH", "--json"]) == 0
    assert f'"Te": {result.parameters["high.Te"]}' in capsys.readouterr().out
    for command in ("spectrum", "simulate", "pulse"):
        assert main([command, str(out / "result.json"), "--out", str(tmp_path / command)]) != 0
        assert "--epoch low or high" in capsys.readouterr().err
    assert main(["spectrum", str(out), "--epoch", "low", "--out", str(tmp_path / "s")]) == 0
    assert main(["column", "her-x-1", "--epoch", "low"]) != 0
    assert "only with a fit that has epochs" in capsys.readouterr().err


SOFT = {"soft": {"model": "bbody"}}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"epoch": {"lo": OWN}}, "'lo' has no spectrum"),
        ({"epoch": OWN}, r"as in \[epoch.low.column\]"),
        ({"epoch": {"low": {"Te": 3}}}, "unknown key 'Te'"),
        ({"epoch": {"low": 3}}, "must be a table"),
        ({"data": [*DATA, {"spectrum": "a"}]}, "data4 names no epoch"),
        ({"data": [{"spectrum": "a", "epoch": "a b"}]}, "no name for an epoch"),
        ({"data": [{"spectrum": "a", "epoch": "view"}]}, "no name for an epoch"),
        ({"gabs": {"low": {"energy": 3}}}, "'low' is used twice"),
        ({"flux": {"low": {"band": [2, 3]}}}, "'low' is used twice"),
        ({"epoch": {"low": {"column": {"B": {"tie": "mid.B"}}}}}, "unknown parameter 'mid.B'"),
        ({"epoch": {"high": {"tbabs": {"spectra": "data1"}}}}, "none of that epoch's spectra"),
        ({"xspec": SOFT, "epoch": {"low": {"xspec": {"soft": {"model": "bremss"}}}}}, "differs"),
        ({"xspec": SOFT, "epoch": {"low": {"gabs": {"soft": {}}}}}, "'soft' is used twice"),
        ({"priors": {"mid.Te": {"normal": [3, 1]}}}, "unknown quantity 'mid.Te'"),
        ({"column": {"alpha": 1}, "epoch": {"low": {"column": {"sigma_par": 1}}}}, "follows from"),
    ],
)
def test_mistakes_are_named(tables, message):
    with pytest.raises(InputError, match=message):
        recipe(**tables)

"""The fit without a recipe: what it adds, its epochs, and the recipe that it leaves."""

import tomllib

import numpy as np
import pytest
from toy_mission import AREA, EDGES, SECONDS, counts_of, spectrum

from bwcone import HER_X1, InputError, photon_flux
from bwcone.components.shapes import AbsorptionLine, PartialCoverer
from bwcone.fitting import Fit, Recipe, first_fit
from bwcone.fitting.automatic.candidates import candidates
from bwcone.fitting.automatic.selection import select
from bwcone.fitting.recipe.writer import recipe_text

SHAPE = {"Te": {}, "xi": {}, "theta1": {}}
COLUMN = HER_X1.as_dict() | SHAPE
COVERED = PartialCoverer(EDGES, "wilm")(40, 0.4)
#: A shallow fundamental at 11.57 keV, and its deeper harmonic
SERIES = HER_X1.replace(B=1, sigma_c=1.4, d_c=0.7, w_cyc=0.05)
HARMONIC = AbsorptionLine(EDGES)(24, 2.5, 3)


def selected(toy, through, truth=HER_X1, **column):
    counts = np.random.default_rng(1).poisson(
        SECONDS * AREA * 10 * photon_flux(EDGES, truth) * through
    )
    toy.save("toy.pha", spectrum(counts * 1.0, EXPOSURE=10 * SECONDS))
    column = truth.as_dict() | SHAPE | column
    recipe = toy.recipe(top={"column": column, "search": {"starts": 1}})
    chosen = select(Fit(recipe, jobs=1))
    return chosen, {record["name"]: record for record in chosen.tried}


def test_a_plain_column_gets_nothing(toy):
    chosen, tried = selected(toy, 1)
    assert not chosen.kept
    assert tried.keys() == {
        "partial_coverer",
        "soft",
        "iron2",
        "edge",
        "wing",
        "dip",
        "bump",
    }
    # Noise lets the best of them gain a little.
    assert 0.5 < max(record["gain"] for record in tried.values()) < 14
    assert {name for name, record in tried.items() if record["empirical"]} == {
        "dip",
        "bump",
        "wing",
    }


def test_a_gain_is_the_difference_of_two_separate_fits(toy):
    _, tried = selected(toy, HARMONIC, SERIES)
    top = {"column": SERIES.as_dict() | SHAPE, "search": {"starts": 1}}
    line = {"multiple": 2, "sigma": {"start": 2.5}, "strength": {"start": 3}}
    priors = {"line.width": {"lognormal": [0.15, 1.6]}}
    without = Fit(toy.recipe(top=top), jobs=1)
    with_line = Fit(toy.recipe(top=top | {"gabs": {"line": line}, "priors": priors}), jobs=1)
    gain = without.best.cost - with_line.best.cost
    assert tried["harmonic"]["gain"] == pytest.approx(gain, abs=0.5)


def test_what_was_put_in_is_kept_or_named_as_an_equal(toy):
    chosen, tried = selected(toy, COVERED * HARMONIC, SERIES)
    (soft,) = {candidate.name for candidate in chosen.kept} - {"harmonic"}
    assert chosen.values["harmonic.energy"] == pytest.approx(24, rel=0.02)
    # So few bins cannot tell a coverer from a blackbody.
    assert "a partial coverer" in tried[soft]["title"] + tried[soft]["note"]


@pytest.mark.parametrize("start", [1, 2.07])
def test_the_field_comes_from_the_fundamental_though_the_harmonic_is_deeper(toy, start):
    feature = {"B": {"start": start, "min": 0.7}, "sigma_c": {"start": 2}, "d_c": {"start": 2}}
    chosen, _ = selected(toy, HARMONIC, SERIES, **feature)
    assert [candidate.name for candidate in chosen.kept] == ["harmonic"]
    assert chosen.values["B"] == pytest.approx(1, rel=0.02)
    assert chosen.values["harmonic.energy"] == pytest.approx(24, rel=0.02)


def test_a_single_line_is_not_left_as_the_harmonic_of_nothing(toy):
    truth = HER_X1.replace(B=2, sigma_c=2.5, d_c=3)
    feature = {"B": {"start": 1, "min": 0.7}, "sigma_c": {"start": 1.5}, "d_c": {"start": 0.1}}
    chosen, _ = selected(toy, 1, truth, **feature)
    assert not chosen.kept
    assert chosen.values["B"] == pytest.approx(2, rel=0.02)


def test_at_zero_strength_each_candidate_changes_nothing(toy):
    toy.save("toy.pha", spectrum(counts_of()))
    plain = Fit(toy.recipe(top={"column": COLUMN}))
    cost = plain.objective.cost(plain.space.coordinates(plain.space.start))
    offered = candidates(plain.recipe, 4, 79)
    assert {"harmonic", "soft", "iron2"} < {c.name for c in offered}
    for c in offered:
        larger = Fit(Recipe.of(c.added_to(plain.recipe.draft)), datasets=plain.datasets)
        point = larger.space.coordinates(larger.space.start | {f"{c.name}.{c.strength}": 0})
        assert larger.objective.cost(point) == pytest.approx(cost, abs=1e-4), c.name
        assert c.name not in {again.name for again in candidates(larger.recipe, 4, 79)}


def column_recipe(**column):
    return Recipe({"data": [{"spectrum": "a"}], "column": {"D": 2} | column})


def test_the_next_harmonic_is_offered_without_bounds_that_follow_the_field():
    recipe = column_recipe(B={"start": 3}, d_c=5)

    def offered(recipe, **values):
        return next((c for c in candidates(recipe, 3, 79, values) if c.multiple), None)

    second = offered(recipe, B=1.5)
    assert second.bounds("energy") == offered(recipe).bounds("energy")
    assert second.entries["energy"].start == pytest.approx(2 * 1.5 * 11.57, 1e-3)
    with_second = Recipe.of(second.added_to(recipe.draft))
    assert offered(with_second, B=1.5).multiple == 3
    assert offered(with_second, B=3) is None


def test_a_band_is_offered_only_what_it_can_show():
    assert candidates(column_recipe(), 30, 110) == []
    assert {c.name for c in candidates(column_recipe(), 1, 7)} == {"partial_coverer", "soft"}


def test_observations_at_different_times_become_epochs(toy):
    times = {"a": (0.0, "ONE", 1), "b": (100.0, "TWO", 1), "c": (9e4, "ONE", 2)}
    for name, (start, detector, bright) in times.items():
        keys = {"TSTART": start, "TSTOP": start + 900, "INSTRUME": detector}
        toy.save(name, spectrum(counts_of(HER_X1.replace(Mdot=1.9 * bright, d_c=0)), **keys))
    files, keys = (
        [toy.folder / name for name in times],
        {"band": [8, 28], "cyclotron": 0, "jobs": 1},
    )
    session = first_fit(files, 6.6, epochs=True, plain=True, **keys)
    assert [epoch.spectra for epoch in session.recipe.epochs] == [(0, 1), (2,)]
    assert {"obs1.Te", "obs2.Te", "B", "TWO_2.constant"} < set(session.space.names)
    residuals = session.exact.residuals(session.best.point[None])[0, : session.exact.bins]
    assert residuals @ residuals < 10
    start = session.space.coordinates(session.space.start)
    assert session.objective.cost(start) == pytest.approx(session.best.cost, abs=0.05)
    with pytest.raises(InputError, match="3 spectra need as many epochs"):
        first_fit(files, 6.6, epochs=["x", "y"], **keys)


def test_per_epoch_is_short_for_a_table_in_each():
    base = {"data": [{"spectrum": "a", "epoch": e} for e in "xy"], "column": {"D": 2}, "tbabs": {}}
    own = {"column": {"Te": {}}, "tbabs": {"nH": {}}}
    short = Recipe(base | {"per_epoch": ["te", "tbabs.nH"]})
    long = Recipe(base | {"epoch": {"x": own, "y": own}})
    assert sorted(map(repr, short.variables)) == sorted(map(repr, long.variables))
    with pytest.raises(InputError, match="names k0, which is fixed"):
        Recipe(base | {"per_epoch": ["k0"]})


def test_a_written_recipe_reads_back_the_same_whatever_its_text(root):
    examples = sorted((root / "examples").glob("*.toml"))
    assert examples
    for path in examples:
        content = tomllib.loads(path.read_text()) | {"title": 'a "b"\n[c] # \\ Ω'}
        content["epoch"] = {"main-on": {"column": {"Te": {}}, "gabs": {"x": {"energy": 3}}}}
        text = recipe_text(content, {(): "one\ntwo", ("column", "D"): "x\nD = 3"})
        assert tomllib.loads(text) == content

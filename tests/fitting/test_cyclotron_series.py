"""Cyclotron lines as a series: in a recipe, in a fit's findings, and in a comparison."""

import pytest
from toy_mission import AREA, EDGES, SECONDS, spectrum

from bwcone import HER_X1, InputError, photon_flux
from bwcone.components.shapes import AbsorptionLine
from bwcone.fitting import Fit, Recipe
from bwcone.fitting.comparison import plan
from bwcone.fitting.data.spectra.dataset import load_datasets
from bwcone.fitting.model.series import Line, fundamental_among, is_series
from bwcone.fitting.model.space import Space
from bwcone.fitting.result import caveats_of
from bwcone.notices import lines as kinds

#: √(1 − 2GM/Rc²) for 1.4 solar masses and 10 km
REDSHIFT = 0.766
ONE_LINE = HER_X1.replace(B=2, sigma_c=2.5, d_c=3)
FEATURE = {"B": {"start": 2, "min": 1.5, "max": 3}, "sigma_c": 2.5, "d_c": {"start": 3}}
HARMONIC = {"multiple": 2, "sigma": 3, "strength": 1}


def recipe_of(column=FEATURE, **top):
    return Recipe({"data": [{"spectrum": "a"}], "column": {"D": 2} | column} | top)


def start_of(recipe):
    space = Space(recipe.variables)
    return space.tied(dict(space.start))


def derived(recipe, name, **values):
    (quantity,) = (q for q in recipe.quantities if q.name == name)
    return quantity.formula(start_of(recipe) | values)


def observe(toy, truth=ONE_LINE, *lines):
    flux = photon_flux(EDGES, truth)
    for line in lines:
        flux *= AbsorptionLine(EDGES)(*line)
    toy.save("toy.pha", spectrum(10 * SECONDS * AREA * flux, EXPOSURE=10 * SECONDS))


def fitted(toy, truth=ONE_LINE, column=FEATURE, gabs=(), **data):
    top = {"column": truth.as_dict() | {"theta1": {}} | column, "search": {"starts": 1}}
    return Fit(toy.recipe(top=top | {"gabs": dict(gabs)}, **data), jobs=1)


def about_b(result):
    about = kinds.AboutTheField | kinds.DoubtfulField
    return [caveat for caveat in caveats_of(result.findings["B"]) if isinstance(caveat, about)]


def test_a_harmonic_starts_at_its_multiple_and_its_prior_follows_the_field(toy):
    observe(toy)
    session = fitted(toy, gabs={"h": HARMONIC | {"strength": 0}})
    assert session.space.start["h.energy"] == pytest.approx(2 * 2 * 11.57)

    def penalty(field, ratio):
        values = session.space.start | {"B": field, "h.energy": ratio * 11.57 * field}
        point = session.space.coordinates(values)
        priors = session.objective.residuals(point[None])[0, session.objective.bins :]
        return priors @ priors

    for field in (1.6, 2.9):
        assert penalty(field, 2) == pytest.approx(0, abs=1e-9)
        assert penalty(field, 2 * 1.07) == pytest.approx(1)
        assert penalty(field, 2.45) > 100


def test_a_users_prior_replaces_the_usual_freedom_and_the_recipe_is_written_back():
    recipe = recipe_of(gabs={"h": HARMONIC}, priors={"h.energy_ratio": {"normal": [2.1, 0.05]}})
    assert [held.prior.gaussian for held in recipe.derived_priors] == [(2.1, 0.05)]
    assert recipe.draft.to_dict()["gabs"]["h"] == HARMONIC


@pytest.mark.parametrize(
    ("top", "energy", "field"), [({}, 23.14, 2 / REDSHIFT), ({"view": {}}, 23.14 * REDSHIFT, 2)]
)
def test_the_observed_energy_and_the_corrected_field(top, energy, field):
    recipe = recipe_of(gabs={"h": HARMONIC}, **top)
    assert derived(recipe, "line_energy") == pytest.approx(energy, 1e-3)
    assert derived(recipe, "B_corrected") == pytest.approx(field, 1e-3)
    assert derived(recipe, "h.energy_ratio") == pytest.approx(2)
    assert start_of(recipe)["h.energy"] == pytest.approx(2 * energy, 1e-3)


def test_without_a_column_a_gabs_is_the_fundamental():
    content = {"data": [{"spectrum": "a"}], "xspec": {"pl": {"model": "powerlaw"}}}
    first = {"multiple": 1, "energy": {"start": 20}}
    recipe = Recipe(content | {"gabs": {"h": HARMONIC, "f": first}})
    assert derived(recipe, "h.energy_ratio", **{"f.energy": 16}) == pytest.approx(2.5)
    alone = recipe.remove("f")
    assert not alone.derived_priors
    assert start_of(alone)["h.energy"] == 40
    with pytest.raises(InputError, match="h is a harmonic, but the model has no fundamental"):
        Recipe(content | {"gabs": {"h": HARMONIC}})
    with pytest.raises(InputError, match="f and g cannot each"):
        Recipe(content | {"gabs": {"f": first, "g": first}})


@pytest.mark.parametrize("multiple", [0, -2, 2.5, "two", 100])
def test_a_multiple_is_a_small_whole_number(multiple):
    with pytest.raises(InputError, match="multiple"):
        recipe_of(gabs={"h": HARMONIC | {"multiple": multiple}})


def test_which_lines_are_a_series():
    # The lines of Vela X-1, of V 0332+53 and of 4U 0115+63
    for energies in ([25, 54], [28, 50, 74], [11.5, 23, 34, 46]):
        assert is_series(energies)
    assert not is_series([12, 25, 54])
    ten_kev = Line(11, 2, 0.3)
    weak = Line(25, 4, 1)
    assert fundamental_among([Line(54, 8, 18), ten_kev, weak]) == weak
    assert fundamental_among([ten_kev]) is None


def test_a_single_line_is_assumed_and_the_depth_that_would_be_seen_is_5_sigma(toy):
    observe(toy)
    (caveat,) = about_b(fitted(toy).result())
    assert isinstance(caveat, kinds.AssumedFundamental)
    assert caveat.energy == pytest.approx(23.14, 1e-3)
    # Without noise, the statistic of a fit that lacks a line is that line's significance squared.
    gains = []
    for share in (0.46, 0.5, 0.54):
        observe(toy, ONE_LINE, Line(share * 23.14, share * 2.5, 0).with_depth(caveat.depth))
        result = fitted(toy).result()
        gains.append(result.statistic)
        (warning,) = about_b(result)
        assert isinstance(warning, kinds.UnmodelledFundamental)
        assert warning in result.notices
        assert warning.gain == pytest.approx(result.statistic, rel=0.1)
    assert min(gains) == pytest.approx(25, rel=0.1)


def test_data_that_begin_above_half_the_energy_cannot_test_it(toy):
    observe(toy)
    (caveat,) = about_b(fitted(toy, band=[14, 30]).result())
    assert isinstance(caveat, kinds.UntestedFundamental)


def test_a_field_from_the_higher_of_two_lines_gets_a_warning(toy):
    observe(toy, ONE_LINE, (11, 1.2, 2))
    result = fitted(toy, gabs={"low": {"energy": 11, "sigma": 1.2, "strength": {}}}).result()
    (warning,) = about_b(result)
    assert isinstance(warning, kinds.HarmonicAsFundamental)
    assert warning in result.notices
    assert warning.field == pytest.approx(11 / 11.57)


@pytest.mark.parametrize(("d_c", "expected"), [(2, []), (0.4, [kinds.FundamentalNearTenKev])])
def test_a_series_needs_no_caveat_unless_it_may_begin_with_the_10_kev_feature(toy, d_c, expected):
    truth = HER_X1.replace(B=1, sigma_c=1.4, d_c=d_c)
    observe(toy, truth, (24, 3, 1))
    column = {"B": {"start": 1}, "d_c": {"start": d_c}}
    result = fitted(toy, truth, column, {"h": HARMONIC}).result()
    assert [type(caveat) for caveat in about_b(result)] == expected


@pytest.mark.parametrize(
    ("field", "kind"),
    [(1, kinds.FundamentalNotSeen), (1.45, kinds.FieldNotFromLine), (2, kinds.AssumedFundamental)],
)
def test_a_field_beside_a_gabs(toy, field, kind):
    truth = HER_X1.replace(B=field, d_c=0)
    observe(toy, truth, (23, 3, 3))
    line = {"energy": 23, "sigma": 3, "strength": {}}
    (notice,) = about_b(fitted(toy, truth, {"B": {"start": field}}, {"line": line}).result())
    assert isinstance(notice, kind)


def variants(toy, column=FEATURE, **top):
    recipe = toy.recipe(top={"column": ONE_LINE.as_dict() | column} | top)
    found = plan.changes(recipe, start_of(recipe), load_datasets(recipe), {})
    return {c.name: lambda c=c: plan.drafted(c, recipe, start_of(recipe))[1] for c in found}


@pytest.mark.parametrize("gabs", [{}, {"fundamental": {"energy": 15, "sigma": 2, "strength": 3}}])
def test_the_other_assignment_halves_the_field_and_keeps_the_line(toy, gabs):
    observe(toy)
    column = FEATURE | {"B": {"start": 2.5, "min": 0.5, "max": 10}}
    priors = {"B": {"normal": [2.5, 0.2]}}
    recipe = variants(toy, column, gabs=gabs, priors=priors)["with-fundamental"]()
    field = Space(recipe.variables).variables["B"]
    assert (field.value, field.prior.gaussian) == (1.25, (1.25, 0.1))
    assert field.maximum < 2
    assert recipe.epochs[0].harmonics() == {"harmonic": 2}
    assert list(recipe.epochs[0].components) == ["harmonic"]
    line = recipe.epochs[0].gabs_lines(start_of(recipe))["harmonic"]
    assert line == pytest.approx((2.5 * 11.57, 2.5, 3), 1e-3)


def test_the_other_assignment_of_a_tied_field(toy):
    observe(toy)
    column = {"B": {"tie": "line.energy / 11.57"}, "d_c": 0}
    found = variants(toy, column, gabs={"line": {"energy": {"start": 24}}})
    start = start_of(found["with-fundamental"]())
    assert [start["B"], start["line.energy"]] == pytest.approx([12 / 11.57, 24])
    assert start["d_c"] > 0


def test_a_series_has_no_other_assignment_and_stays_a_series_in_every_variant(toy):
    observe(toy)
    priors = {"h.energy_ratio": {"normal": [2, 0.1]}, "line_energy": {"normal": [23, 2]}}
    found = variants(toy, gabs={"h": HARMONIC}, priors=priors)
    assert "with-fundamental" not in found
    for name in ("cutoffpl", "bwcycl", "view", "no-cyclotron-line"):
        assert derived(found[name](), "h.energy_ratio") == pytest.approx(2, 1e-3), name
    assert found["cutoffpl"]().epochs[0].components["cyclotron"].multiple == 1


def test_a_line_that_is_not_detected_has_no_measured_energy(toy):
    truth = ONE_LINE.replace(d_c=0)
    observe(toy, truth)
    result = fitted(toy, truth).result()
    assert result.findings["line_energy"]["verdict"] == "prior"
    assert not about_b(result)

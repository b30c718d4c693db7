import numpy as np
import pytest
from scipy import optimize

from bwcone import HER_X1
from bwcone.fitting import Fit, Recipe, load_recipe
from bwcone.fitting.search.optimise import minimise
from bwcone.ogip.simulate import simulate


@pytest.mark.parametrize("high", [5.0, 0.5])
def test_a_narrow_bent_valley_is_followed_to_scipys_minimum(high):
    def residuals(points):
        x, y, z = np.atleast_2d(points).T
        return np.column_stack((1e3 * (y - x**2), 1e2 * (z - np.sin(2 * y)), 1 - x))

    bounds = np.full(3, -5.0), np.array([high, 5, 5])
    start = np.array([-1.2, 1.0, 0.0])
    ours = minimise(residuals, start, *bounds, 200, 1e-9)
    theirs = optimize.least_squares(lambda p: residuals(p)[0], start, bounds=bounds, max_nfev=10**4)
    assert ours.converged
    assert ours.point == pytest.approx(theirs.x, abs=1e-3)


def test_k0_is_found_beyond_the_turn_of_the_flux(tmp_path):
    truth = HER_X1.replace(k0=0.1)
    data = {"spectrum": simulate(truth, tmp_path), "group_counts": 300}
    session = Fit({"data": [data], "column": truth.as_dict() | {"k0": {"start": 0.005}}}, jobs=1)
    assert session.values["k0"] == pytest.approx(0.1, abs=0.02)


def test_a_line_of_no_width_is_not_taken_for_a_minimum(small_recipe):
    small_recipe["column"]["sigma_K"] = {"start": 0, "max": 1}
    assert Fit(small_recipe, jobs=1).values["sigma_K"] == pytest.approx(0.3, abs=0.02)


def test_seeds_agree_and_freeing_parameters_does_no_harm_on_rxte(root, data):
    recipe = load_recipe(root / "examples/xte-j1829.toml", data / "xte-j1829-rxte")
    content, costs = recipe.content, []
    for change in (
        {"search": {"seed": 1}},
        {"search": {"seed": 2}},
        {"column": content["column"] | {"theta2": {}}},
    ):
        costs.append(Fit(Recipe(content | change, recipe.data_dir)).best.cost)
    assert costs[0] == pytest.approx(costs[1], abs=0.1)
    assert costs[2] < costs[0] + 0.01


def test_the_quick_fold_is_within_its_tolerance_on_vela_x1(root, data):
    session = Fit(load_recipe(root / "examples/vela-x-1.toml", data / "vela-x-1-nustar"))
    # Near a good fit, with the lines as narrow as the recipe allows and the edges deep
    good = {"alpha": 0.484, "xi": 0.893, "psi": 1.779, "k0": 0.419, "kinf": 0.773, "theta1": 0.111}
    good |= {"Te": 5.2, "Mdot": 0.18, "partial_coverer.nH": 27.4, "partial_coverer.fraction": 0.945}
    for narrow in (0.08, 0.0):
        point = session.space.coordinates(session.space.start | good | {"sigma_K": narrow})
        quick, exact = (o.residuals(point[None])[0] for o in (session.objective, session.exact))
        # A good fit's residuals are noise, so its statistic changes by twice this at one σ.
        assert 0 < np.linalg.norm(quick - exact) < 0.004

import numpy as np
import pytest

from bwcone.fitting import Fit
from bwcone.fitting.inference.valley import Valley


def test_the_shear_is_invertible_keeps_volumes_and_follows_the_valley(small_recipe):
    small_recipe["column"] |= {"alpha": {}, "xi": {}, "psi": {}}
    session = Fit(small_recipe, jobs=1)
    centre, cost = session.best.point, session.objective.cost
    valley = Valley(session.objective, centre)
    points = centre + np.random.default_rng(0).normal(0, 0.1, (5, 5))
    assert valley.bent(valley.straightened(points)) == pytest.approx(points, abs=1e-10)
    slopes = valley.straightened(points[0] + 1e-6 * np.eye(5)) - valley.straightened(points[:1])
    assert abs(np.linalg.det(slopes / 1e-6)) == pytest.approx(1, rel=1e-3)

    curved = valley.bent(np.array([[0.2, 0, 0, 0, 0], [1e-6, 0, 0, 0, 0]]))
    straight = centre + (curved[1] - centre) * 2e5
    assert cost(curved[0]) - cost(centre) < (cost(straight) - cost(centre)) / 3

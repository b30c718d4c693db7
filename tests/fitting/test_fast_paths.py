"""The objective's short cuts give what the plain calculations do."""

from itertools import product
from operator import attrgetter

import numpy as np
import pytest
from scipy import sparse

from bwcone import HER_X1
from bwcone.components.balance import EnergyBalance
from bwcone.diagnostics.derived import derived_quantities
from bwcone.fitting import Fit
from bwcone.fitting.data.spectra import binned
from bwcone.fitting.likelihood.folding import folding
from bwcone.fitting.likelihood.penalty import _Scalars
from bwcone.fitting.model.priors import LogNormal, Normal, Range, at_most
from bwcone.fitting.sampling.posterior import Posterior
from bwcone.fitting.sampling.sheet import points_at
from bwcone.fitting.store.fingerprint import fingerprint


@pytest.fixture(scope="module")
def session(simulated):
    free = {name: {} for name in ("Te", "Mdot", "mass", "radius", "d_K")}
    recipe = {
        "statistic": "wstat",
        "data": [{"spectrum": simulated / "simulated.pha"}],
        "column": HER_X1.as_dict() | free,
        "partial_coverer": {},
        "xspec": {"soft": {"model": "bbody", "norm": {"start": 1e-3}}, "edge": {"model": "edge"}},
        "gaussian": {"wing": {"energy": 6.7}},
        "priors": {"luminosity_ratio": {"normal": [1.4, 0.3]}, "cyclotron_depth": {"max": 0.8}},
    }
    return Fit(recipe, jobs=1)


def test_the_quick_fold_is_the_matrix_to_a_small_part_of_the_errors(session):
    data = session.datasets[0].binned
    flux = np.diff(data.edges**-0.1)[None] * [[-1.0], [-0.5]]
    quick = folding(data, exact=False)(flux)
    plain = flux @ data.matrix.T
    assert 0 < np.linalg.norm((quick - plain) / data.error) < 0.01
    assert folding(data, exact=True)(flux) == pytest.approx(plain, rel=1e-12)


def test_a_row_is_the_same_alone_and_among_others(session):
    space = session.space
    start = space.coordinates(space.start)
    steps = start + 1e-3 * np.eye(len(start) + 1, len(start), -1)
    scattered = start + np.random.default_rng(0).normal(0, 1e-3, (3, len(start)))
    objectives = (session.objective, session.objective.coarse, session.exact)
    for objective, points in product(objectives, (steps, scattered)):
        together = objective.residuals(points)
        assert np.isfinite(together).all()
        assert np.array_equal(together, [objective.residuals(p[None])[0] for p in points])


def test_jacobians_that_are_taken_together_are_each_what_it_is_alone(session):
    target = Posterior(session.objective)
    start = target.prior.z(
        session.space.free_values(session.space.coordinates(session.space.start))
    )
    z = start + np.random.default_rng(0).normal(0, 1e-3, (11, len(start)))
    for row, together in zip(z, points_at(target, z), strict=True):
        (alone,) = points_at(target, row[None])
        assert all(map(np.array_equal, together, alone))


@pytest.mark.parametrize("band", [[3, 79], [3, 3.5]], ids=["merged bins", "few bins"])
def test_the_samplers_energy_is_the_exact_cost_and_not_the_rough_one(simulated, band):
    recipe = {
        "statistic": "wstat",
        "data": [{"spectrum": simulated / "simulated.pha", "band": band}],
        "column": HER_X1.as_dict() | {"Te": {}, "xi": {}},
        "momentum_balance": {},
    }
    objective = Fit(recipe, jobs=1).objective
    assert bool(objective.merged) == (band[1] > 4)
    target, point = Posterior(objective), objective.space.coordinates(objective.space.start)
    z = target.prior.z(objective.space.free_values(point))
    (found,) = points_at(target, z[None])
    assert 2 * found.energy - z @ z == pytest.approx(objective.cost(point), abs=1e-6)
    assert abs(np.square(target.rough(z[None])).sum() - objective.cost(point)) > 1e-4


def test_the_luminosity_ratio_is_that_of_the_column(session):
    changes = {"Mdot": 0.9, "mass": 1.7, "radius": 12.0, "Te": 4.0}
    point = session.space.coordinates(session.space.start | changes)
    found = session.objective.quantities_at(["luminosity_ratio"], point[None]).item()
    assert found == pytest.approx(derived_quantities(HER_X1.replace(**changes))["luminosity_ratio"])


def test_priors_that_are_applied_together_are_each_what_it_is_alone():
    priors = [Normal(1, 2), Range(0.5, 2), LogNormal(2, 3), at_most(0.8), EnergyBalance(1, 0.2)]
    values = np.linspace(-1, 3, 41)[:, None].repeat(len(priors), axis=1)
    alone = [prior.residual(values[:, 0]) for prior in priors]
    assert pytest.approx(np.array(alone)) == _Scalars(priors).residuals(values, False).T
    alone[1] = LogNormal(1, 4 ** (1 / 3)).residual(values[:, 0])
    alone[3] = 0 * values[:, 0]
    alone[4] = priors[4].surrogate(values[:, 0])
    assert pytest.approx(np.array(alone)) == _Scalars(priors).residuals(values, True).T


def test_a_sparse_matrix_gives_the_fit_of_a_dense_one(session, monkeypatch):
    monkeypatch.setattr(binned, "_LARGE", 0)
    other = Fit(session.recipe, jobs=1)
    assert sparse.issparse(other.objective.data[0].matrix)
    assert sparse.issparse(other.objective.coarse.data[0].matrix)
    point = session.space.coordinates(session.space.start)[None]
    for name in ("objective", "objective.coarse", "exact"):
        dense, found = (attrgetter(name)(fit).residuals(point) for fit in (session, other))
        assert found == pytest.approx(dense, abs=1e-6)
    assert fingerprint(other.objective) == fingerprint(session.objective)

"""The likelihood and the priors, as another sampler takes them."""

import math

import dynesty
import numpy as np
import pytest
from scipy import stats
from toy_mission import counts_of, spectrum

from bwcone import HER_X1, InputError
from bwcone.fitting import Fit


@pytest.fixture
def session(toy):
    toy.save("toy.pha", spectrum(counts_of(area=0.8), EXPOSURE=5.0))
    column = {"D": {"min": 4, "max": 12}, "w_ff": {"min": 0.25, "max": 4}}
    top = {
        "column": HER_X1.as_dict() | column | {"sigma_K": {"tie": "D - 5"}},
        "priors": {"D": {"normal": [7, 1]}, "luminosity_ratio": {"lognormal": [0.9, 1.3]}},
        "search": {"starts": 1},
        "posterior": {"walkers": 2},
    }
    return Fit(toy.recipe(top=top), jobs=1)


def test_they_are_the_statistic_and_the_priors(session):
    result = session.result()
    best = [result.parameters[name] for name in result.free]
    assert session.log_likelihood(best) == pytest.approx(-result.statistic / 2)
    off = math.log(result.derived["luminosity_ratio"] / 0.9) / math.log(1.3)
    assert session.log_derived_prior(best) == pytest.approx(-(off**2) / 2)
    # A tie that breaks its bounds, a value beyond its own, and no value
    refused = [[4.5, 1], [7, 5], [math.nan, 1]]
    assert session.log_likelihood([*refused, best]).tolist()[:3] == [-math.inf] * 3
    assert session.log_derived_prior(refused[0]) == -math.inf
    distance = stats.truncnorm(-3, 5, 7).ppf(0.2)
    found = session.prior_transform([[0.2, 0.75], [1, 0]])
    assert found == pytest.approx(np.array([[distance, 2], [12, 0.25]]))
    with pytest.raises(InputError, match="each of D, w_ff"):
        session.log_likelihood([5])
    with pytest.raises(InputError, match="from 0 to 1"):
        session.prior_transform([0.5, 2])


def test_dynesty_gets_our_evidence(session):
    sampler = dynesty.NestedSampler(
        lambda values: session.log_likelihood(values) + session.log_derived_prior(values),
        session.prior_transform,
        2,
        nlive=150,
        bound="single",
        bootstrap=0,
        rstate=np.random.default_rng(0),
    )
    sampler.run_nested(print_progress=False)
    session.sample(steps=200)
    ours, mass = session.evidence(), session.log_prior_mass()
    theirs, error = sampler.results.logz[-1] - mass.log, sampler.results.logzerr[-1]
    assert ours.log == pytest.approx(theirs, abs=3 * math.hypot(error, ours.error))
    steps = (np.arange(60) + 0.5) / 60
    grid = session.prior_transform(np.dstack(np.meshgrid(steps, steps)).reshape(-1, 2))
    weights = np.exp(session.log_derived_prior(grid))
    summed = np.average(np.exp(session.log_likelihood(grid)), weights=weights)
    assert ours.log == pytest.approx(math.log(summed), abs=4 * ours.error)
    # Without the priors' mass, they would not agree.
    assert -mass.log > 5 * error

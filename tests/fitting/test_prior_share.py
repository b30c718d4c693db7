"""The prior share, on a factor whose posterior is the product of two Gaussians."""

import numpy as np
import pytest
from scipy import stats
from toy_mission import counts_of, spectrum

from bwcone import HER_X1
from bwcone.fitting import Fit
from bwcone.fitting.findings.estimates import moving_names
from bwcone.fitting.findings.prior_share import ChainShares

#: N counts measure a factor on the whole spectrum to 1/√N.
SIGMA = counts_of().sum() ** -0.5


def session_of(toy, priors, column=None, **data):
    toy.save("toy.pha", spectrum(counts_of()))
    top = {"column": HER_X1.as_dict() | (column or {}), "priors": priors}
    top |= {"search": {"starts": 1}, "posterior": {"walkers": 4}}
    return Fit(toy.recipe(top=top, **data), jobs=1)


@pytest.mark.parametrize(("width", "verdict"), [(0.5, "prior"), (2, "measured")])
def test_the_share_is_the_priors_part_of_the_precision(toy, width, verdict):
    session = session_of(toy, {"data1.constant": {"normal": [1, width * SIGMA]}}, constant={})
    share = 1 / (1 + width**2)
    result = session.result()
    assert result.findings["data1.constant"]["prior_share"] == pytest.approx(share, abs=0.01)
    assert result.findings["data1.constant"]["verdict"] == verdict
    assert result.effective_parameters == pytest.approx(1 - share, abs=0.01)
    assert result.effective_dof == pytest.approx(24 - (1 - share), abs=0.01)
    session.sample(steps=1000)
    sampled = session.result().findings["data1.constant"]
    assert sampled["prior_share"] == pytest.approx(share, rel=0.25)
    assert sampled["verdict"] == verdict


def test_a_prior_on_a_derived_quantity_counts_like_any_other(toy):
    # The tied constant is 1 / D², and the data fix 1 / D⁴. So they measure it to SIGMA / 2.
    prior = {"data1.constant": {"normal": [1, SIGMA / 2]}}
    session = session_of(toy, prior, {"D": {"start": 6.6}}, constant={"tie": "(6.6 / D) ** 2"})
    assert session.result().findings["D"]["prior_share"] == pytest.approx(0.5, abs=0.01)


def shares_of(toy, lines, draw):
    """Return the shares of a made-up chain, for lines that lie far outside the band."""
    tables = {f"line{n}": {"energy": 500, "sigma": {}, "strength": 1} for n in range(lines)}
    priors = {f"{name}.sigma": {"normal": [10, 1]} for name in tables}
    objective = Fit(toy.recipe(top={"gabs": tables, "priors": priors}), jobs=1).objective
    samples = {name: 10 + draw() for name in moving_names(objective)}
    return ChainShares(objective, samples, 4), samples


def test_the_noise_of_a_short_chain_with_many_priors_is_no_share(toy):
    random = np.random.default_rng(0)
    shares, _ = shares_of(toy, 20, lambda: random.normal(size=400))
    # With plain squares of the covariances, it would be about (20 / 400) / 0.2.
    assert np.mean([shares.of(random.normal(size=400)).total for _ in range(20)]) < 0.08


def test_a_curved_function_of_the_priors_is_not_credited_to_the_data(toy):
    random = np.random.default_rng(0)
    shares, samples = shares_of(toy, 2, lambda: random.normal(size=1000))
    a, b = samples["line0.sigma"] - 10, samples["line1.sigma"] - 10
    # Its covariances with the pulls explain only a third of its variance.
    assert shares.of(a + b**2).total > 0.9


def test_a_gap_between_modes_does_not_hide_the_priors_hold_on_each(toy):
    random = np.random.default_rng(0)
    toy.save("toy.pha", spectrum(counts_of()))
    top = {"gabs": {"far": {"energy": 500, "sigma": {}, "strength": 1}}}
    top["priors"] = {"far.sigma": {"normal": [10, 1]}}
    objective = Fit(toy.recipe(top=top, constant={}), jobs=1).objective
    pull = random.normal(size=800)
    mode = random.choice([-1, 1], 800)
    samples = {
        "far.sigma": 10 + pull,
        "data1.constant": 1 + 0.02 * mode + 1e-5 * random.random(800),
    }
    assert ChainShares(objective, samples, 4).of(pull + 20 * mode).total > 0.9


def test_the_p_value_does_not_count_parameters_that_priors_hold(toy):
    column = {name: {} for name in ("alpha", "xi", "psi", "Te", "Mdot", "B", "d_c")}
    priors = {name: {"lognormal": [getattr(HER_X1, name), 1 + 1e-6]} for name in column}
    session = session_of(toy, priors, column, statistic="chi2")
    toy.save("toy.pha", spectrum(np.random.default_rng(0).poisson(counts_of())))
    result = Fit(session.recipe, jobs=1).result()
    assert result.dof == 24 - 7
    assert result.verdict["p_value"] == pytest.approx(stats.chi2.sf(result.statistic, 24), 1e-3)

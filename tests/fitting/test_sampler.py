"""The sampler on a toy whose posterior and evidence are known by quadrature."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from bwcone.fitting.findings.structure import modes
from bwcone.fitting.sampling.atlas import Atlas, first_atlas
from bwcone.fitting.sampling.convergence import convergence
from bwcone.fitting.sampling.evidence import evidence
from bwcone.fitting.sampling.moves import glide, jump
from bwcone.fitting.sampling.sampler import Sampler, warm_up
from bwcone.fitting.sampling.sheet import Chart, points_at, side_by_side
from bwcone.fitting.sampling.starts import find_starts
from bwcone.support.workers import serially

THIN, GAP, ROOTS = 1e-3, 0.01, (1.4, -0.6)


def height(a, c, d):
    return 0.5 * a**2 - 0.4 * c * d - 0.5


def alone(target, routine):
    return side_by_side(target, [routine])[0]


def point_at(target, z):
    return points_at(target, z[None])[0]


class Toy:
    """A target that has no quicker approximation."""

    def both(self, z):
        return self.rough(z), self.surrogates(z)

    def corrected(self, z, rough):
        return np.pad(rough, ((0, 0), (0, 1)))


class Sheet(Toy):
    """b follows a bent sheet of changing thickness, c has two roots, and e above 1 is refused."""

    dimension = 5

    def surrogates(self, z):
        a, b, c, d, e = z.T
        across = (b - height(a, c, d)) / (THIN * np.exp(0.5 * d))
        roots = (c - ROOTS[0]) * (c - ROOTS[1]) / GAP
        return np.column_stack((across, roots, np.where(e > 1, np.nan, 0)))

    rough = surrogates


class RoughSheet(Sheet):
    """The same, but steered by a sheet that is misplaced by up to its thickness."""

    def surrogates(self, z):
        return super().surrogates(z) + np.sin(z[:, :1]) * [1, 0, 0]

    rough = surrogates

    def corrected(self, z, rough):
        return super().corrected(z, super().surrogates(z))


@pytest.fixture(scope="module")
def exact():
    """The evidence, and the posterior's weights by root, a and d."""
    grid = np.linspace(-6, 6, 401)
    c, a, d = np.meshgrid(ROOTS, grid, grid, indexing="ij")
    density = np.prod(stats.norm.pdf([a, height(a, c, d), c, d]), axis=0) * np.exp(0.5 * d)
    total = density.sum() * 0.03**2 * 2 * np.pi * THIN * GAP / 2 * stats.norm.cdf(1)
    return np.log(total), grid, density / density.sum()


@pytest.fixture(scope="module")
def sampled():
    run = partial(serially, shared=Sheet())
    starts = find_starts(Sheet(), run, [], 0, False)
    sampler = Sampler(Sheet(), run, 0, starts, np.empty((0, 8, 5)))
    list(sampler.blocks(140))
    return sampler, run, sampler.z[warm_up(140) :]


def test_the_chains_converge_and_the_modes_get_their_weights(exact, sampled):
    z = sampled[2]
    assert convergence(z).reached
    flat = z.reshape(-1, 5)
    larger, smaller = modes(flat)
    assert flat[larger, 2] == pytest.approx(ROOTS[1], abs=0.03)
    assert len(smaller) / len(flat) == pytest.approx(exact[2][0].sum(), abs=0.05)


def test_the_marginals_are_right(exact, sampled):
    _, grid, weights = exact
    flat = sampled[2].reshape(-1, 5)
    for column, marginal in ((0, weights.sum(axis=(0, 2))), (3, weights.sum(axis=(0, 1)))):
        ranks = np.interp(flat[:, column], grid + 0.015, marginal.cumsum())
        assert stats.kstest(ranks, "uniform").statistic < 0.06
    assert stats.kstest(flat[:, 4], stats.truncnorm(-np.inf, 1).cdf).statistic < 0.06


def test_the_evidence_is_right_within_its_error(exact, sampled):
    found = evidence(Sheet(), sampled[1], sampled[0])
    assert found.error < 0.06
    assert found.log == pytest.approx(exact[0], abs=3.5 * found.error)


def test_a_rough_model_only_steers_and_the_samples_follow_the_exact_one():
    target = RoughSheet()
    run = partial(serially, shared=target)
    sampler = Sampler(target, run, 0, find_starts(target, run, [], 0, False), np.empty((0, 8, 5)))
    list(sampler.blocks(60))
    z = sampler.z[warm_up(60) :].reshape(-1, 5)
    exact, rough = (toy.surrogates(z)[:, 0] for toy in (Sheet(), target))
    # The distance from the true sheet is a unit normal, whatever a is.
    assert abs(np.mean(exact * np.sin(z[:, 0]))) < 0.12
    assert np.mean(rough * np.sin(z[:, 0])) > 0.25


def test_glides_alone_feel_the_sheets_thickness(exact):
    # Without the stretch in the Metropolis test, the mean of d would be lower by 0.5.
    _, grid, weights = exact
    random, samples = np.random.default_rng(1), []
    point = point_at(Sheet(), np.array([0, -0.5, ROOTS[1], 0, 0]))
    for _ in range(1200):
        velocity = random.standard_normal(5)
        for _ in range(3):
            point, velocity = alone(Sheet(), glide(point, velocity, 0.5, random))
        samples.append(point.z[3])
    marginal = weights[1].sum(axis=0)
    assert np.mean(samples) == pytest.approx(grid @ marginal / marginal.sum(), abs=0.15)


class Folded(Toy):
    """A unit normal up to a wall, on a surface so wavy that a chart sees it several times over."""

    dimension, law = 1, stats.truncnorm(-np.inf, 0.8)

    def surrogates(self, z):
        return np.where(z > 0.8, np.nan, 0.6 * np.sin(5 * z))

    def rough(self, z):
        return 0 * self.surrogates(z)


@pytest.mark.parametrize(
    ("move", "check"), [("jump", (Atlas, "reaches")), ("glide", (Chart, "finds"))]
)
def test_exact_draws_stay_exact_but_only_with_the_check_of_the_way_back(move, check, monkeypatch):
    target = Folded()
    atlas = first_atlas([point_at(target, np.array([z])) for z in (-0.5, 0.5)])

    def chance():
        random, ends = np.random.default_rng(0), []
        for z in target.law.rvs((1000, 1), random_state=random):
            point = point_at(target, z)
            if move == "jump":
                draws = atlas.draws(target, [random] * 8)
                point = alone(target, jump(point, atlas, draws, random))
            else:
                for _ in range(8):
                    step = glide(point, random.standard_normal(1), 2.0, random)
                    point = alone(target, step)[0]
            ends.append(point.z[0])
        return stats.kstest(ends, target.law.cdf).pvalue

    def always(*_):
        yield from ()
        return True

    assert chance() > 0.01
    monkeypatch.setattr(*check, always)
    assert chance() < 1e-3


def test_chains_that_disagree_or_never_move_have_not_converged():
    z = np.random.default_rng(0).standard_normal((200, 8, 2))
    assert convergence(z).reached
    assert not convergence(z[:40]).reached
    assert not convergence(z + (np.arange(8) == 3)[:, None] * [0, 1]).reached
    assert not convergence(z[:1].repeat(200, axis=0)).reached

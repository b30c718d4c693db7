"""Compares a fit's posterior and evidence with those of UltraNest, which must be installed."""

import argparse
import logging
from pathlib import Path

import numpy as np
from scipy import special, stats
from threadpoolctl import threadpool_limits
from ultranest import ReactiveNestedSampler
from ultranest.stepsampler import SliceSampler, generate_mixture_random_direction

from bwcone.fitting import Fit, load_recipe, load_result
from bwcone.fitting.chain import load_chain
from bwcone.fitting.sampling.posterior import Posterior

#: Live points and slice steps. From the prior the volume shrinks by e^35 along a bent sheet, and
#: whole branches can be lost on the way. A warm run starts from a wide t around our samples, and
#: weighs its likelihood to leave the same integral: only its efficiency depends on us.
RUNS = {"prior": (200, 84), "warm": (300, 56)}
TAILS = 6
T_PEAK = stats.t.logpdf(0, TAILS)


class Start:
    """The distribution in z that a run shrinks from: the prior, or one around earlier `samples`."""

    def __init__(self, samples=None):
        self.mean, self.root = None, None
        if samples is not None:
            self.mean, self.root = samples.mean(axis=0), 1.3 * np.linalg.cholesky(np.cov(samples.T))

    def z(self, cube):
        if self.root is None:
            return special.ndtri(cube)
        return self.mean + special.stdtrit(TAILS, cube) @ self.root.T

    def log_prior_over_this(self, z):
        if self.root is None:
            return 0.0
        t = np.linalg.solve(self.root, (z - self.mean).T)
        own = (
            T_PEAK
            - (TAILS + 1) / 2 * np.log1p(t * t / TAILS)
            - np.log(self.root.diagonal())[:, None]
        )
        return (-(z * z).T / 2 - np.log(2 * np.pi) / 2 - own).sum(axis=0)


def nested_run(target, start, live, steps, folder):
    """Return UltraNest's result, in z. The priors on derived quantities count as likelihood."""
    objective = target.objective

    def log_likelihood(z):
        prediction = objective.predict(objective.table(target.prior.values(z)))
        residuals = np.hstack(
            (*objective.misfits(prediction), objective.derived_residuals(prediction))
        )
        cost = np.square(residuals).sum(axis=1) + prediction.refusals()
        cost -= 2 * start.log_prior_over_this(z)
        # Refused points must differ from each other, or they would be a plateau.
        return -0.5 * np.where(cost < 1e90, cost, 1e90 * (2 + np.sin(z.sum(axis=1))))

    sampler = ReactiveNestedSampler(
        objective.space.names,
        log_likelihood,
        start.z,
        vectorized=True,
        log_dir=folder,
        resume="resume",
    )
    sampler.stepsampler = SliceSampler(steps, generate_mixture_random_direction)
    return sampler.run(
        min_num_live_points=live, max_num_improvement_loops=0, frac_remain=0.05, viz_callback=False
    )


def compare(ours, theirs, target, mass):
    space = target.objective.space
    print(f"\nUltraNest: {theirs['ncall']} evaluations, {theirs['ess']:.0f} effective samples")
    print(f"ln Z: ours {ours['evidence']['log']:.2f} ± {ours['evidence']['error']:.2f}, ", end="")
    print(f"UltraNest {theirs['logz'] - mass.log:.2f} ± {theirs['logzerr']:.2f}\n")
    print("| | ours: 5%, 50%, 95% | UltraNest | largest gap over our interval |\n|---|---|---|---|")
    for name, samples in zip(space.names, target.prior.values(theirs["samples"]).T, strict=True):
        own = np.array([ours["intervals"][name][key] for key in ("low", "median", "high")])
        other = np.quantile(samples, [0.05, 0.5, 0.95])
        scale = np.log if space.variables[name].minimum > 0 else np.asarray
        gap = np.abs(scale(other) - scale(own)).max() / np.ptp(scale(own))
        cells = (", ".join(f"{x:.3g}" for x in row) for row in (own, other))
        print(f"| {name} | {' | '.join(cells)} | {gap:.2f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipe", type=Path)
    parser.add_argument("data", type=Path, help="the folder of its data")
    parser.add_argument("fit", type=Path, help="the folder of our fit, made with --evidence")
    parser.add_argument("work", type=Path, help="a folder for UltraNest's files, to go on from")
    parser.add_argument("--start", choices=RUNS, default="warm")
    a = parser.parse_args()
    logging.getLogger("ultranest").setLevel(logging.WARNING)
    np.random.seed(0)  # noqa: NPY002 (UltraNest has no other way)
    session = Fit(load_recipe(a.recipe, a.data), jobs=1)
    target, chain = Posterior(session.objective), load_chain(a.fit / "chain.npz")
    samples = chain.z[chain.warm_up :].reshape(-1, target.dimension)
    start = Start(samples if a.start == "warm" else None)
    with threadpool_limits(1):
        theirs = nested_run(target, start, *RUNS[a.start], str(a.work / a.start))
    compare(load_result(a.fit).posterior, theirs, target, session.prior.mass)


if __name__ == "__main__":
    main()

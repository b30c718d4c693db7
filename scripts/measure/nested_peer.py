"""Compares a fit's posterior and evidence with those of UltraNest, which must be installed."""

import argparse
import logging
from pathlib import Path

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits
from ultranest import ReactiveNestedSampler
from ultranest.stepsampler import SliceSampler, generate_mixture_random_direction

from bwcone.fitting import Fit, load_recipe, load_result
from bwcone.fitting.sampling.target import Posterior


def nested_run(session, live, steps, folder):
    """Return UltraNest's result. The priors on derived quantities are part of its likelihood."""
    target = Posterior(session.objective)
    objective = target.objective

    def log_likelihood(values):
        prediction = objective.predict(objective.table(values))
        residuals = np.hstack(
            (*objective.misfits(prediction), objective.factor_residuals(prediction))
        )
        cost = np.square(residuals).sum(axis=1) + prediction.refusals()
        # Refused points must differ from each other, or they would be a plateau.
        return -0.5 * np.where(cost < 1e90, cost, 1e90 * (2 + np.sin(values.sum(axis=1))))

    sampler = ReactiveNestedSampler(
        session.space.names,
        log_likelihood,
        lambda cube: target.prior.values(special.ndtri(cube)),
        vectorized=True,
        log_dir=folder,
        resume="resume" if folder else "subfolder",
    )
    sampler.stepsampler = SliceSampler(steps, generate_mixture_random_direction)
    return sampler.run(
        min_num_live_points=live, max_num_improvement_loops=0, frac_remain=0.05, viz_callback=False
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipe", type=Path)
    parser.add_argument("data", type=Path, help="the folder of its data")
    parser.add_argument("fit", type=Path, help="the folder of our fit, made with --evidence")
    parser.add_argument("--live", type=int, default=200)
    parser.add_argument("--steps", type=int, default=84, help="slice steps for each new point")
    parser.add_argument("--keep", help="a folder for UltraNest's files, to go on from")
    a = parser.parse_args()
    logging.getLogger("ultranest").setLevel(logging.WARNING)
    np.random.seed(0)  # noqa: NPY002 (UltraNest has no other way)
    session = Fit(load_recipe(a.recipe, a.data), jobs=1)
    with threadpool_limits(1):
        theirs = nested_run(session, a.live, a.steps, a.keep)
    ours, mass = load_result(a.fit).posterior, session.prior.mass
    print(f"\nUltraNest: {theirs['ncall']} evaluations, {theirs['ess']:.0f} effective samples")
    print(f"ln Z: ours {ours['evidence']['log']:.2f} ± {ours['evidence']['error']:.2f}, ", end="")
    print(f"UltraNest {theirs['logz'] - mass.log:.2f} ± {theirs['logzerr']:.2f}\n")
    print("| | ours: 5%, 50%, 95% | UltraNest | largest gap over our interval |\n|---|---|---|---|")
    for name, samples in zip(session.space.names, theirs["samples"].T, strict=True):
        own = np.array([ours["intervals"][name][key] for key in ("low", "median", "high")])
        other = np.quantile(samples, [0.05, 0.5, 0.95])
        scale = np.log if session.space.variables[name].minimum > 0 else np.asarray
        gap = np.abs(scale(other) - scale(own)).max() / np.ptp(scale(own))
        cells = (", ".join(f"{x:.3g}" for x in row) for row in (own, other))
        print(f"| {name} | {' | '.join(cells)} | {gap:.2f} |")


if __name__ == "__main__":
    main()

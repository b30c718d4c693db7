"""Simulates and samples truths from the prior, and tests that their ranks are uniform."""

import argparse
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse, special, stats

from bwcone import Parameters
from bwcone.fitting import Fit
from bwcone.fitting.model.column import COLUMN_PRIORS
from bwcone.fitting.model.priors import written_priors
from bwcone.fitting.sampling.chains import judged
from bwcone.fitting.sampling.posterior import Posterior
from bwcone.ogip.nustar_like import NOTE, nustar_like
from bwcone.ogip.simulate import simulate
from bwcone.ogip.write import write_response
from bwcone.support.workers import workers

FIXED = {"D": 5.0, "B": 3.0}
PRIORS = {name: written_priors(own) for name, own in COLUMN_PRIORS.items()}
FREE = ("alpha", "xi", "psi", "k0", "kinf", "theta1", "ytop", "Te", "Mdot")


def coarse_response(path):
    """Write the made-up detector with 60 channels, which is all that a continuum needs."""
    fine, edges = nustar_like(), np.geomspace(3, 79, 61)
    middle = np.sqrt(edges[1:] * edges[:-1])
    shares = np.diff(special.ndtr(np.log(edges / middle[:, None]) / 0.04), axis=1)
    matrix = shares * np.interp(middle, fine.edges[1:], fine.area)[:, None]
    coarse = {"edges": edges, "channel_low": edges[:-1], "channel_high": edges[1:], "area": None}
    write_response(path, None, replace(fine, matrix=sparse.csr_array(matrix), **coarse), NOTE)


def session_for(parameters, folder, seed, fixed=FIXED):
    coarse_response(folder / "coarse.rsp")
    spectrum = simulate(parameters, folder, exposure=1e4, response=folder / "coarse.rsp", seed=seed)
    recipe = {
        "statistic": "wstat",
        "data": [{"spectrum": spectrum, "background": "none", "band": [3, 79]}],
        "column": fixed | {name: {} for name in FREE},
        "priors": PRIORS | {"Mdot": {"lognormal": [0.5, 3]}},
        "momentum_balance": {},
        "search": {"starts": 6, "seed": seed},
    }
    return Fit(recipe, jobs=1)


def truth(seed, fixed=FIXED):
    """Draw from the whole prior by rejection. Any spectrum will do to set up the priors."""
    with tempfile.TemporaryDirectory() as folder:
        session = session_for(Parameters(), Path(folder), 0, fixed)
    prior = Posterior(session.objective, with_data=False)
    random = np.random.default_rng((1, seed))
    while True:
        z = random.standard_normal((200, len(FREE)))
        kept = np.square(prior.rough(z)).sum(axis=1) / 2 < random.exponential(size=len(z))
        if kept.any():
            values = prior.prior.values(z[kept])[0]
            return Parameters(
                **fixed, **dict(zip(prior.objective.space.names, values, strict=True))
            )


def ranks(steps, seed):
    """Return the share of the posterior below each true value, and below the true statistic."""
    parameters = truth(seed)
    with tempfile.TemporaryDirectory() as folder:
        session = session_for(parameters, Path(folder), seed)
    chain = session.sample(steps=steps)
    found = {
        n: np.mean(chain.settled()[..., chain.names.index(n)] < getattr(parameters, n))
        for n in FREE
    }
    cost = session.objective.cost(session.space.coordinates(parameters.as_dict()))
    found["cost"] = np.mean(-2 * chain.log_probability[chain.warm_up :] < cost)
    return {"seed": seed, "ranks": found, **judged(chain)._asdict()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--truths", type=int, default=100)
    parser.add_argument("--steps", type=int, default=200, help="of each chain; 0 to converge")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--log", type=Path, help="a file that keeps the runs, to go on from")
    a = parser.parse_args()
    runs = (
        [json.loads(line) for line in a.log.read_text().splitlines()]
        if a.log and a.log.exists()
        else []
    )
    with workers(a.steps, a.jobs) as run:
        for found in run(ranks, range(len(runs), a.truths)):
            runs.append(found)
            if a.log:
                with a.log.open("a") as file:
                    print(json.dumps(found), file=file)
    effective = np.median([found["effective_samples"] for found in runs])
    print(f"{len(runs)} truths, with a median of {effective:.0f} effective samples")
    print("| quantity | truths in each fifth | inside 90% | p (Kolmogorov-Smirnov) |")
    print("|---|---|---|---|")
    chances = []
    for name in runs[0]["ranks"]:
        shares = np.array([r["ranks"][name] for r in runs])
        chances.append(stats.kstest(shares, "uniform").pvalue)
        fifths = " ".join(map(str, np.histogram(shares, 5, (0, 1))[0]))
        print(
            f"| {name} | {fifths} | {np.mean(abs(shares - 0.5) < 0.45):.0%} | {chances[-1]:.2g} |"
        )
    # One of several tests falls below 5% by chance.
    return int(min(chances) < 0.05 / len(chances))


if __name__ == "__main__":
    sys.exit(main())

"""Fits POWERS in transport/resolution.py: how many nodes a column needs along its height.

Run it after changing the stretch, the ladder or the features, paste the table that it prints, and
check the result with survey.py, whose sets it never sees.
"""

import argparse
from pathlib import Path

import numpy as np
from box import LINES_OFF, UNIT_WEIGHTS, at_resolution, draw, error_over_tolerance, probing_energies
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from bwcone import ModelNotApplicableError
from bwcone.support.workers import workers
from bwcone.transport.problem import problem_of
from bwcone.transport.resolution import LADDER, POWERS, log_features

FIRST_SET = 1_000_000
#: The height may take this share of the tolerance. The energy mesh has the rest.
SHARE = 0.2
COUNTS = (*LADDER, 90, 108, 130)
#: The weight of a squared logarithmic shortfall of nodes, against that of the mean time
PENALTY = 3e4


def need(p):
    """Return the nodes in the lower element at which the error last falls through SHARE."""
    energy, spectra = probing_energies(p), []
    for count in COUNTS:
        spectra.append(at_resolution(p, energy, count, 2.0))
        errors = [error_over_tolerance(p, energy, one, spectra[-1]) for one in spectra[:-1]]
        if errors and errors[-1] < SHARE / 4:
            break
    failing = [i for i, error in enumerate(errors) if error > SHARE]
    if not failing:
        return 0.0
    i = failing[-1]
    if i + 1 == len(errors):
        return COUNTS[i + 1]
    passage = np.log(errors[i] / SHARE) / np.log(errors[i] / errors[i + 1])
    return COUNTS[i] * (COUNTS[i + 1] / COUNTS[i]) ** passage


def _cases(_, numbers):
    cases = []
    for number in numbers:
        p = draw(number).replace(**LINES_OFF, **UNIT_WEIGHTS)
        try:
            cases.append((need(p), *log_features(problem_of(p))))
        except ModelNotApplicableError:
            continue
    return cases


def fitted(needs, features, laws):
    """Return the power laws whose largest covers `needs` in the least time."""
    wanted = np.log(np.maximum(needs, 1))

    def cost(flat, sharpness):
        logs = sharpness * features @ flat.reshape(laws, -1).T
        shares = softmax(logs, axis=1)
        demand = logsumexp(logs, axis=1) / sharpness
        # The time grows about as the nodes do, from the lowest rung on.
        time = np.logaddexp(8 * (demand - np.log(LADDER[0])), 0) / 8
        short = np.maximum(wanted - demand, 0)
        slope = -np.expm1(-8 * time) * np.exp(time) - 2 * PENALTY * short
        gradient = (shares * slope[:, None]).T @ features / len(needs)
        # Small powers extrapolate more safely to the sets that were not drawn.
        total = np.mean(np.exp(time) + PENALTY * short**2) + 0.02 * flat @ flat
        return total, gradient.ravel() + 0.04 * flat

    random, results = np.random.default_rng(0), []
    plain = np.linalg.lstsq(features[needs > 0], wanted[needs > 0], rcond=None)[0]
    for _ in range(4):
        flat = (plain + 0.05 * random.standard_normal((laws, len(plain)))).ravel()
        for sharpness in (30, 1000):
            result = minimize(cost, flat, (sharpness,), "BFGS", True, options={"maxiter": 400})
            flat = result.x
        results.append(result)
    return min(results, key=lambda result: result.fun).x.reshape(laws, -1).round(3)


def describe(name, powers, needs, features):
    demand = np.exp((features @ powers.T).max(axis=1))
    rungs = np.array(LADDER)[np.searchsorted(LADDER[:-1], demand)]
    short = (needs / rungs)[demand <= LADDER[-1]]
    print(
        f"{name}: {rungs.mean():.1f} nodes on average; {(short > 1).sum()} of {len(needs)} sets "
        f"get fewer than they need, by up to {short.max() - 1:.0%}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=40_000)
    parser.add_argument("--laws", type=int, default=len(POWERS))
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--keep", type=Path, help="a .npy file for the measured needs, to reuse")
    a = parser.parse_args()
    if a.keep and a.keep.exists():
        cases = np.load(a.keep)
    else:
        numbers = range(FIRST_SET, FIRST_SET + a.sets)
        with workers(None, a.jobs) as run:
            chunks = run(_cases, (numbers[i : i + 50] for i in range(0, a.sets, 50)))
            cases = np.array([case for chunk in chunks for case in chunk])
        if a.keep:
            np.save(a.keep, cases)
    needs, features = cases[:, 0], cases[:, 1:]
    powers = fitted(needs, features, a.laws)
    describe("The package's powers", POWERS, needs, features)
    describe("These", powers, needs, features)
    for law in powers.tolist():
        print(f"    {str(law[:8])[:-1]},\n     {str(law[8:])[1:]},")


if __name__ == "__main__":
    main()

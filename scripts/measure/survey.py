"""Tries the model across its fit limits, and XSPEC's bwcycl across its own."""

import argparse
import sys
import warnings
from collections import Counter

import numpy as np
from box import LINES_OFF, UNIT_WEIGHTS, converged, draw, error_over_tolerance, probing_energies

from bwcone import (
    HER_X1,
    X_PER,
    AccuracyError,
    EnergyGrid,
    ModelNotApplicableError,
    component_densities,
    photon_flux,
)
from bwcone.column.flow import flow_of
from bwcone.spectrum.batch import batch_of
from bwcone.support.workers import workers

EDGES = np.r_[0, np.geomspace(1e-6, 1e6, 301)]
GOOD = "finite and not negative"
BAND = EnergyGrid(np.geomspace(3, 79, 101))
COUNTS = 1e7
SCATTERED = ("alpha", "xi", "psi", "Te", "B", "Mdot", "theta1")


def outcome(number):
    """Return what set `number` gives. Any warning or other exception ends the survey."""
    p = draw(number)
    try:
        with warnings.catch_warnings(action="error"):
            flux = photon_flux(EDGES, p)
    except AccuracyError as error:
        depth = "P <= 25" if flow_of(p).peclet <= 25 else "P > 25"
        return f"refused: {error.cause}, {depth}: {str(error).split(':')[1][:27].strip()}"
    except ModelNotApplicableError as error:
        return f"refused: {error.cause}"
    return GOOD if np.isfinite(flux).all() and flux.min() >= 0 else "BAD"


def error(number):
    """Return the error of set `number` over the tolerance."""
    p = draw(number).replace(**LINES_OFF, **UNIT_WEIGHTS)
    energy = probing_energies(p)
    found = component_densities(energy, p).as_dict()
    return error_over_tolerance(p, energy, found, converged(p, energy))


def rough_error(number):
    """Return the rough column's error in σ, over 3-79 keV, for a column around a preset."""
    random = np.random.default_rng(number)
    preset = (HER_X1, X_PER)[number % 2].replace(**LINES_OFF)
    p = preset.replace(**{n: getattr(preset, n) * 2 ** random.normal() for n in SCATTERED})
    exact, rough = (batch_of(BAND, p.as_array()[None], None, one).flux for one in (False, True))
    scale = COUNTS / exact.sum()
    # Each bin also has some counts of background.
    return np.linalg.norm(scale * (rough - exact) / np.sqrt(scale * exact + 100))


def _each(function, numbers):
    return [function(number) for number in numbers]


def _survey(function, numbers, jobs):
    with workers(function, jobs) as run:
        chunks = (numbers[i : i + 50] for i in range(0, len(numbers), 50))
        return [result for chunk in run(_each, chunks) for result in chunk]


def _print_shares(outcomes):
    for name, count in Counter(outcomes).most_common():
        print(f"  {count:7d} {count / len(outcomes):8.3%}  {name}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=100_000)
    parser.add_argument(
        "--checked", type=int, default=6000, help="sets compared at high resolution"
    )
    parser.add_argument("--bwcycl", type=int, default=300, help="sets given to bwcycl")
    parser.add_argument("--first", type=int, default=0, help="the first set's number")
    parser.add_argument("--jobs", type=int)
    a = parser.parse_args()

    numbers = range(a.first, a.first + a.sets)
    outcomes = _survey(outcome, numbers, a.jobs)
    print(f"bwcone, {a.sets} sets:")
    _print_shares(outcomes)
    good = [n for n, found in zip(numbers, outcomes, strict=True) if found == GOOD][: a.checked]
    errors = np.array(_survey(error, good, a.jobs))
    print(
        f"Error over tolerance in {len(good)} sets: median {np.median(errors):.3f}, "
        f"99% below {np.quantile(errors, 0.99):.3f}, {(errors > 1).sum()} above 1"
    )
    print(
        "  worst:", ", ".join(f"{errors[i]:.2f} (set {good[i]})" for i in errors.argsort()[:-9:-1])
    )
    sigmas = np.nanpercentile(_survey(rough_error, numbers[:2000], a.jobs), [50, 90, 99])
    print("The rough column's error in σ, at 50%, 90% and 99%:", sigmas.round(3))
    if a.bwcycl:
        from peers import bwcycl_outcomes

        for blackbody in (0, 1):
            print(f"bwcycl with BBnorm = {blackbody}, {a.bwcycl} sets:")
            _print_shares(bwcycl_outcomes(a.bwcycl, blackbody))
    inaccurate = [found for found in outcomes if AccuracyError.cause in found]
    failed = "BAD" in outcomes or errors.max() > 1 or len(inaccurate) > 0.02 * a.sets
    return int(failed or any("P <= 25" in found for found in inaccurate))


if __name__ == "__main__":
    sys.exit(main())

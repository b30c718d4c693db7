"""Tests that `significance` and `goodness` give uniform p-values when the null hypothesis is true.

The spectra that stand for real data are drawn here, and not by the code that draws the trials.
"""

import argparse
import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse, special, stats
from true_spectra import BAND, DISTANCE, log_uniform, prior_columns, response

from bwcone import Parameters, photon_flux
from bwcone.fitting import Fit, first_fit
from bwcone.ogip.nustar_like import NOTE, nustar_like
from bwcone.ogip.simulate import blank_spectrum, simulate
from bwcone.ogip.write import write_response, write_spectrum
from bwcone.support.workers import workers

EDGES = np.geomspace(3, 40, 301)
BROAD = {"energy": {"min": 8, "max": 35}, "sigma": {"min": 0.5, "max": 4}, "strength": {}}
ABSORPTION = {"gabs": {"line": BROAD}}
EMISSION = {"gaussian": {"line": {"energy": {"min": 4, "max": 15}, "sigma": 0.1, "flux": {}}}}
#: For a power law: its counts, those of the background, the spectrum's keys, and the line
CASES = {
    "chi2": (1e4, 3e3, {"statistic": "chi2", "group_counts": 25}, ABSORPTION),
    "wstat": (4e2, 1e2, {"statistic": "wstat", "group_counts": 1}, EMISSION),
    "systematic": (
        3e6,
        3e5,
        {"statistic": "chi2", "systematic": 0.02, "group_channels": 5},
        ABSORPTION,
    ),
}
COLUMN_CASES = ("iron", "cyclotron")


def power_law_fit(case, random, folder):
    """Return the fit of a line to a power law that has none. The resolution is 3%."""
    counts, background, keys, line = CASES[case]
    middle = np.log(EDGES[1:] * EDGES[:-1]) / 2
    matrix = np.diff(special.ndtr((np.log(EDGES) - middle[:, None]) / 0.03), axis=1)
    own = {"edges": EDGES, "channel_low": EDGES[:-1], "channel_high": EDGES[1:], "area": None}
    detector = replace(nustar_like(), matrix=sparse.csr_array(100 * matrix.round(6)), **own)
    write_response(folder / "toy.rsp", None, detector, NOTE)
    source = -np.diff(EDGES ** (1 - random.uniform(1.3, 2))) @ matrix
    sky = background * np.diff(EDGES) / np.ptp(EDGES)
    mean = counts * source / source.sum() + sky
    mean *= 1 + keys.get("systematic", 0) * random.normal(size=len(mean) // 5).repeat(5)
    blank = replace(blank_spectrum(detector), exposure=1e4)
    write_spectrum(folder / "on.pha", replace(blank, counts=1.0 * random.poisson(mean)))
    off = replace(blank, counts=1.0 * random.poisson(3 * sky), backscal=3 * blank.backscal)
    write_spectrum(folder / "off.pha", off)
    files = {"spectrum": "on.pha", "background": "off.pha", "response": "toy.rsp"}
    data = {key: str(folder / name) for key, name in files.items()} | keys | {"band": [3, 40]}
    continuum = {"xspec": {"continuum": {"model": "powerlaw"}}, "search": {"starts": 2}}
    without = Fit({"data": [data]} | continuum, jobs=1)
    return Fit({"data": [data]} | continuum | line, jobs=1), without


def column_fit(columns, absent, random, folder):
    """Return the plain first fit of a column from the priors, which has one of its two lines."""
    field = log_uniform(random, 1.2, 3.5)
    width = 11.57 * field * min(random.lognormal(np.log(0.15), np.log(1.4)), 0.28)
    drawn = columns[random.integers(len(columns))]
    column = Parameters(**drawn, D=DISTANCE, B=field, sigma_c=width, E_K=6.4, d_c=0, d_K=0)
    if absent == "iron":
        column = column.replace(d_c=2.507 * width * random.uniform(0.1, 0.7))
    else:
        column = column.replace(d_K=0.1 * photon_flux([6, 7], column)[0])
    edges, area = response(folder / "toy.rsp", 60)
    exposure = log_uniform(random, 3e4, 1e6) / (photon_flux(edges, column) @ area)
    noise = {"exposure": exposure, "seed": int(random.integers(2**31))}
    spectrum = simulate(column, folder / "data", nH=2, response=folder / "toy.rsp", **noise)
    keys = {"band": BAND, "background": "none", "group_channels": 1}
    return first_fit([spectrum], DISTANCE, plain=True, jobs=1, **keys)


def tested(columns, task):
    case, seed, trials = task
    random = np.random.default_rng([seed, *case.encode()])
    with tempfile.TemporaryDirectory() as name:
        if case in CASES:
            with_line, true_model = power_law_fit(case, random, Path(name))
        else:
            with_line = true_model = column_fit(columns, case, random, Path(name))
        line = with_line.significance("line" if case in CASES else case, trials, seed=seed)
        fit = true_model.goodness(trials, seed=seed)
    return {
        "case": case,
        "seed": seed,
        "trials": trials,
        "significance": line.reached,
        "goodness": fit.reached,
        "approximate": fit.approximate_p_value,
        "gain": line.gain,
        "gains": line.gains,
        "failed": line.failed + fit.failed,
        "from_fit": line.from_fit,
        "notices": [notice.kind for notice in line.notices],
    }


def report(case, tests):
    print(f"{case}: {len(tests)} spectra, {sum(test['failed'] for test in tests)} failed trials")
    trials = np.array([test["trials"] for test in tests])
    for check in ("significance", "goodness"):
        reached = np.array([test[check] for test in tests])
        # A rank has few values. Spread over its own step, it is exactly uniform.
        spread = (reached + np.random.default_rng(0).random(len(tests))) / (trials + 1)
        low = np.mean((reached + 1) / (trials + 1) <= 0.1)
        print(f"  {check:12} KS p = {stats.kstest(spread, 'uniform').pvalue:.2f}, {low:.1%} <= 0.1")
    approximate = [test["approximate"] for test in tests]
    print(f"  the report's own p-value: KS p = {stats.kstest(approximate, 'uniform').pvalue:.2g}")
    real = np.array([test["gain"] for test in tests])
    simulated = np.concatenate([test["gains"] for test in tests])
    threshold = np.quantile(simulated, 0.99)
    print(f"  1% of the trials gain {threshold:.1f}, as do {np.sum(real > threshold)} spectra")
    print(f"  {np.mean(simulated > 6.63):.1%} of the trials pass the textbook 1% threshold of 6.63")
    print(f"  {sum(test['from_fit'] for test in tests)} searches also started from the fit")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", choices=[*CASES, *COLUMN_CASES])
    parser.add_argument("--spectra", type=int, default=200)
    parser.add_argument("--trials", type=int, default=9)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--keep", type=Path, help="a file that keeps each test, to resume from")
    arguments = parser.parse_args()
    tests = []
    if arguments.keep and arguments.keep.exists():
        tests = list(map(json.loads, arguments.keep.read_text().splitlines()))
    done = {(test["case"], test["seed"]) for test in tests}
    wanted = [(case, seed) for seed in range(arguments.spectra) for case in arguments.cases]
    tasks = [(*task, arguments.trials) for task in wanted if task not in done]
    columns = prior_columns() if any(task[0] in COLUMN_CASES for task in tasks) else None
    with workers(columns, arguments.jobs) as run:
        for test in run(tested, tasks):
            tests.append(test)
            if arguments.keep:
                with arguments.keep.open("a") as file:
                    print(json.dumps(test), file=file)
    for case in arguments.cases:
        report(case, [test for test in tests if test["case"] == case])


if __name__ == "__main__":
    main()

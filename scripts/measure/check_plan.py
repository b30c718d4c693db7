"""Compares the intervals of `plan` with the median of full fits of simulated data with noise."""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np

from bwcone.fitting import Fit
from bwcone.report.checks.outline import half_width


def full_fit(fit, exposure, seed):
    """Simulate files, fit them from the start as a user would, and return the half-widths."""
    with tempfile.TemporaryDirectory() as folder:
        recipe = fit.simulate(folder, exposure=exposure, seed=seed)
        start = time.process_time()
        findings = Fit(recipe, jobs=1).result().findings
    widths = {name: half_width(finding) for name, finding in findings.items()}
    return {"exposure": exposure, "seed": seed, "cpu": time.process_time() - start, "half": widths}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fit", help="a fit's folder")
    parser.add_argument("exposures", nargs="+", type=float)
    parser.add_argument("--fits", type=int, default=15)
    parser.add_argument("--keep", type=Path, help="a file that keeps each fit, to resume from")
    arguments = parser.parse_args()
    fit = Fit.load(arguments.fit, jobs=1)
    fits = []
    if arguments.keep and arguments.keep.exists():
        fits = list(map(json.loads, arguments.keep.read_text().splitlines()))
    for exposure in arguments.exposures:
        own = [full for full in fits if full["exposure"] == exposure]
        for seed in range(len(own), arguments.fits):
            own.append(full_fit(fit, exposure, seed))
            if arguments.keep:
                with arguments.keep.open("a") as file:
                    print(json.dumps(own[-1]), file=file)
        start = time.process_time()
        planned = fit.plan(exposure).exposures[0]["findings"]
        cpu = time.process_time() - start
        usual = np.median([full["cpu"] for full in own])
        print(f"{exposure:g} s: the plan takes {cpu:.1f} s of CPU, and a full fit {usual:.1f} s")
        ratios = {}
        for name, finding in planned.items():
            widths = [full["half"].get(name, 0) for full in own]
            low, median, high = np.quantile(widths, [0.16, 0.5, 0.84]) + 1e-300
            ratios[name] = half_width(finding) / median
            spread = f"{low / median:.2f} to {high / median:.2f}"
            print(f"  {name:28} plan / median {ratios[name]:5.2f}; single fits {spread}")
        for label, names in (("free parameters", fit.space.names), ("quantities", list(ratios))):
            misses = np.abs([ratios[name] - 1 for name in names])
            print(
                f"  {np.sum(misses < 0.25)} of {len(names)} {label} agree to 25%. The median miss "
                f"is {np.median(misses):.0%}, and the largest {misses.max():.0%}."
            )


if __name__ == "__main__":
    main()

"""Simulates Her X-1 many times, and counts how often each 90% interval holds the truth."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from bwcone import HER_X1
from bwcone.fitting import Recipe, fit, load_recipe
from bwcone.ogip.simulate import simulate
from bwcone.support.workers import workers

RECIPE = Path(__file__).resolve().parents[2] / "examples" / "her-x-1-simulated.toml"


def covered(statistic, seed):
    with tempfile.TemporaryDirectory() as folder:
        simulate(HER_X1, folder, seed=seed)
        content = load_recipe(RECIPE).content | {"statistic": statistic, "search": {"starts": 3}}
        result = fit(Recipe(content, folder), jobs=1)
    return {
        name: i["low"] <= getattr(HER_X1, name) <= i["high"] for name, i in result.intervals.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--observations", type=int, default=100)
    parser.add_argument("--statistic", choices=("wstat", "chi2"), default="wstat")
    a = parser.parse_args()
    with workers(a.statistic) as run:
        found = list(run(covered, range(a.observations)))
    for name in found[0]:
        print(f"{name:8} {np.mean([one[name] for one in found]):.0%}")
    each = np.mean([list(one.values()) for one in found], axis=1)
    print(f"all      {each.mean():.1%} ± {each.std() / np.sqrt(len(each)):.1%}")
    print(f"One parameter's share scatters by {np.sqrt(0.09 / a.observations):.1%}.")


if __name__ == "__main__":
    main()

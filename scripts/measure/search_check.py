"""Runs the search on the real examples with ten seeds, and with parameters fixed or freed."""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from bwcone.fitting import Fit, Recipe, load_recipe

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SOURCES = {"xte-j1829": "xte-j1829-rxte", "vela-x-1": "vela-x-1-nustar"}
#: Parameters that the examples free, with values to fix them at, and some that they fix
PINNED = {"k0": 0.0, "kinf": 1.0, "alpha": 0.35, "psi": 1.42}
FREED = ("theta2", "chi_abs")


def searched(recipe, **changes):
    """Return the session after its search, and the seconds that took."""
    session = Fit(Recipe(recipe.content | changes, recipe.data_dir))
    session.objective.cost(session.space.coordinates(session.space.start))
    began = time.perf_counter()
    session.search()
    return session, time.perf_counter() - began


def check(name, folder, seeds):
    recipe = load_recipe(EXAMPLES / f"{name}.toml", folder)
    sessions, seconds = zip(
        *(searched(recipe, search={"seed": s}) for s in range(seeds)), strict=True
    )
    costs = np.array([session.best.cost for session in sessions])
    print(f"{name}: {seeds} seeds end at {costs.min():.3f} to {costs.max():.3f}, ", end="")
    print(f"in a median of {np.median(seconds):.1f} s")

    # How much worse the fit is with a parameter free than with it fixed, at the same priors
    losses, whole, column = {}, sessions[0], recipe.content["column"]
    for key, value in PINNED.items():
        priors = {other: p for other, p in recipe.content["priors"].items() if other != key}
        point = whole.space.coordinates(
            searched(recipe, column=column | {key: value}, priors=priors)[0].values
        )
        losses[key] = whole.best.cost - whole.objective.cost(point)
    for key in FREED:
        losses[key] = searched(recipe, column=column | {key: {}})[0].best.cost - whole.best.cost
    print("  freeing changes the cost by:", ", ".join(f"{k} {x:+.2f}" for k, x in losses.items()))
    return np.ptp(costs) < 0.1 and max(losses.values()) < 0.01


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the real observations")
    parser.add_argument("--seeds", type=int, default=10)
    a = parser.parse_args()
    held = [check(name, a.data / folder, a.seeds) for name, folder in SOURCES.items()]
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())

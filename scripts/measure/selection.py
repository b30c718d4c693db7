"""How often the first fit adds a component to a plain column, and finds one that is there at 6σ."""

import argparse
import json
import sys
import tempfile
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from calibration import truth

from bwcone.components import shapes
from bwcone.components.xspec.catalogue import catalogue
from bwcone.fitting import Fit, Recipe, first_fit, quick_recipe
from bwcone.fitting.automatic.candidates import candidates
from bwcone.fitting.data.spectra.statistics import ChiSquare
from bwcone.fitting.sampling.hints import wide_hints
from bwcone.fitting.search.multistart import search
from bwcone.fitting.search.optimise import descend
from bwcone.ogip.simulate import simulate
from bwcone.support.workers import serially, workers

#: Each component's shape in XSPEC's order, but for its strength.
PUT_IN = {
    "partial_coverer": {"nH": 30},
    "soft": {"kT": 0.8},
    "iron2": {"energy": 6.97, "sigma": 0.05},
    "dip": {"energy": 10.5, "sigma": 1.8},
}
#: What may stand in for one, having the same cause
ALIKE = {"iron2": {"iron2", "iron3"}, "dip": {"dip", "bump"}}


class Component:
    def __init__(self, name, strength):
        self.name, self.values = name, [*PUT_IN[name].values(), strength]

    def __call__(self, edges, column):
        if self.name == "soft":
            return column + self.values[1] * catalogue()["bbody"].function(
                edges, self.values[:1], "wilm"
            )
        if self.name == "iron2":
            return column + shapes.EmissionLine(edges)(*self.values)
        shape = shapes.PartialCoverer if self.name == "partial_coverer" else shapes.AbsorptionLine
        return column * shape(edges, "wilm")(*self.values)

    def tables(self):
        return {}


def column(seed):
    """A column from the usual priors, with both of its lines."""
    return truth(seed).replace(sigma_c=5, d_c=6, E_K=6.4, sigma_K=0.1, d_K=3e-4)


def six_sigma(name, parameters, folder):
    """Return the strength at which leaving it out adds 36 to χ², and no less to the cost.

    That is without noise and after refitting. There is none if a column can mimic any strength.
    """
    session = Fit(quick_recipe([simulate(parameters, folder, nH=1)], parameters.D), jobs=1)
    (offer,) = (
        c for c in candidates(session.recipe, 3, 79, parameters.as_dict()) if c.name == name
    )
    larger = Fit(Recipe.of(offer.added_to(session.recipe.draft)), datasets=session.datasets)
    values = (
        parameters.as_dict() | {"tbabs.nH": 1} | {f"{name}.{k}": x for k, x in PUT_IN[name].items()}
    )
    (binned,), starts = session.objective.data, [session.space.coordinates(values)]

    def plain(strength):
        point = larger.space.coordinates(values | {f"{name}.{offer.strength}": strength})
        net = larger.exact.at(point[None]).models[0][0]
        statistic = ChiSquare(net, binned.error**2, 0 * net, 0 * net)
        dataset = copy(session.datasets[0])
        dataset.binned = replace(binned, net=net, statistic=statistic)
        return Fit(session.recipe, datasets=[dataset]).objective

    def costs(objective):
        """Return the cost of the plain model's best fit, and its statistic."""
        ends = (descend(objective, start, 40, tolerance=0.05) for start in starts)
        best = min(ends, key=lambda minimum: minimum.cost)
        misfits = objective.residuals(best.point[None])[0, : objective.bins]
        return np.array([best.cost, misfits @ misfits])

    strength = offer.entries[offer.strength].start
    most = offer.bounds(offer.strength)[1]
    none, low, high = costs(plain(0)), 0, None
    for _ in range(20):
        gain = max(min((found := costs(objective := plain(strength))) - none), 0.5)
        if abs(gain - 36) < 1.5:
            # Quite another column may mimic it, and then it is not at 6σ yet.
            run, hints = partial(serially, shared=objective), wide_hints(objective, 0, 1)
            best = search(objective, run, 12, 0, False, hints)[0].minimum
            if best.cost > found[0] - 3:
                return strength
            starts.append(best.point)
            none, high = costs(plain(0)), None
            continue
        low, high = (strength, high) if gain < 36 else (low, strength)
        guess = min(strength * min((36 / gain) ** 0.5, 4), (strength + most) / 2)
        strength = guess if high is None or low < guess < high else (low + high) / 2
    return None


def trial(_, task):
    name, seed = task
    parameters = column(seed)
    with tempfile.TemporaryDirectory() as folder:
        strength = six_sigma(name, parameters, Path(folder) / "plain") if name else 0
        if strength is None:
            return {"put_in": name, "seed": seed, "gains": None}
        beside = Component(name, strength) if name else None
        spectrum = simulate(parameters, folder, nH=1, seed=seed, beside=beside)
        tried = first_fit([spectrum], parameters.D, jobs=1).tried
    gains, kept = {t["name"]: t["gain"] for t in tried}, [t["name"] for t in tried if t["kept"]]
    notes = " ".join(t["note"] for t in tried if t["kept"])
    named = [t["name"] for t in tried if t["title"] in notes]
    return {"put_in": name, "seed": seed, "gains": gains, "kept": kept, "named": named}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plain", type=int, default=100, help="columns with nothing put in")
    parser.add_argument("--each", type=int, default=10, help="columns for each component")
    parser.add_argument("--first-seed", type=int, default=6000)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--log", type=Path, required=True, help="keeps the runs, to go on from")
    a = parser.parse_args()
    runs = [json.loads(line) for line in a.log.read_text().splitlines()] if a.log.exists() else []
    tasks = [("", a.first_seed + seed) for seed in range(a.plain)]
    tasks += [(name, a.first_seed + 1000 + n) for n in range(a.each) for name in PUT_IN]
    done = {(run["put_in"], run["seed"]) for run in runs}
    with workers(None, a.jobs) as run:
        for found in run(trial, [task for task in tasks if task not in done]):
            runs.append(found)
            with a.log.open("a") as file:
                print(json.dumps(found), file=file)
    plain = [run for run in runs if not run["put_in"]]
    false = sum(bool(run["kept"]) for run in plain)
    if plain:
        largest = np.quantile([max(run["gains"].values()) for run in plain], [0.5, 0.95, 1])
        print(f"{false} of {len(plain)} plain columns got something added")
        print("their largest gains: median {:.1f}, 95% {:.1f}, most {:.1f}".format(*largest))
    found = []
    for name in PUT_IN:
        own = [run for run in runs if run["put_in"] == name and run["gains"]]
        hits = [bool(ALIKE.get(name, {name}) & set(run["kept"])) for run in own]
        missed = [run for run, hit in zip(own, hits, strict=True) if not hit]
        print(
            f"{name}: kept in {sum(hits)} of {len(own)}; another in its place in "
            f"{sum(bool(run['kept']) for run in missed)}, which named it as an equal in "
            f"{sum(name in run['named'] for run in missed)}"
        )
        found += hits
    return int(false > 0.05 * len(plain) or sum(found) < 0.9 * len(found))


if __name__ == "__main__":
    sys.exit(main())

"""Whether the first fit gives back the field of simulated sources with one to three lines.

With --visibility: whether a fundamental is reported as often as the caveat on B promises.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
from calibration import truth

from bwcone.components.shapes import AbsorptionLine
from bwcone.constants import CYCLOTRON_KEV
from bwcone.fitting import Fit, first_fit, quick_recipe
from bwcone.fitting.model.series import Line
from bwcone.fitting.result import caveats_of
from bwcone.notices.lines import AssumedFundamental, UnmodelledFundamental
from bwcone.ogip.simulate import simulate
from bwcone.support.workers import workers

#: The range of the fundamental's energy in keV, and the depth of each line of the series
CASES = {
    "one line": ((20, 45), [0.5]),
    "two lines": ((16, 28), [0.5, 0.5]),
    "two lines, deeper harmonic": ((16, 28), [0.15, 1.0]),
    "three lines": ((12, 18), [0.5, 0.6, 0.6]),
    "three lines, deeper harmonic": ((12, 18), [0.15, 0.9, 0.6]),
}
#: Mdot / D² of each source, which gives it about a third of the flux of Vela X-1
BRIGHTNESS = 0.012


class Lines:
    """Absorption lines beside the column, for `simulate`."""

    def __init__(self, lines):
        self.lines = lines

    def __call__(self, edges, column):
        for line in self.lines:
            column = column * AbsorptionLine(edges)(*line)
        return column

    def tables(self):
        return {}


def source(case, seed):
    """Return a column from the usual priors with the fundamental, and the harmonics beside it."""
    energies, depths = CASES[case]
    random = np.random.default_rng((2, seed))
    energy = random.uniform(*energies)
    width = random.uniform(0.09, 0.16)
    own = Line(energy, width * energy, 0).with_depth(depths[0])
    harmonics = []
    for multiple, depth in enumerate(depths[1:], 2):
        centre = multiple * energy * random.uniform(0.93, 1.07)
        harmonics.append(Line(centre, width * centre * random.uniform(0.7, 1), 0).with_depth(depth))
    column = truth(seed, {"D": 5.0, "B": energy / CYCLOTRON_KEV})
    column = column.replace(sigma_c=own.sigma, d_c=own.strength, E_K=6.4, sigma_K=0.1, d_K=3e-4)
    return column.replace(D=(column.Mdot / BRIGHTNESS) ** 0.5), harmonics


def recovery(_, task):
    case, seed = task
    column, harmonics = source(case, seed)
    with tempfile.TemporaryDirectory() as folder:
        spectrum = simulate(column, folder, nH=1, seed=seed, beside=Lines(harmonics))
        began = time.process_time()
        result = first_fit([spectrum], column.D, jobs=1).result()
    found = result.findings["B"]
    return {
        "case": case,
        "seed": seed,
        "true": column.B,
        **{key: found[key] for key in ("value", "low", "high")},
        "caveats": [caveat.kind for caveat in caveats_of(found)],
        "accepted": result.verdict["accepted"],
        "kept": [record["name"] for record in result.tried if record["kept"]],
        "seconds": time.process_time() - began,
    }


def visibility(_, seed):
    """Fit one line. Then put in a line at half its energy, as deep as the caveat says."""
    column = source("one line", seed)[0]

    def caveat(lines, noise):
        with tempfile.TemporaryDirectory() as folder:
            spectrum = simulate(column, folder, nH=1, seed=noise, beside=Lines(lines))
            recipe = quick_recipe([spectrum], column.D, cyclotron=CYCLOTRON_KEV * column.B)
            recipe = recipe.with_starts(column.as_dict()).with_settings(search={"starts": 1})
            caveats = caveats_of(Fit(recipe, jobs=1).result().findings["B"])
        kinds = AssumedFundamental | UnmodelledFundamental
        return next((caveat for caveat in caveats if isinstance(caveat, kinds)), None)

    without = caveat([], seed)
    run = {"case": "visibility", "seed": seed, "without": without and without.kind}
    if isinstance(without, AssumedFundamental):
        half = Line(CYCLOTRON_KEV * column.B / 2, column.sigma_c / 2, 0).with_depth(without.depth)
        with_it = caveat([half], seed + 10_000)
        run |= {"depth": without.depth, "with": with_it and with_it.kind}
    return run


def summarise(runs):
    for case in CASES:
        own = [run for run in runs if run["case"] == case]
        if own:
            errors = np.abs([run["value"] / run["true"] - 1 for run in own])
            inside = sum(run["low"] <= run["true"] <= run["high"] for run in own)
            print(
                f"{case}: {sum(errors < 0.1)} of {len(own)} within 10%, worst {errors.max():.1%}; "
                f"{inside} in their interval; {sum(run['accepted'] for run in own)} accepted"
            )
    own = [run for run in runs if run["case"] == "visibility"]
    if own:
        alarm = UnmodelledFundamental.kind
        tested = [run for run in own if "depth" in run]
        print(
            f"a fundamental is reported for {sum(run['without'] == alarm for run in own)} of "
            f"{len(own)} sources without one, and for {sum(run['with'] == alarm for run in tested)}"
            f" of {len(tested)} with one, whose median depth is "
            f"{np.median([run['depth'] for run in tested]):.2g}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=4, help="sources for each case")
    parser.add_argument("--visibility", type=int, default=0, help="sources with one line")
    parser.add_argument("--first-seed", type=int, default=8000)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--log", type=Path, required=True, help="keeps the runs, to go on from")
    a = parser.parse_args()
    runs = [json.loads(line) for line in a.log.read_text().splitlines()] if a.log.exists() else []
    done = {(run["case"], run["seed"]) for run in runs}
    sources = [
        (case, a.first_seed + len(CASES) * n + k)
        for n in range(a.each)
        for k, case in enumerate(CASES)
    ]
    seeds = range(a.first_seed, a.first_seed + a.visibility)
    stages = {
        recovery: [task for task in sources if task not in done],
        visibility: [seed for seed in seeds if ("visibility", seed) not in done],
    }
    with workers(None, a.jobs) as run:
        for function, tasks in stages.items():
            for found in run(function, tasks):
                runs.append(found)
                with a.log.open("a") as file:
                    print(json.dumps(found), file=file)
    summarise(runs)


if __name__ == "__main__":
    main()

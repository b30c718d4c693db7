"""What ten epochs cost against one, and whether the search finds each epoch's truth.

python scripts/measure/epoch_cost.py [--epochs 10] [--starts 6]

The epochs are Her X-1 simulated at rising Mdot. They share B and the cyclotron feature, and each
has its own alpha, xi, theta1, Te and Mdot, with a prior on its L/L_acc.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from bwcone import HER_X1
from bwcone.fitting import Fit
from bwcone.fitting.search.optimise import derivatives
from bwcone.ogip.simulate import simulate
from bwcone.spectrum.energetics import luminosity_ratio
from bwcone.support.blas import one_blas_thread

OWN = ("alpha", "xi", "theta1", "Te", "Mdot")


def session_of(truths, folder, starts):
    data, epochs, priors = [], {}, {}
    for seed, (name, truth) in enumerate(truths.items()):
        spectrum = simulate(truth, folder / name, seed=seed, overwrite=True)
        data.append({"spectrum": spectrum, "epoch": name, "group": "optimal", "group_counts": 200})
        epochs[name] = {"column": {key: {} for key in OWN}}
        priors[f"{name}.luminosity_ratio"] = {"lognormal": [luminosity_ratio(truth), 1.2]}
    column = {key: value for key, value in HER_X1.as_dict().items() if key != "Mdot"}
    column |= {"alpha": 1, "xi": 2, "theta1": 2, "Te": 9, "B": {"start": 2.8}, "d_c": {"start": 9}}
    recipe = {"data": data, "column": column, "epoch": epochs, "priors": priors}
    return Fit(recipe | {"search": {"starts": starts}}, jobs=1)


def seconds(work, repeats):
    """Return the least CPU time of several runs, each of which is given its number."""
    times = []
    for number in range(repeats):
        began = time.process_time()
        work(number)
        times.append(time.process_time() - began)
    return min(times)


def measured(truths, folder, starts):
    session = session_of(truths, folder, starts)
    space, objective = session.space, session.objective
    values = {f"{name}.{key}": getattr(t, key) for name, t in truths.items() for key in OWN}
    truth = space.coordinates(HER_X1.as_dict() | values)
    step = 1e-4 * np.eye(len(truth))[-1]
    times = {
        "a new point": seconds(lambda n: objective.cost(truth + 1e-4 * n), 30),
        "a step in one epoch": seconds(lambda n: objective.cost(truth + n * step + step), 30),
        "a Jacobian": seconds(
            lambda n: derivatives(objective.residuals, truth + 1e-4 * n, space.low, space.high), 9
        ),
        "the search": seconds(lambda _: session.search(), 1),
    }
    worst = max(abs(session.values[f"{name}.Te"] / t.Te - 1) for name, t in truths.items())
    print(
        f"{len(truths)} epochs, {len(truth)} free: cost {session.best.cost:.1f}, "
        f"{objective.cost(truth):.1f} at the truth; every Te within {worst:.1%}"
    )
    return times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epochs", type=int, default=10)
    parser.add_argument("--starts", type=int, default=6)
    arguments = parser.parse_args()
    truths = {
        f"e{number}": HER_X1.replace(
            Mdot=HER_X1.Mdot * scale, theta1=HER_X1.theta1 * scale**0.7, Te=HER_X1.Te * scale**0.15
        )
        for number, scale in enumerate(np.geomspace(1, 0.1, arguments.epochs))
    }
    with tempfile.TemporaryDirectory() as scratch, one_blas_thread():
        one = measured({"e0": truths["e0"]}, Path(scratch), arguments.starts)
        many = measured(truths, Path(scratch), arguments.starts)
    for what, time_of_one in one.items():
        print(
            f"{what:<22}{1e3 * time_of_one:9.2f} ms, and {many[what] / time_of_one:5.1f} times that"
        )


if __name__ == "__main__":
    main()

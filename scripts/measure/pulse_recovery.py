"""Fit eight simulated phase bins of Her X-1 from a wrong start, and compare with the truth.

python scripts/measure/pulse_recovery.py [--seed 0] [--starts 6]
"""

import argparse
import tempfile
import time
import tomllib

from bwcone import HER_X1
from bwcone.fitting import Fit, Recipe
from bwcone.ogip.simulate import simulate_phases
from bwcone.pulse import View

VIEW = View(incl=70, obliq=50, phase0=0.1, beaming=1, darkening=2)
WRONG = {
    "column": {"alpha": 1, "xi": 2, "psi": 0.7, "theta1": 2, "ytop": 1.5, "Te": 9, "B": 2.6}
    | {"sigma_c": 5, "d_c": 5, "E_K": 6.4, "sigma_K": 0.1, "d_K": 1e-3},
    "view": {"incl": 40, "obliq": 5, "phase0": 0.0},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the noise and the search")
    parser.add_argument("--starts", type=int, default=6)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = simulate_phases(HER_X1, VIEW, folder, seed=arguments.seed)
        content = tomllib.loads(path.read_text()) | {"search": vars(arguments)}
        for table, starts in WRONG.items():
            content[table] |= {name: {"start": start} for name, start in starts.items()}
        # This leaves two of the four mirror images: the truth, and its angles exchanged.
        content["view"]["incl"] |= {"max": 90}
        began = time.process_time()
        result = Fit(Recipe(content, folder), jobs=1).result()
    print(
        f"{result.statistic:.1f} / {result.dof} dof in {time.process_time() - began:.0f} s of CPU"
    )
    truth = HER_X1.as_dict() | {f"view.{name}": value for name, value in VIEW.as_dict().items()}
    solutions = [result.parameters, *(other["parameters"] for other in result.other_minima)]
    print("incl, obliq:", *(f"({s['view.incl']:.2f}, {s['view.obliq']:.2f})" for s in solutions))
    found = min(solutions, key=lambda s: abs(s["view.incl"] - VIEW.incl))
    errors = dict(result.curvature_errors)
    if found is not result.parameters:
        errors["view.incl"], errors["view.obliq"] = errors["view.obliq"], errors["view.incl"]
    print(f"{'':<13}{'truth':>9}{'found':>10}{'error':>10}{'sigmas':>8}")
    for name, error in errors.items():
        off = (found[name] - truth[name]) / error
        print(f"{name:<13}{truth[name]:9.4g}{found[name]:10.4g}{error:10.2g}{off:8.1f}")


if __name__ == "__main__":
    main()

"""Times the view against XSPEC's bwcycl, called in turn on one thread and NuSTAR's 4096 bins."""

import argparse
import time

import numpy as np
from benchmark import NUSTAR, new_bwcycl, new_column, random
from peers import xspec_model
from threadpoolctl import threadpool_limits

from bwcone import HER_X1, Parameters, pulse
from bwcone.pulse import View

EIGHTHS = pulse.even_phases(8)


def nudged(model, *names):
    return model.replace(**{n: getattr(model, n) * random.uniform(0.99, 1) for n in names})


def column():
    return Parameters.from_values(new_column())


def cpu_ms(function, *arguments):
    began = time.thread_time()
    function(*arguments)
    return 1e3 * (time.thread_time() - began)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=400)
    rounds, bwcycl = parser.parse_args().rounds, xspec_model("beckerwolff")
    calls = {
        "averaged": lambda model: pulse.photon_flux(NUSTAR, *model),
        "8 phases": lambda model: pulse.phase_fluxes(NUSTAR, *model, EIGHTHS),
    }
    print(f"{'new at each call':<46}" + "".join(f"{name:>22}" for name in calls))
    for label, view in (
        ("at rest", View(incl=80, obliq=35)),
        ("beamed", View(incl=60, obliq=45, beaming=1, darkening=2)),
    ):
        for what, model in (
            ("the column", lambda v=view: (column(), v)),
            (
                "the column, star, top and flow",
                lambda v=view: (nudged(column(), "mass", "ytop", "kinf"), nudged(v, "beaming")),
            ),
            (
                "the column, with a narrow line",
                lambda v=view: (column().replace(sigma_c=0.3, d_c=0.6), v),
            ),
            ("the angles", lambda v=view: (HER_X1, nudged(v, "incl", "obliq"))),
        ):
            row = f"{f'{label}: {what}':<46}"
            for call in calls.values():
                times = [
                    (cpu_ms(call, model()), cpu_ms(bwcycl, NUSTAR, new_bwcycl()))
                    for _ in range(rounds)
                ]
                ours, theirs = np.median(times, axis=0)
                row += f"{ours:9.3f} ms, {ours / theirs:5.2f} ×  "
            print(row)
    print(f"bwcycl with its blackbody off: {theirs:.2f} ms")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

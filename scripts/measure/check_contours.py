"""Compares `contour` with XSPEC's `steppar`, on the RXTE example without any prior.

It needs the `xspec` program, in a shell where HEASoft is set up.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from bwcone import HER_X1
from bwcone.fitting import Fit
from bwcone.hosts.xspec.export import export
from bwcone.report import write_outputs

DATA = {"spectrum": "xp90058110300_s2.pha", "band": [3, 25], "systematic": 0.005}
# With a free energy, XSPEC cannot bring a line back once its strength has reached zero.
IRON = {"energy": 6.6, "sigma": 0.1, "flux": {"start": 4e-4}}
LINE = {"energy": 15.2, "sigma": 2.5, "strength": {"start": 3}}
COLUMN = HER_X1.as_dict() | {
    "D": 10, "alpha": 0.157, "psi": 3.97, "k0": 0.03, "kinf": 0.66, "ytop": 1.56, "B": 1.3,
    "Mdot": 0.225, "d_c": 0, "d_K": 0,
    "xi": {"start": 1.1}, "theta1": {"start": 0.16}, "Te": {"start": 1.9},
}  # fmt: skip
#: For each model: its tables, and the two names with their labels in XSPEC
MODELS = {
    "cutoffpl": (
        {"xspec": {"pl": {"model": "cutoffpl"}}},
        {"pl.PhoIndex": "PhoIndex", "pl.HighECut": "HighECut"},
    ),
    "column": ({"column": COLUMN}, {"Te": "Te", "tbabs.nH": "nH"}),
}
SCRIPT = """query yes
{load}
@best-fit.xcm
fit 100 1e-4
tclout stat
set best $xspec_tclout
tclout modpar
set count $xspec_tclout
for {{set i 1}} {{$i <= $count}} {{incr i}} {{
    tclout pinfo $i
    set number([lindex $xspec_tclout 0]) $i
}}
steppar best {axes}
tclout steppar statistic
set file [open steppar.txt w]
puts $file "$best $xspec_tclout"
close $file
"""


def xspec(script, folder):
    (folder / "script.xcm").write_text(script + "\n")
    (folder / "exit.xcm").write_text("exit\n")
    command = ["xspec", "-", "script.xcm", "exit.xcm"]
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
    return done.stdout.decode(errors="replace")


def steppar(fit, contour, labels, folder, load):
    """Return XSPEC's best statistic, and its statistic at each point of the contour's grid."""
    write_outputs(fit, folder)
    axes = [
        f"$number({label}) {axis['values'][0]!r} {axis['values'][-1]!r} {len(axis['values']) - 1}"
        for axis, label in zip(contour.axes, labels, strict=True)
    ]
    said = xspec(SCRIPT.format(load=load, axes=" ".join(axes)), folder)
    if not (folder / "steppar.txt").exists():
        raise SystemExit(said[-3000:])
    best, *grid = map(float, (folder / "steppar.txt").read_text().split())
    # The first parameter changes fastest.
    return best, np.reshape(grid, np.shape(contour.delta)).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of bwcone data xte-j1829")
    parser.add_argument("--points", type=int, default=9)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments = parser.parse_args()
    data = DATA | {"spectrum": arguments.data / DATA["spectrum"]}
    common = {"data": [data], "tbabs": {"nH": {"start": 4}}}
    common |= {"gaussian": {"fe": IRON}, "gabs": {"line": LINE}}
    for model in arguments.models:
        tables, names = MODELS[model]
        fit = Fit(common | tables, jobs=1)
        # steppar needs even steps.
        ranges = [axis["values"][::2] for axis in fit.contour(*names, points=3).axes]
        contour = fit.contour(*names, points=arguments.points, ranges=ranges)
        with tempfile.TemporaryDirectory() as name:
            load = ""
            if "column" in tables:
                xspec(export(Path(name) / "models"), Path(name))
                load = f"lmod bwcone {name}/models"
            best, grid = steppar(fit, contour, names.values(), Path(name) / "fit", load)
        ours = np.array(contour.delta, dtype=float)
        misses = grid - best - ours
        inside = np.minimum(ours, grid - best) < contour.levels[-1]
        print(f"{model}: {len(fit.space.names)} free, χ² {fit.best.cost:.3f}, XSPEC's {best:.3f}")
        print(np.array2string(misses, precision=3, suppress_small=True, max_line_width=200))
        print(
            f"  XSPEC minus bwcone is {misses[inside].min():.3f} to {misses[inside].max():.3f} at "
            f"the {inside.sum()} points inside the 99% contour, and {misses.min():.3f} to "
            f"{misses.max():.3f} at all points, where delta reaches {ours.max():.0f}."
        )


if __name__ == "__main__":
    main()

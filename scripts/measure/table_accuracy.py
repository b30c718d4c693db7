"""Compares the general table and its companions with the exact model, through XSPEC's `tabint`.

Give the folder that `bwcone table general` wrote. With `--forecasts`, it instead builds five other
tables, and compares each one's forecast with the outcome.
"""

import argparse
import runpy
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from bwcone import Parameters, luminosity, photon_flux
from bwcone.components import tbabs
from bwcone.constants import CYCLOTRON_KEV
from bwcone.models import column_of
from bwcone.tables import build_table

ROOT = Path(__file__).resolve().parents[2]
#: The ranges of alpha, xi, psi, Te and the cyclotron energy
LOW = np.log([0.05, 0.3, 0.2, 1.5, 10])
HIGH = np.log([2, 4, 8, 15, 100])
ONLY_FF = {"w_cyc": 0, "w_bb": 0}
EDGES = np.geomspace(3, 50, 201)


def log_axes(**ranges):
    return {name: {"min": a, "max": b, "scale": "log"} for name, (a, b) in ranges.items()}


def with_nodes(axes, nodes):
    return {name: keys | {"nodes": nodes} for name, keys in axes.items()}


USUAL = {"check_band": [3, 50], "energy": {"range": [1, 100], "bins": 300}}
SHAPE = log_axes(alpha=(0.15, 0.6), xi=(0.7, 2), psi=(1, 3))
RECIPES = {
    "her-x-1.toml": ROOT / "tables" / "her-x-1.toml",
    "x-per.toml": ROOT / "tables" / "x-per.toml",
    "Escale and the energy balance": USUAL
    | {
        "tolerance": 0.01,
        "fixed": {"ratio": 1, "Mdot": 0.2, **ONLY_FF},
        "axes": SHAPE | {"Escale": {"min": 3, "max": 10}},
    },
    "six coarse axes": USUAL
    | {"axes": with_nodes(SHAPE | log_axes(Te=(3, 8), kinf=(0.5, 1), theta1=(0.1, 0.6)), 4)},
    "a view": USUAL
    | {"tolerance": 0.01, "axes": log_axes(Te=(4, 6)) | {"incl": {"min": 20, "max": 80}}},
}


def columns(count):
    for alpha, xi, psi, te, line in np.exp(np.random.default_rng(1).uniform(LOW, HIGH, (count, 5))):
        yield Parameters(alpha=alpha, xi=xi, psi=psi, Te=te, B=line / CYCLOTRON_KEV, D=10)


def counted(edges, flux):
    """Return the bins in which E dN/dE is above 1% of its peak."""
    per_log = flux / np.diff(np.log(edges))
    return per_log > 0.01 * per_log.max()


def error(model, column, edges):
    exact = photon_flux(edges, column)
    return np.abs(model(edges[:-1], edges[1:]) / exact - 1)[counted(edges, exact)].max()


def place(table, column):
    """Set the table to a column. The norm follows from the luminosity, and is not fitted."""
    for name in ("alpha", "xi", "psi"):
        setattr(table, name, getattr(column, name))
    norm = luminosity(column.replace(**ONLY_FF)) / 1e37 / column.Te
    if hasattr(table, "Escale"):
        table.Escale = column.Te
        table.norm = norm
    else:
        table.redshift = 15 / column.Te - 1
        table.norm = norm * 15 / column.Te


def fitted(table, column):
    """Fit the table to a column's spectrum from the usual start. Return Te and the worst miss."""
    exact = photon_flux(EDGES, column)
    used = counted(EDGES, exact)

    def misses(point):
        table.alpha, table.xi, table.psi, table.Escale = np.exp(point)
        found = np.log(table(EDGES[:-1], EDGES[1:]) / exact)[used]
        return found - found.mean()

    bounds = (LOW[:4] + 1e-3, HIGH[:4] - 1e-3)
    best = least_squares(misses, np.log([0.35, 1.14, 1.42, 5]), bounds=bounds, diff_step=1e-3)
    return np.exp(best.x[3]), np.abs(best.fun).max()


def show(title, errors):
    errors = 100 * np.array(errors)
    median, most, worst = np.percentile(errors, [50, 90, 100])
    print(
        f"{title:<44} median {median:.2f}%, 90% below {most:.2f}%, worst {worst:.2f}%; "
        f"{(errors > 1).sum()} of {len(errors)} above 1%"
    )


def general(folder, count, fits):
    tbabs.provider()
    from sherpa.astro import ui

    script = runpy.run_path(str(folder / "general-seeds.py"))
    table = script["column"]
    ui.load_xstable_model("shifted", str(folder / "general-z.fits"))
    shifted = ui.get_model_component("shifted")
    shifted.redshift.hard_max = 9
    grids = {f"{bins} bins": np.geomspace(3, 50, bins + 1) for bins in (200, 1000)}
    grids["bins of 40 eV"] = np.arange(3, 50, 0.04)
    for name, model in (("general.fits", table), ("general-z.fits", shifted)):
        errors = {grid: [] for grid in grids}
        for column in columns(count):
            place(model, column)
            for grid, edges in grids.items():
                errors[grid].append(error(model, column.replace(**ONLY_FF), edges))
        for grid, found in errors.items():
            show(f"{name}, {grid}", found)

    rows = []
    for column in columns(count):
        place(table, column)
        script["cyclotron"].Escale = CYCLOTRON_KEV * column.B
        both = [error(model, column, EDGES) for model in (table, script["seeds"])]
        rows.append([CYCLOTRON_KEV * column.B / column.Te, *both])
    rows = np.array(rows)
    for low, high in pairwise([0.6, 6, 10, 15, 70]):
        inside = (low < rows[:, 0]) & (rows[:, 0] <= high)
        show(f"All seeds, E_cyc/Te {low}-{high}: table alone", rows[inside, 1])
        show(f"All seeds, E_cyc/Te {low}-{high}: with companions", rows[inside, 2])

    others = {
        "the table's own columns": {},
        "Mdot = 0.1, L = L_acc": {"Mdot": 0.1, "ratio": 1},
        "kinf = 0.5, ytop = 1.5": {"kinf": 0.5, "ytop": 1.5, "theta1": 0.315},
    }
    for title, changes in others.items():
        found = []
        for column in columns(fits):
            values = column.as_dict() | ONLY_FF
            if changes:
                del values["theta1"]
            te, miss = fitted(table, column_of(values | changes))
            found.append([abs(te / column.Te - 1), miss])
        show(f"Fit to {title}: Te", [row[0] for row in found])
        show(f"Fit to {title}: spectrum", [row[1] for row in found])


def forecasts():
    print("recipe: forecast / outcome of MB, seconds, median error and worst error")
    with tempfile.TemporaryDirectory() as scratch:
        for name, recipe in RECIPES.items():
            marks = []
            report = build_table(
                recipe,
                Path(scratch, "table.fits"),
                overwrite=True,
                jobs=1,
                announce=lambda _, marks=marks: marks.append(time.process_time()),
            )
            expected = report.forecast
            print(
                f"{name}: {expected.megabytes:.3g} / {report.path.stat().st_size / 1e6:.3g}, "
                f"{expected.seconds:.2g} / {time.process_time() - marks[0]:.2g}, "
                f"{expected.errors.median:.2%} / {report.accuracy.median:.2%}, "
                f"{expected.errors.worst:.2%} / {report.accuracy.worst:.2%}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--columns", type=int, default=1000)
    parser.add_argument("--fits", type=int, default=100)
    parser.add_argument("--forecasts", action="store_true")
    arguments = parser.parse_args()
    if arguments.forecasts:
        forecasts()
    else:
        general(arguments.folder.absolute(), arguments.columns, arguments.fits)

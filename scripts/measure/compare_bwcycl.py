"""Fits bwcone and XSPEC's bwcycl to the real spectra, with the same lines, absorbers and search."""

import argparse
import os
import time
from functools import lru_cache
from pathlib import Path

import numpy as np
from bwcone.fitting.likelihood.source import Continuum, column_parameters
from peers import BWCYCL_LIMITS, xspec_model

from bwcone import ModelNotApplicableError
from bwcone.column.flow import flow_of
from bwcone.constants import KEV, KPC
from bwcone.fitting import Fit, Recipe, load_recipe
from bwcone.fitting.inference.optimise import descend
from bwcone.spectrum import lines

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SOURCES = {"xte-j1829": "xte-j1829-rxte", "vela-x-1": "vela-x-1-nustar"}


@lru_cache(maxsize=32)
def _bwcycl(edges, *values):
    began = time.process_time()
    flux = xspec_model("beckerwolff")(np.frombuffer(edges), values)
    # Where its blackbody integral fails, a call takes seconds and a search would take days.
    if not np.isfinite(flux).all() or time.process_time() - began > 0.6:
        raise ModelNotApplicableError("bwcycl fails here")
    return np.maximum(flux, 0)


class Cylinder(Continuum):
    """bwcycl under our names: xi is its csi, psi its delta, and theta1 gives its r0."""

    def __init__(self, blackbody):
        self.blackbody = blackbody

    def _continuum(self, edges, p):
        r0 = np.radians(p.theta1) * p.radius * 1e3
        values = (p.radius, p.mass, p.xi, p.psi, p.B, p.Mdot, p.Te, r0, p.D, self.blackbody, 1, 1)
        # bwcycl is far off near the ends of its grid, so the grid is extended.
        wider = np.r_[
            edges[0] * np.linspace(0.5, 0.95, 10), edges, edges[-1] * np.linspace(1.05, 1.5, 10)
        ]
        return _bwcycl(wider.tobytes(), *values)[10:-10]

    def flux(self, edges, values):
        p = column_parameters(values)
        flux = self._continuum(edges, p) * lines.cyclotron_factor((edges[1:] + edges[:-1]) / 2, p)
        lines.add_iron_flux(flux, edges, p)
        return flux

    def luminosity_ratio(self, values):
        p, edges = column_parameters(values), np.geomspace(0.1, 150, 1001)
        energy_flux = self._continuum(edges, p) @ np.sqrt(edges[1:] * edges[:-1]) * KEV
        return 4 * np.pi * (p.D * KPC) ** 2 * energy_flux / flow_of(p).accretion_luminosity


def for_cylinder(recipe):
    """Fix what bwcycl lacks, and keep to its limits."""
    narrowest, widest = np.degrees(np.array(BWCYCL_LIMITS["r0"]) / 1e4)
    column = recipe.content["column"] | {"alpha": 0.35, "k0": 0, "kinf": 1}
    column |= {"theta1": {"min": narrowest, "max": widest}, "Te": {"min": BWCYCL_LIMITS["Te"][0]}}
    return Recipe(recipe.content | {"column": column}, recipe.data_dir)


def _row(name, label, session, start=None):
    """Search, or only descend from `start`. Return the table's line and the best point."""
    began = time.perf_counter()
    best = session.best if start is None else descend(session.objective, start, 100)
    seconds = time.perf_counter() - began
    ratio = session.objective.continuum.luminosity_ratio(session.space.values(best.point))
    cells = (name, label, f"{best.cost:.1f}", session.dof, len(session.space.free), f"{ratio:.2g}")
    return f"| {' | '.join(map(str, cells))} | {seconds:.0f} s |\n", best.point


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the real observations")
    parser.add_argument("--only", choices=SOURCES, help="one source")
    parser.add_argument(
        "--descend",
        action="store_true",
        help="turn bwcycl's blackbody on at its best fit without, since a search with it is slow",
    )
    a = parser.parse_args()
    # bwcycl prints pages of complaints from C, so the table gets a copy of the output to itself.
    table = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    table.write("| data | model | χ² | dof | free | L/L_acc | time |\n" + "|---" * 7 + "|\n")
    for name in [a.only] if a.only else SOURCES:
        recipe = load_recipe(EXAMPLES / f"{name}.toml", a.data / SOURCES[name])
        settling = recipe.content | {"column": recipe.content["column"] | {"k0": 0, "kinf": 1}}
        table.write(_row(name, "bwcone", Fit(recipe))[0])
        table.write(
            _row(name, "bwcone, k0 = 0, kinf = 1", Fit(Recipe(settling, recipe.data_dir)))[0]
        )
        off, on = (Fit(for_cylinder(recipe), continuum=Cylinder(norm)) for norm in (0, 1))
        line, point = _row(name, "bwcycl, blackbody off", off)
        table.write(line)
        table.write(_row(name, "bwcycl, blackbody on", on, point if a.descend else None)[0])


if __name__ == "__main__":
    main()

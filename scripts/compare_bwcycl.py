"""Fits bwcone and XSPEC's bwcycl to the real spectra, with the same lines, absorbers and search."""

import argparse
import os
import time
from functools import lru_cache
from pathlib import Path

import numpy as np
from peers import BWCYCL_LIMITS, xspec_model

from bwcone import ModelNotApplicableError
from bwcone.column.flow import Flow
from bwcone.constants import KEV, KPC
from bwcone.fitting import Fit, Recipe, load_recipe
from bwcone.fitting.source import Continuum, column_parameters
from bwcone.spectrum import lines

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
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
        return 4 * np.pi * (p.D * KPC) ** 2 * energy_flux / Flow(p).accretion_luminosity


def for_cylinder(recipe):
    """Fix what bwcycl lacks, and keep to its limits."""
    narrowest, widest = np.degrees(np.array(BWCYCL_LIMITS["r0"]) / 1e4)
    column = recipe.content["column"] | {"alpha": 0.35, "k0": 0, "kinf": 1}
    column |= {"theta1": {"min": narrowest, "max": widest}, "Te": {"min": BWCYCL_LIMITS["Te"][0]}}
    return Recipe(recipe.content | {"column": column}, recipe.data_dir)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the real observations")
    data = parser.parse_args().data
    # bwcycl prints pages of complaints from C, so the table gets a copy of the output to itself.
    table = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    table.write(
        "| data | model | χ² | dof | free | L/L_acc | time |\n|---|---|---|---|---|---|---|\n"
    )
    for name, folder in SOURCES.items():
        recipe = load_recipe(EXAMPLES / f"{name}.toml", data / folder)
        settling = recipe.content | {"column": recipe.content["column"] | {"k0": 0, "kinf": 1}}
        for label, own, continuum in (
            ("bwcone", recipe, Continuum()),
            ("bwcone, k0 = 0, kinf = 1", Recipe(settling, recipe.data_dir), Continuum()),
            ("bwcycl, blackbody off", for_cylinder(recipe), Cylinder(0)),
            ("bwcycl, blackbody on", for_cylinder(recipe), Cylinder(1)),
        ):
            session, began = Fit(own, continuum=continuum), time.perf_counter()
            cost, seconds = session.best.cost, time.perf_counter() - began
            ratio = continuum.luminosity_ratio(session.values)
            cells = (
                name,
                label,
                f"{cost:.1f}",
                session.dof,
                len(session.space.free),
                f"{ratio:.2g}",
            )
            print("|", *(f"{cell} |" for cell in cells), f"{seconds:.0f} s |", file=table)


if __name__ == "__main__":
    main()

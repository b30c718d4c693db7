"""Fits bwcone and XSPEC's bwcycl to the real spectra, with the same lines, priors and search."""

import argparse
import os
import time
from functools import lru_cache
from pathlib import Path

import numpy as np
from peers import BWCYCL_LIMITS, xspec_model

from bwcone import Parameters
from bwcone.components.shapes import EmissionLine
from bwcone.constants import KEV, KPC
from bwcone.fitting import Fit, Recipe, load_recipe
from bwcone.fitting.likelihood.continuum import Continuum
from bwcone.fitting.search.optimise import descend
from bwcone.spectrum import lines

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SOURCES = {"xte-j1829": "xte-j1829-rxte", "vela-x-1": "vela-x-1-nustar"}
_BELOW = 40


@lru_cache(maxsize=32)
def _bwcycl(edges, *values):
    began = time.process_time()
    flux = xspec_model("beckerwolff")(np.frombuffer(edges), values)
    # Where its blackbody integral fails, a call takes seconds and a search would take days.
    return np.maximum(flux, 0) * (1 if time.process_time() - began < 0.6 else np.nan)


class Cylinder(Continuum):
    """bwcycl under our names: xi is its csi, psi its delta, and theta1 gives its r0."""

    def __init__(self, blackbody):
        self.blackbody = blackbody

    def prepare(self, windows):
        # bwcycl is far off near the ends of its grid, and the luminosity needs all energies.
        ((edges, *_),) = windows
        below = np.geomspace(0.1, edges[0], _BELOW + 1)[:-1]
        return edges, np.r_[below, edges, np.geomspace(edges[-1], 250, 21)[1:]]

    def fluxes(self, prepared, sets):
        fluxes, luminosities = zip(*(self._one(*prepared, row) for row in sets), strict=True)
        return np.array(fluxes), np.array(luminosities)

    def _one(self, edges, wider, row):
        p = Parameters.from_values(row.tolist())
        r0 = np.radians(p.theta1) * p.radius * 1e3
        values = (p.radius, p.mass, p.xi, p.psi, p.B, p.Mdot, p.Te, r0, p.D, self.blackbody, 1, 1)
        continuum = _bwcycl(wider.tobytes(), *values)
        luminosity = (
            4 * np.pi * (p.D * KPC) ** 2 * KEV * continuum @ np.sqrt(wider[1:] * wider[:-1])
        )
        flux = continuum[_BELOW:][: len(edges) - 1]
        flux = flux * lines.cyclotron_factor((edges[1:] + edges[:-1]) / 2, p)
        return flux + EmissionLine(edges)(p.E_K, p.sigma_K, p.d_K), luminosity


def without(recipe, fixed, column=()):
    """Return `recipe` with some parameters `fixed` and their priors gone."""
    content = recipe.content
    priors = {name: prior for name, prior in content["priors"].items() if name not in fixed}
    column = content["column"] | fixed | dict(column)
    return Recipe(content | {"column": column, "priors": priors}, recipe.data_dir)


def for_cylinder(recipe):
    """Fix what bwcycl lacks, and keep to its limits."""
    narrowest, widest = np.degrees(np.array(BWCYCL_LIMITS["r0"]) / 1e4)
    limits = {"theta1": {"min": narrowest, "max": widest}, "Te": {"min": BWCYCL_LIMITS["Te"][0]}}
    # This alpha and kinf are not used, but let the cone's own checks pass.
    return without(recipe, {"alpha": 0.35, "k0": 0, "kinf": 1}, limits)


def _row(name, label, session, start=None):
    """Search, or only descend from `start`. Return the table's line and the best point."""
    began = time.perf_counter()
    best = session.best if start is None else descend(session.objective, start, 30, tolerance=0.02)
    seconds, exact = time.perf_counter() - began, session.exact
    prediction = exact.at(best.point[None])
    squares = np.square(exact.residuals_of(prediction)[0])
    costs = (f"{part.sum():.1f}" for part in np.split(squares, [exact.bins]))
    found = (f"{x:.2g}" for x in exact.quantities(["luminosity_ratio", "Te"], prediction)[0])
    cells = (name, label, *costs, session.dof, *found, f"{seconds:.0f} s")
    return f"| {' | '.join(map(str, cells))} |\n", best.point


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the real observations")
    parser.add_argument("--only", choices=SOURCES, help="one source")
    a = parser.parse_args()
    # bwcycl prints pages of complaints from C, so the table gets a copy of the output to itself.
    table = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    table.write(
        "| data | model | χ² | penalty | dof | L/L_acc | `Te` | time |\n" + "|---" * 8 + "|\n"
    )
    for name in [a.only] if a.only else SOURCES:
        recipe = load_recipe(EXAMPLES / f"{name}.toml", a.data / SOURCES[name])
        table.write(_row(name, "bwcone", Fit(recipe))[0])
        settling = Fit(without(recipe, {"k0": 0, "kinf": 1}))
        table.write(_row(name, "bwcone, `k0` = 0, `kinf` = 1", settling)[0])
        off, on = (Fit(for_cylinder(recipe), continuum=Cylinder(norm)) for norm in (0, 1))
        line, point = _row(name, "`bwcycl`, blackbody off", off)
        table.write(line)
        # With its blackbody a whole search would take hours.
        table.write(_row(name, "`bwcycl`, blackbody on, one descent", on, point)[0])


if __name__ == "__main__":
    main()

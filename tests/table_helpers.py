"""A small table, and reading one with XSPEC's real `tabint` through Sherpa."""

import numpy as np
from astropy.io import fits
from sherpa.astro import ui

from bwcone.tables import build_table

AXES = {
    "Te": {"min": 4.1, "max": 5.9, "nodes": 4, "scale": "log"},
    "xi": {"min": 0.9, "max": 1.7, "nodes": 3},
}
RECIPE = {"energy": {"range": [1, 60], "bins": 80}, "axes": AXES, "fixed": {"D": 3}}


def built(folder, recipe=RECIPE, **options):
    return build_table(recipe, folder / "table.fits", **{"jobs": 1} | options)


def loaded(path):
    """Return Sherpa's model of a table, and the table's energy edges."""
    ui.clean()
    ui.load_xstable_model("table", str(path))
    energies = fits.getdata(path, "ENERGIES")
    edges = np.append(energies["ENERG_LO"], energies["ENERG_HI"][-1]).astype(float)
    return ui.get_model_component("table"), edges


def at(model, edges, **values):
    for name, value in values.items():
        # Sherpa puts a table's names into lower case.
        setattr(model, name.lower(), value)
    return model(edges[:-1], edges[1:])


def nodes_of(path):
    rows = fits.getdata(path, "PARAMETERS")
    return {r["NAME"]: r["VALUE"][: r["NUMBVALS"]].astype(float) for r in rows if r["NUMBVALS"]}

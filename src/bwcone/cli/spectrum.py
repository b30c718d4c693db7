"""bwcone spectrum: write a table and a plot of the model's components."""

import math
from argparse import ArgumentParser, Namespace

import numpy as np

from bwcone.cli import options
from bwcone.errors import InputError
from bwcone.spectrum.flux import component_fluxes
from bwcone.support.files import check_writable, staged
from bwcone.version import __version__

_TABLE, _PLOT = "spectrum.ecsv", "spectrum.png"


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_output(parser, "DIR", ".")
    parser.add_argument(
        "--band", nargs=2, type=float, default=(0.1, 200.0), metavar=("LOW", "HIGH"),
        help="keV (default: 0.1 200)",
    )  # fmt: skip
    parser.add_argument("--bins", type=int, default=500, help="logarithmic bins (default: 500)")


def run(arguments: Namespace) -> None:
    from astropy.table import Table

    from bwcone.plots.spectrum import spectrum_figure

    parameters, (low, high), out = (
        options.chosen_parameters(arguments),
        arguments.band,
        arguments.out,
    )
    if not 1e-30 < low < high * (1 - 1e-6) < 1e30 or not 1 <= arguments.bins <= 10**7:
        raise InputError("--band needs 0 < LOW < HIGH, and --bins a number from 1 to 1e7")
    check_writable((out / _TABLE, out / _PLOT), arguments.overwrite)
    edges = np.geomspace(low, high, arguments.bins + 1)
    fluxes = component_fluxes(edges, parameters).as_dict()
    table = Table(
        {"energy_low": edges[:-1], "energy_high": edges[1:]}
        | {name: flux / np.diff(edges) for name, flux in fluxes.items()},
        units=["keV"] * 2 + ["ph / (cm2 s keV)"] * len(fluxes),
        meta={"format": 1, "bwcone": __version__, "parameters": parameters.as_dict()},
    )
    with staged(out) as scratch:
        table.write(scratch / _TABLE)
        spectrum_figure(parameters, low, high).savefig(scratch / _PLOT, dpi=120)
    print(f"{math.fsum(fluxes['total']):.5g} photons/cm2/s over {low:g}-{high:g} keV")
    print(f"Wrote {out / _TABLE} and {out / _PLOT}")

"""bwcone column: print a column's derived quantities and physical checks."""

import json
import textwrap
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

from bwcone.cli import options
from bwcone.support.recipe import spelled


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")
    parser.add_argument(
        "--shock",
        action=BooleanOptionalAction,
        help="whether a shock heats the protons (default: as in the fit, or if kinf < 0.5)",
    )
    parser.add_argument(
        "--cross-sections",
        nargs=3,
        type=float,
        metavar=("PERP", "PAR", "BAR"),
        help="take alpha, xi and psi from these, in Thomson cross sections",
    )


def run(arguments: Namespace) -> None:
    from bwcone.diagnostics import column_summary, similarity_parameters

    parameters, _, fit, _ = options.chosen_column(arguments)
    shock = arguments.shock
    if shock is None and fit and fit.momentum_balance:
        epoch = spelled(arguments.epoch or next(iter(fit.epochs), ""), fit.epochs or [""], "epoch")
        shock = fit.derived[f"{epoch}.shock".lstrip(".")]
    if arguments.cross_sections:
        perp, par, bar = arguments.cross_sections
        parameters = similarity_parameters(
            parameters, sigma_perp=perp, sigma_par=par, sigma_bar=bar
        )
    summary = {"format": 1, "parameters": parameters.as_dict()}
    summary |= column_summary(parameters, shock=shock)
    print(json.dumps(summary, indent=1) if arguments.json else _text(summary))


def _text(s: dict[str, Any]) -> str:
    from bwcone.diagnostics.derived import QUANTITIES

    lines = [
        ", ".join(f"{name} = {s['parameters'][name]:.5g}" for name in ("alpha", "xi", "psi")),
        "",
    ]
    lines += [f"{n:<20}{s[n]:<12.4g}{unit:<9}{about}" for n, (unit, about) in QUANTITIES.items()]
    protons = s["proton_temperature"]
    lines += [
        f"{'velocity_departure':<20}{s['velocity_departure']:<21.3g}"
        f"of the hydrodynamical velocity, {'with' if s['shock'] else 'without'} a shock",
        f"{'momentum_miss':<20}{s['momentum_miss']:<21.3g}"
        "the rms miss of its square (eq. 197), over that of free fall",
        "",
        "Eigenvalues: " + ", ".join(f"{value:.7g}" for value in s["eigenvalues"]),
        f"Proton temperature: {protons['top']:.3g} K at the top, "
        f"{protons['mound']:.3g} K at the mound",
        "Shares of the luminosity: " + ", ".join(f"{k} {v:.1%}" for k, v in s["shares"].items()),
        "",
        "Photons/s: injected + base = wall + top - returned",
        "     " + "".join(f"{term:<12}" for term in s["photon_balance"]["ff"]).rstrip(),
    ]
    for seed, terms in s["photon_balance"].items():
        lines.append(f"{seed:<5}" + "".join(f"{value:<12.4g}" for value in terms.values()).rstrip())
    lines += [
        "",
        *(textwrap.fill(f"Warning: {w}", 100, subsequent_indent="  ") for w in s["warnings"]),
    ]
    return "\n".join(lines).rstrip()

"""Arguments that several subcommands share."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.parameters import NAMES, PRESETS, Parameters
from bwcone.support.recipe import spelled


def add_model(parser: ArgumentParser) -> None:
    """Add the words that choose the parameters."""
    parser.add_argument(
        "model",
        nargs="*",
        metavar="PRESET | RESULT | NAME=VALUE",
        help=f"a preset ({', '.join(PRESETS)}) or a fit's result.json, and any changes to it; "
        "the default is Her X-1 with its lines off",
    )
    parser.add_argument("--epoch", metavar="NAME", help="which epoch of a fit that has several")


def add_output(parser: ArgumentParser, metavar: str, default: str | None = None) -> None:
    """Add --out and --overwrite."""
    parser.add_argument(
        "--out",
        type=Path,
        metavar=metavar,
        default=default,
        required=default is None,
        help="where to write" + (f" (default: {default})" if default else ""),
    )
    parser.add_argument("--overwrite", action="store_true", help="replace earlier output")


def add_work(parser: ArgumentParser) -> None:
    """Add --jobs and --quiet."""
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: one a core)")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def add_energy_grid(parser: ArgumentParser, band: tuple[float, float], bins: int) -> None:
    """Add --band and --bins."""
    parser.add_argument(
        "--band", nargs=2, type=float, default=band, metavar=("LOW", "HIGH"),
        help=f"keV (default: {band[0]:g} {band[1]:g})",
    )  # fmt: skip
    parser.add_argument(
        "--bins", type=int, default=bins, help=f"logarithmic bins (default: {bins})"
    )


def chosen_edges(arguments: Namespace, most: int) -> Floats:
    """Return the edges that `add_energy_grid` describes, of at most `most` bins."""
    low, high = arguments.band
    if not 1e-30 < low < high * (1 - 1e-6) < 1e30 or not 1 <= arguments.bins <= most:
        raise InputError(f"--band needs 0 < LOW < HIGH, and --bins a number from 1 to {most}")
    return np.geomspace(low, high, arguments.bins + 1)


def chosen_parameters(arguments: Namespace) -> Parameters:
    """Return the parameters that the words of `add_model` describe."""
    column, fitted = _chosen(arguments, NAMES)
    if fitted:
        logging.getLogger("bwcone").warning(
            "this is one column in its own frame: bwcone pulse shows it with the fit's view"
        )
    return column


def chosen_model(arguments: Namespace) -> tuple[Parameters, dict[str, float]]:
    """Return the parameters, and those values of a view that the words or their fit give."""
    from bwcone.pulse.view import VIEW_NAMES

    return _chosen(arguments, NAMES + VIEW_NAMES)


def _chosen(arguments: Namespace, names: tuple[str, ...]) -> tuple[Parameters, dict[str, float]]:
    bases, changes = [], {}
    for word in arguments.model:
        name, equals, text = word.partition("=")
        if not equals or Path(word).exists():
            bases.append(word)
            continue
        name = spelled(name.removeprefix("view."), names, "parameter")
        if name in changes:
            raise InputError(f"{name} is given twice")
        try:
            changes[name] = float(text)
        except ValueError:
            raise InputError(f"{name} must be a number, not {text!r}") from None
    if len(bases) > 1:
        raise InputError(
            f"give one preset or result and then NAME=VALUEs, not {' and '.join(bases)}"
        )
    column, view = _base(bases[0] if bases else None, arguments.epoch)
    view |= {name: changes.pop(name) for name in list(changes) if name not in NAMES}
    return column.replace(**changes), view


def _base(word: str | None, epoch: str | None) -> tuple[Parameters, dict[str, float]]:
    """Return a preset, or a fit's column and the values of its view."""
    if word and word.lower() not in PRESETS and (Path(word).exists() or word.endswith(".json")):
        from bwcone.fitting.likelihood.continuum import column_parameters
        from bwcone.fitting.recipe.view import VIEW_KEYS
        from bwcone.fitting.result import load_result

        result = load_result(word)
        if epoch is None and len(result.epochs) > 1:
            raise InputError(f"{word} has several epochs: add --epoch {' or '.join(result.epochs)}")
        if epoch is None or result.epochs:
            values = result.values_of(epoch)
            view = {key: values[f"view.{key}"] for key in VIEW_KEYS if f"view.{key}" in values}
            return column_parameters(values), view
    if epoch is not None:
        raise InputError("--epoch is for a fit that has epochs")
    return Parameters() if word is None else PRESETS[spelled(word, PRESETS, "preset")], {}

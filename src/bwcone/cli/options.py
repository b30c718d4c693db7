"""Arguments that several subcommands share."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.parameters import NAMES, PRESETS, Parameters
from bwcone.support.recipe import spelled

if TYPE_CHECKING:
    from bwcone.fitting import FitResult


class Chosen(NamedTuple):
    """The model that the arguments of `add_model` describe."""

    column: Parameters
    #: The viewing parameters that were given, or that the fit has
    view: dict[str, float]
    fit: "FitResult | None" = None
    #: The names of the fit's other components
    companions: tuple[str, ...] = ()


def add_model(parser: ArgumentParser) -> None:
    """Add the arguments that choose the parameters."""
    parser.add_argument(
        "model",
        nargs="*",
        metavar="PRESET | RESULT | NAME=VALUE",
        help=f"a preset ({', '.join(PRESETS)}) or a fit's result.json, followed by any "
        "parameters to change (default: Her X-1 without its lines)",
    )
    parser.add_argument("--epoch", metavar="NAME", help="the epoch to use, if the fit has several")


def add_output(parser: ArgumentParser, metavar: str, default: str | None = None) -> None:
    """Add --out and --overwrite."""
    about = "the folder to write to" if metavar == "DIR" else "the file to write"
    if default:
        about += f" (default: {default})"
    parser.add_argument(
        "--out", type=Path, metavar=metavar, default=default, required=default is None, help=about
    )
    parser.add_argument("--overwrite", action="store_true", help="replace existing output files")


def add_xcm(parser: ArgumentParser) -> None:
    """Add the options for an .xcm file."""
    add = parser.add_argument_group("with an .xcm file").add_argument
    add("--response", metavar="FILE", help="a response to use where one is missing")
    add("--column", action="store_true", help="replace the continuum with the column model")
    add(
        "--distance",
        type=float,
        metavar="KPC",
        help="the source's distance, for --column or for luminosities",
    )


def add_work(parser: ArgumentParser) -> None:
    """Add --jobs and --quiet."""
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="the number of processes (default: one for each core)"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def add_energy_grid(parser: ArgumentParser, band: tuple[float, float], bins: int) -> None:
    """Add --band and --bins."""
    parser.add_argument(
        "--band", nargs=2, type=float, default=band, metavar=("LOW", "HIGH"),
        help=f"the energy range in keV (default: {band[0]:g} {band[1]:g})",
    )  # fmt: skip
    parser.add_argument(
        "--bins",
        type=int,
        default=bins,
        help=f"the number of logarithmic energy bins (default: {bins})",
    )


def chosen_edges(arguments: Namespace, most: int) -> Floats:
    """Return the edges that `add_energy_grid` describes, of at most `most` bins."""
    low, high = arguments.band
    if not 1e-30 < low < high * (1 - 1e-6) < 1e30:
        raise InputError(f"--band needs 0 < LOW < HIGH, not {low:g} and {high:g}")
    if not 1 <= arguments.bins <= most:
        raise InputError(f"--bins must be from 1 to {most}, not {arguments.bins}")
    return np.geomspace(low, high, arguments.bins + 1)


def chosen_column(arguments: Namespace) -> Chosen:
    """Return the model for a command that takes no view."""
    chosen = _chosen(arguments, NAMES)
    if chosen.view:
        logging.getLogger("bwcone").warning(
            "this command shows one column in its own frame, and ignores the fit's [view]. Use "
            "bwcone pulse to see the star as it is observed"
        )
    return chosen


def chosen_model(arguments: Namespace) -> Chosen:
    """Return the model for a command that takes a view."""
    from bwcone.pulse.view import VIEW_NAMES

    return _chosen(arguments, NAMES + VIEW_NAMES)


def say_left_out(names: Sequence[str], why: str = "this command shows only the column") -> None:
    """Warn that a command does not use some of a fit's components."""
    if names:
        logging.getLogger("bwcone").warning(
            f"the fit's {', '.join(names)} {'are' if names[1:] else 'is'} left out: {why}"
        )


def bases_in(words: Sequence[str]) -> list[str]:
    """Return the words of `add_model` that name a preset or a fit."""
    return [word for word in words if "=" not in word or Path(word).exists()]


def changes_in(words: Sequence[str], names: Sequence[str]) -> dict[str, float]:
    """Return the words of `add_model` that change one of the parameters `names`."""
    changes = {}
    for word in words:
        if word in bases_in(words):
            continue
        name, _, text = word.partition("=")
        name = spelled(name if name in names else name.removeprefix("view."), names, "parameter")
        if name in changes:
            raise InputError(f"{name} is given twice")
        try:
            changes[name] = float(text)
        except ValueError:
            raise InputError(f"{name} must be a number, not {text!r}") from None
    return changes


def _chosen(arguments: Namespace, names: tuple[str, ...]) -> Chosen:
    bases = bases_in(arguments.model)
    changes = changes_in(arguments.model, names)
    if len(bases) > 1:
        raise InputError(
            f"give only one preset or result, not {' and '.join(bases)}. Change a parameter "
            "with NAME=VALUE"
        )
    base = _base(bases[0] if bases else None, arguments.epoch)
    of_column = {name: value for name, value in changes.items() if name in NAMES}
    of_view = {name: value for name, value in changes.items() if name not in NAMES}
    return base._replace(column=base.column.replace(**of_column), view=base.view | of_view)


def _base(word: str | None, epoch: str | None) -> Chosen:
    """Return a preset or a fit."""
    if word and word.lower() not in PRESETS and (Path(word).exists() or word.endswith(".json")):
        from bwcone.fitting.model.column import VIEW_KEYS
        from bwcone.fitting.result import load_result

        result = load_result(word)
        if epoch is None and len(result.epochs) > 1:
            raise InputError(f"{word} has several epochs: add --epoch {' or '.join(result.epochs)}")
        if epoch is None or result.epochs:
            values = result.values_of(epoch)
            view = {key: values[f"view.{key}"] for key in VIEW_KEYS if f"view.{key}" in values}
            others = {"", "view", *(data["name"] for data in result.data)}
            components = dict.fromkeys(result.name_of(name).component for name in values)
            companions = tuple(name for name in components if name not in others)
            return Chosen(result.column_of(epoch), view, result, companions)
    if epoch is not None:
        raise InputError("--epoch can be used only with a fit that has epochs")
    return Chosen(Parameters() if word is None else PRESETS[spelled(word, PRESETS, "preset")], {})

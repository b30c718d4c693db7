"""Arguments that several subcommands share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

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


def chosen_parameters(arguments: Namespace) -> Parameters:
    """Return the parameters that the words of `add_model` describe."""
    bases, changes = [], {}
    for word in arguments.model:
        name, equals, text = word.partition("=")
        if not equals or Path(word).exists():
            bases.append(word)
            continue
        name = spelled(name, NAMES, "parameter")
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
    return (_base(bases[0]) if bases else Parameters()).replace(**changes)


def _base(word: str) -> Parameters:
    if word.lower() not in PRESETS and (Path(word).exists() or word.endswith(".json")):
        from bwcone.fitting.result import load_result

        return load_result(word).column
    return PRESETS[spelled(word, PRESETS, "preset")]

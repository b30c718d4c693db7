"""bwcone import: write a recipe for a fit that XSPEC saved."""

import json
import math
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bwcone.cli import options
from bwcone.errors import BwconeError, InputError, ModelNotApplicableError
from bwcone.support.outputs import writing

if TYPE_CHECKING:
    from bwcone.exchange.xcm.imported import Imported, SavedFit

#: The version of what --json prints
FORMAT = 1


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "script",
        type=Path,
        metavar="FIT.xcm",
        help="a file from XSPEC's `save all`, or a script written by hand",
    )
    options.add_output(parser, "FILE", "recipe.toml")
    add(
        "--data-dir",
        type=Path,
        metavar="DIR",
        help="the folder that XSPEC ran in (default: the .xcm file's folder)",
    )
    options.add_xcm(parser)
    add("--json", action="store_true", help="print JSON, with `statistic` and `dof`")


def _at_saved_values(saved: "SavedFit", imported: "Imported") -> dict[str, Any]:
    """Return the statistic and dof as XSPEC counts them, with a bin for each held ratio."""
    from bwcone.fitting import Fit

    session = Fit(imported.recipe, jobs=1)
    exact = session.exact
    start = session.space.coordinates(session.space.start)
    exact.check(start)
    prediction = exact.at(start[None])
    pairs = zip(exact.data, prediction.counts, strict=True)
    statistic = sum(binned.statistic.total(counts[0]) for binned, counts in pairs)
    ratios = exact.quantities([held.name for held in imported.held], prediction)[0].tolist()
    share = imported.recipe.model_systematic
    of_ratios = sum(
        ((ratio - held.ratio) / math.hypot(held.error, share * ratio)) ** 2
        for held, ratio in zip(imported.held, ratios, strict=True)
    )
    if not math.isfinite(statistic + of_ratios):
        raise InputError("the model gives no finite statistic at the saved values")
    without_table = None
    if saved.has_own_table:
        errors = saved.table_errors([binned.edges for binned in exact.data])
        each = zip(exact.data, prediction.counts, errors, strict=True)
        without_table = sum(b.statistic.total(counts[0] + b.matrix @ e) for b, counts, e in each)
    return {
        "statistic": statistic + of_ratios,
        "exact_statistic": without_table,
        "dof": session.dof + len(ratios),
        "statistic_name": " + ".join(dict.fromkeys(b.statistic.name for b in exact.data)),
        "bins": exact.bins + len(ratios),
        "free": session.space.names,
        "ratio_statistic": of_ratios if ratios else None,
        "warnings": [note for dataset in session.datasets for note in dataset.observation.notes],
    }


def run(arguments: Namespace) -> None:
    out = arguments.out
    if out.resolve() == arguments.script.resolve():
        raise InputError(f"{out} is the file to be imported: write the recipe elsewhere")
    with writing(out.parent, [out.name], arguments.overwrite) as scratch:
        report = _import(arguments, scratch / out.name)
    print(report)


def _import(arguments: Namespace, file: Path) -> str:
    """Write the recipe to `file`, and return what the command prints."""
    from bwcone.exchange.xcm.imported import SavedFit
    from bwcone.fitting.recipe.writer import recipe_text

    out = arguments.out
    saved = SavedFit(arguments.script, arguments.data_dir, arguments.response)
    imported = saved.imported(arguments.column, arguments.distance)
    notes = list(imported.notes)
    found: dict[str, Any] = {"statistic": None, "dof": None}
    try:
        found = _at_saved_values(saved, saved.imported() if arguments.column else imported)
    except BwconeError as error:
        # A fit can still start from there, and --column does not need XSPEC's continuum.
        if not (arguments.column or isinstance(error, ModelNotApplicableError)):
            raise
        notes.append(f"The statistic of the saved fit could not be computed: {error}")
    notes += found.pop("warnings", [])
    content = imported.recipe.content
    folder = out.absolute().parent
    # Data beside the recipe can move with it. Others are found from anywhere.
    is_beside = all(Path(data["spectrum"]).is_relative_to(folder) for data in content["data"])
    comments = imported.comments | {
        (): "\n".join([f"From {arguments.script.name}.", *imported.notes])
    }
    if is_beside:
        content = imported.recipe.draft.moved_to(folder).to_dict()
    text = recipe_text(content, comments)
    file.write_text(text, encoding="utf-8", errors="surrogateescape")
    if arguments.json:
        about = {"needs_priors": imported.recipe.needs_priors, "notes": notes, "recipe": str(out)}
        return json.dumps({"format": FORMAT} | found | about, indent=1)
    return "\n".join(_lines(found, notes, imported, arguments))


def _lines(
    found: dict[str, Any], notes: list[str], imported: "Imported", arguments: Namespace
) -> list[str]:
    lines = []
    if found["statistic"] is not None:
        continuum = " and with the saved continuum" if arguments.column else ""
        lines.append(
            f"{found['statistic_name']} = {found['statistic']:.2f} for {found['dof']} degrees of "
            f"freedom, at the saved values{continuum}"
        )
    if found.get("exact_statistic") is not None:
        lines.append(
            f"With the exact model in the place of bwcone's table, and the same values, it is "
            f"{found['exact_statistic']:.2f} ({found['exact_statistic'] - found['statistic']:+.2f})"
        )
    if imported.held and found["statistic"] is not None:
        lines.append(
            f"As in XSPEC, that includes {found['ratio_statistic']:.2f} from holding L/L_acc, "
            f"which counts as {len(imported.held)} of the bins. The recipe uses a prior instead."
        )
    lines += [f"- {''.join(c if c.isprintable() else ' ' for c in note)}" for note in notes]
    if imported.recipe.needs_priors:
        names = ", ".join(imported.recipe.needs_priors)
        lines.append(f"Before you sample the posterior, give bounds or a prior to {names}.")
    return [*lines, f"\nThe recipe is {arguments.out}. Fit it with: bwcone fit {arguments.out}"]

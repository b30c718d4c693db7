"""bwcone fit: fit a recipe, or fit spectra automatically, and write a report."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from bwcone.cli import options
from bwcone.errors import InputError
from bwcone.notices.fit import NothingTried
from bwcone.support.optional import arviz, require
from bwcone.support.outputs import Outputs

if TYPE_CHECKING:
    from bwcone.fitting import Fit, FitResult

_FILE_OPTIONS = ("response", "arf", "background")
_FIRST_FIT_OPTIONS = ("cyclotron", "plain", "epochs", *_FILE_OPTIONS, "band", "row")
_XCM_OPTIONS = ("response", "column", "distance")
_ENDINGS = (".pha", ".pi", ".fit", ".ftz", ".grp", ".gz")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="RECIPE | SPECTRUM",
        help="a TOML recipe, an XSPEC .xcm file, or one or more PHA files",
    )
    add(
        "--data-dir",
        type=Path,
        metavar="DIR",
        help="the data's folder (default: the recipe's)",
    )
    options.add_output(parser, "DIR", "bwcone-fit")
    add(
        "--intervals",
        action="store_true",
        help="find confidence intervals, like XSPEC's error command",
    )
    add("--posterior", action="store_true", help="sample the posterior until it has converged")
    add("--steps", type=int, metavar="N", help="stop the chains after N steps; implies --posterior")
    add(
        "--evidence",
        action="store_true",
        help="also compute the evidence ln Z; implies --posterior",
    )
    add("--resume", action="store_true", help="continue the fit and the chain that are in --out")
    options.add_work(parser)
    add = parser.add_argument_group("with an .xcm file (also --distance, --response)").add_argument
    add("--column", action="store_true", help="replace the continuum with the column model")
    add = parser.add_argument_group("without a recipe").add_argument
    add("--distance", type=float, metavar="KPC", help="the source's distance; required")
    add(
        "--cyclotron",
        type=float,
        metavar="KEV",
        help="the fundamental cyclotron line's energy; 0 for none (default: search)",
    )
    add(
        "--plain",
        action="store_true",
        help="fit the basic model only, without trying other components",
    )
    add("--epochs", action="store_true", help="give each observation its own column parameters")
    add(
        "--band",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="the energy range in keV (default: the instrument's usual band)",
    )
    add("--row", type=int, help="the row to fit in a type II file, counted from 1")
    for name in _FILE_OPTIONS:
        add(
            f"--{name}",
            metavar="FILE",
            help=f"the {name} file to use instead of the one in the header",
        )


def _is_spectrum(path: Path, folder: Path) -> bool:
    from bwcone.ogip.fitsio import is_fits

    looks_like = any(part in path.name.lower() for part in _ENDINGS)
    return is_fits(folder / path) or (looks_like and path.suffix.lower() not in (".toml", ".xcm"))


def _asks_for_posterior(arguments: Namespace) -> bool:
    return bool(arguments.posterior or arguments.steps or arguments.evidence)


def _fit_of_recipe(arguments: Namespace, outputs: Outputs) -> "Fit":
    """Return the fit of a TOML or .xcm file, with its data loaded."""
    from bwcone.fitting import Fit, load_recipe
    from bwcone.fitting.load import is_xcm
    from bwcone.report.fit_folder import RECIPE

    file, *others = arguments.inputs
    if others:
        raise InputError("give either one recipe or a list of spectra")
    allowed = _XCM_OPTIONS if is_xcm(file) else ()
    if arguments.column and not allowed:
        raise InputError("--column can be used only with an .xcm file")
    for name in ("distance", *_FIRST_FIT_OPTIONS):
        given = getattr(arguments, name)
        if name not in allowed and given is not None and given is not False:
            raise InputError(f"--{name} is for a fit without a recipe: put it in {file}")
    outputs.protect([file])
    if is_xcm(file):
        outputs.check([RECIPE])
    recipe = load_recipe(file, arguments.data_dir, **{n: getattr(arguments, n) for n in allowed})
    if _asks_for_posterior(arguments) or recipe.posterior:
        recipe.check_priors()
    return Fit(recipe, jobs=arguments.jobs, progress=not arguments.quiet)


def _fit_of_spectra(arguments: Namespace, outputs: Outputs) -> "Fit":
    """Return the first fit of spectra that have no recipe, or the stored one to be resumed."""
    from bwcone.fitting import Fit, first_fit, load_result
    from bwcone.fitting.automatic.run import resumed_recipe
    from bwcone.report.fit_folder import RECIPE, Contents, check_files

    if arguments.column:
        raise InputError("--column can be used only with an .xcm file")
    if arguments.distance is None:
        raise InputError("a fit without a recipe needs --distance, in kpc")
    folder = arguments.data_dir or Path()
    spectra = [folder / path for path in arguments.inputs]
    keys = {name: getattr(arguments, name) for name in _FIRST_FIT_OPTIONS}
    outputs.protect(spectra)
    for name in _FILE_OPTIONS:
        if keys[name] and keys[name].lower() != "none":
            keys[name] = folder / keys[name]
            outputs.protect([keys[name]])
    work = {"jobs": arguments.jobs, "progress": not arguments.quiet}
    if outputs.resume:
        stored = load_result(outputs.folder)
        session = Fit(resumed_recipe(stored, spectra, arguments.distance, **keys), **work)
        if not (arguments.plain or stored.tried):
            session.notices.append(NothingTried())
        return session
    # The first fit takes minutes, so all that can be refused is refused before it.
    has_posterior = _asks_for_posterior(arguments)
    if has_posterior:
        _require_posterior_packages()
    contents = Contents(len(spectra), has_epochs=arguments.epochs, has_posterior=has_posterior)
    check_files(outputs, [*contents.files(), RECIPE])
    return first_fit(spectra, arguments.distance, **keys, **work)


def _require_posterior_packages() -> None:
    arviz()
    require("corner", "fit")


def _run_stages(
    arguments: Namespace, session: "Fit", outputs: Outputs, with_recipe: bool
) -> "FitResult":
    """Search, find intervals and sample, and write the results after each of these stages."""
    from bwcone.fitting import load_result
    from bwcone.fitting.result import CHAIN
    from bwcone.report.fit_folder import check_fit
    from bwcone.report.write import write_fit

    recipe = session.recipe
    chain = outputs.folder / CHAIN
    continues_chain = outputs.resume and chain.exists()
    has_posterior = continues_chain or _asks_for_posterior(arguments) or bool(recipe.posterior)
    if has_posterior:
        _require_posterior_packages()
    if outputs.resume:
        stored = load_result(outputs.folder)
        if continues_chain:
            session.load_chain(chain)
        session.restore(stored)
    elif has_posterior and outputs.overwrite:
        # The sampler would continue any file of this name.
        outputs.recognise([CHAIN])
    check_fit(outputs, session, has_posterior)

    if not (outputs.resume and has_posterior):
        result = write_fit(session, outputs, with_recipe)
    if arguments.intervals or recipe.intervals:
        session.find_intervals()
        result = write_fit(session, outputs)
    if has_posterior:
        session.sample(chain, arguments.steps)
        if arguments.evidence or recipe.evidence:
            session.evidence()
        result = write_fit(session, outputs)
    return result


def run(arguments: Namespace) -> None:
    require("jinja2", "fit")
    from bwcone.fitting.load import is_xcm
    from bwcone.fitting.recipe.settings import LEAST_STEPS, MOST_STEPS
    from bwcone.report.fit_folder import PAGE, RECIPE, RESULT, fit_folder
    from bwcone.report.outline import result_text

    out = arguments.out
    steps = arguments.steps
    if arguments.resume and arguments.overwrite:
        raise InputError("give either --resume or --overwrite, not both")
    if steps is not None and not LEAST_STEPS <= steps <= MOST_STEPS:
        raise InputError(f"--steps must be from {LEAST_STEPS} to {MOST_STEPS}, not {steps}")
    are_spectra = all(_is_spectrum(path, arguments.data_dir or Path()) for path in arguments.inputs)
    has_no_recipe = are_spectra or is_xcm(arguments.inputs[0])
    resume = arguments.resume and (out / RESULT).exists()
    with fit_folder(out, overwrite=arguments.overwrite, resume=resume) as outputs:
        session = (_fit_of_spectra if are_spectra else _fit_of_recipe)(arguments, outputs)
        result = _run_stages(arguments, session, outputs, has_no_recipe and not resume)
    print(result_text(result))
    plot = out / ("fit.png" if result.data else "profiles.png")
    print(f"\nThe report is {out / PAGE}, and the plot is {plot}")
    if result.posterior:
        print("For a journal's figures and table, run:", shlex.join(["bwcone", "paper", str(out)]))
    if has_no_recipe:
        print(f"The recipe, which you can edit and fit again, is {out / RECIPE}")

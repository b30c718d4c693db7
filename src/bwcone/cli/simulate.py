"""bwcone simulate: write a simulated observation as OGIP files."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bwcone.cli import options
from bwcone.parameters import PRESETS

_PHASE_BINS = 8
_EXPOSURE = 2e4


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_output(parser, "DIR")
    add = parser.add_argument
    add(
        "--exposure",
        type=float,
        metavar="S",
        help="the exposure in seconds (default: 20000, or for a fit's folder its own)",
    )
    add(
        "--nh",
        type=float,
        help="the column density of TBabs, in 1e22/cm2 (default: the fit's value, or 0)",
    )
    add(
        "--response",
        metavar="FILE",
        help="an RMF or RSP (default: a made-up NuSTAR-like one, or for a fit's folder its own)",
    )
    add("--arf", metavar="FILE", help="the ARF that goes with an RMF")
    add(
        "--background",
        metavar="FILE",
        help="the background in the source's region, for --response, or none for no background",
    )
    add("--noise-free", action="store_true", help="write the expected counts, without noise")
    add("--data-dir", type=Path, metavar="DIR", help="where a fit's data are, if they have moved")
    add("--seed", type=int, default=0, help="the random seed of the Poisson noise (default: 0)")
    add(
        "--phase-bins", type=int, metavar="N",
        help="write N phase-resolved spectra, with light bending, and a recipe for them (default: "
        f"{_PHASE_BINS} if a viewing parameter such as incl=80 is given, or else one spectrum "
        "without light bending)",
    )  # fmt: skip


def run(arguments: Namespace) -> None:
    bases = options.bases_in(arguments.model)
    is_folder = len(bases) == 1 and bases[0].lower() not in PRESETS and Path(bases[0]).is_dir()
    others = (arguments.response, arguments.arf, arguments.phase_bins, arguments.epoch)
    if is_folder and all(option is None for option in others):
        _with_own_instruments(arguments, bases[0])
    else:
        _with_one_response(arguments)


def _with_own_instruments(arguments: Namespace, folder: str) -> None:
    from bwcone.errors import InputError
    from bwcone.fitting import Fit
    from bwcone.ogip.names import is_none

    if arguments.background is not None and not is_none(arguments.background):
        raise InputError("a background needs its instrument's response too")
    fit = Fit.load(folder, data_dir=arguments.data_dir, jobs=1)
    changes = options.changes_in(arguments.model, list(fit.space.variables))
    if arguments.nh is not None:
        changes["tbabs.nH"] = arguments.nh
    recipe = fit.simulate(
        arguments.out,
        exposure=arguments.exposure,
        values=changes,
        background=arguments.background is None,
        noise=not arguments.noise_free,
        seed=arguments.seed,
        overwrite=arguments.overwrite,
    )
    count = len(fit.datasets)
    others = [source.name for source in fit.recipe.sources[count:]]
    options.say_left_out(others, "only the spectra of a fit's folder are simulated")
    spectra = f"{count} spectra" if count > 1 else "spectrum"
    print(f"Wrote {recipe} and its {spectra}, simulated through the fit's own responses")


def _with_one_response(arguments: Namespace) -> None:
    from bwcone.ogip.profiles import FILE
    from bwcone.ogip.simulate import simulate, simulate_phases
    from bwcone.pulse import View

    column, view, fit, names = options.chosen_model(arguments)
    how = {
        "exposure": _EXPOSURE if arguments.exposure is None else arguments.exposure,
        "nH": arguments.nh or 0.0,
        "response": arguments.response,
        "arf": arguments.arf,
        "background": arguments.background,
        "noise": not arguments.noise_free,
    }
    how |= {"seed": arguments.seed, "overwrite": arguments.overwrite}
    if fit and names:
        from bwcone.fitting.companions import companions_of

        replaced = [] if arguments.nh is None else ["tbabs"]
        beside = companions_of(fit, arguments.epoch, replaced)
        how["beside"] = beside
        partial = [name for name in names if name not in (*beside.components, *replaced)]
        options.say_left_out(partial, "the fit applied that to only some of its spectra")
        if beside.components:
            print(f"With the fit's other components: {', '.join(beside.components)}")
    if view or arguments.phase_bins is not None:
        count = _PHASE_BINS if arguments.phase_bins is None else arguments.phase_bins
        recipe = simulate_phases(column, View(**view), arguments.out, phase_bins=count, **how)
        wrote = f"{recipe}, its {'spectra' if count > 1 else 'spectrum'} and {FILE}"
    else:
        wrote = str(simulate(column, arguments.out, **how))
    print(
        f"Wrote {wrote}, simulated through {arguments.response or 'a made-up NuSTAR-like response'}"
    )

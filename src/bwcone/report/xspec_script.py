"""A fit as an XSPEC script, with the spectra grouped as they were fitted."""

from dataclasses import replace
from pathlib import Path

from bwcone.fitting.data.dataset import Dataset
from bwcone.fitting.recipe.reader import KINDS
from bwcone.fitting.run import Fit
from bwcone.hosts.xspec import xcm
from bwcone.ogip.write import NO_FILES, write_spectrum
from bwcone.parameters import NAMES

_MODELS = {"tbabs": "TBabs", "partial_coverer": "TBpcf", "gabs": "gabs"}


def write_grouped(folder: Path, number: int, dataset: Dataset) -> None:
    """Write `dataN.pha` and its background. The channels that were not fitted are marked bad."""
    spectrum, background = dataset.observation.spectrum, dataset.observation.background
    keywords = spectrum.keywords | NO_FILES
    if background is not None:
        keywords["BACKFILE"] = f"data{number}_bkg.pha"
        plain = replace(background, keywords=background.keywords | NO_FILES)
        write_spectrum(folder / keywords["BACKFILE"], plain)
    fitted = replace(spectrum, grouping=dataset.grouping, good=dataset.used, keywords=keywords)
    write_spectrum(folder / f"data{number}.pha", replace(fitted, systematic=dataset.systematic))


def xspec_script(session: Fit) -> str:
    """Return the script. It is run from its own folder, after `lmod`."""
    recipe = session.recipe
    lines = ["# The best fit by bwcone. Run it in this folder, after: lmod bwcone FOLDER"]
    lines += [f"statistic {'chi' if recipe.statistic == 'chi2' else 'cstat'}"]
    for number, dataset in enumerate(session.datasets, 1):
        lines.append(f"data {number}:{number} data{number}.pha")
        for key in ("response", "arf"):
            if path := dataset.observation.files[key]:
                lines.append(f"{key} 1:{number} {xcm.tcl_word(str(path.resolve()))}")
    lines += ["ignore bad", f"abund {recipe.abundances}", "xsect vern"]
    return "\n".join((*lines, *_model_lines(session), ""))


def _model_lines(session: Fit) -> list[str]:
    components, space, values = session.recipe.components, session.space, session.values
    absorbers = [name for name, kind in components.items() if kind in _MODELS]
    gaussians = [name for name, kind in components.items() if kind == "gaussian"]
    factors = "".join(f"{_MODELS[components[name]]}*" for name in absorbers)
    expression = f"constant*{factors}(bwcone{' + gaussian' * len(gaussians)})"

    def slots(name: str) -> list[str | float]:
        """Return a component's variables, and the fixed redshift that TBpcf has besides."""
        own: list[str | float] = [f"{name}.{v.name}" for v in KINDS[components[name]]]
        return [*own, 0.0] if components[name] == "partial_coverer" else own

    shared = [slot for name in absorbers for slot in slots(name)] + [*NAMES, 1.0]
    shared += [slot for name in gaussians for slot in slots(name)]
    # XSPEC repeats the model for each data group.
    order = [slot for d in session.datasets for slot in (f"{d.name}.constant", *shared)]
    numbers = {slot: f"p{order.index(slot) + 1}" for slot in order if isinstance(slot, str)}
    lines = [f"model {expression}"]
    for index, slot in enumerate(order):
        if index > len(shared) and index % (len(shared) + 1):
            lines.append(f"= p{index % (len(shared) + 1) + 1}")
        elif isinstance(slot, str):
            v, value = space.variables[slot], values[slot]
            step = 0.01 * (value or v.typical)
            lines.append(xcm.parameter_line(value, v.free, v.minimum, v.maximum, step))
        else:
            lines.append(
                xcm.FROZEN_NORM if slot else xcm.parameter_line(0.0, False, 0.0, 10.0, 0.01)
            )
    for name, tie in space.ties.items():
        lines.append(f"newpar {numbers[name][1:]} = {tie.renamed(numbers)}")
    return lines

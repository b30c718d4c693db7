"""The model of a fit, as lines of an XSPEC script."""

from bwcone.fitting.recipe.reader import KINDS
from bwcone.fitting.run import Fit
from bwcone.hosts.xspec import xcm
from bwcone.parameters import NAMES
from bwcone.report.xspec_links import LEVEL, recorn_lines, tie_lines

_MODELS = {"tbabs": "TBabs", "partial_coverer": "TBpcf", "gabs": "gabs"}


def model_lines(session: Fit) -> list[str]:
    """Return the `model` command, its parameters and the ties."""
    components, space, values = session.recipe.components, session.space, session.values
    absorbers = [name for name, kind in components.items() if kind in _MODELS]
    gaussians = [name for name, kind in components.items() if kind == "gaussian"]
    factors = "".join(f"{_MODELS[components[name]]}*" for name in absorbers)
    levels = any(dataset.recipe.has_level for dataset in session.datasets)
    expression = f"constant*{'recorn*' * levels}{factors}(bwcone{' + gaussian' * len(gaussians)})"

    def slots(name: str) -> list[str | float]:
        """Return a component's variables, and the fixed redshift that TBpcf has besides."""
        own: list[str | float] = [f"{name}.{v.name}" for v in KINDS[components[name]]]
        return [*own, 0.0] if components[name] == "partial_coverer" else own

    shared = [slot for name in absorbers for slot in slots(name)] + [*NAMES, 1.0]
    shared += [slot for name in gaussians for slot in slots(name)]
    lines: list[str] = []
    numbers: dict[str, int] = {}

    def add(slot: str | float) -> None:
        if isinstance(slot, str):
            v, value = space.variables[slot], values[slot]
            step = 0.01 * (value or v.typical)
            lines.append(xcm.parameter_line(value, v.free, v.minimum, v.maximum, step))
            numbers[slot] = len(lines)
        else:
            lines.append(
                xcm.FROZEN_NORM if slot else xcm.parameter_line(0.0, False, 0.0, 10.0, 0.01)
            )

    # XSPEC repeats the model for each data group.
    for number, dataset in enumerate(session.datasets, 1):
        add(f"{dataset.name}.constant")
        if levels:
            name = f"{dataset.name}.{LEVEL}"
            lines += recorn_lines(number, space.variables.get(name), values.get(name, 1.0))
            numbers[name] = len(lines)
        for index, slot in enumerate(shared, 2 + 2 * levels):
            if number == 1:
                add(slot)
            else:
                lines.append(f"= p{index}")
    return [f"model {expression}", *lines, *tie_lines(space.ties, numbers)]

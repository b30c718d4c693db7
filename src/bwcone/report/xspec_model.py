"""The model of a fit, as lines of an XSPEC script."""

from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.run import Fit
from bwcone.hosts.xspec import xcm
from bwcone.models import BWCONE, BWSIGMA, SIGMAS
from bwcone.report.xspec_links import LEVEL, recorn_lines, tie_lines

_ZERO = xcm.parameter_line(0.0, False, 0.0, 10.0, 0.01)


def model_lines(session: Fit) -> list[str]:
    """Return the `model` command, its parameters and the ties."""
    space, values, epochs = session.space, session.values, session.recipe.epochs
    components = {name: c for epoch in epochs for name, c in epoch.components.items()}
    column = BWSIGMA if SIGMAS[0] in epochs[0].names else BWCONE
    levels = any(dataset.recipe.has_level for dataset in session.datasets)
    factors = "".join(f"{c.xspec_name}*" for c in components.values() if not c.additive)
    terms = "".join(f" + {c.xspec_name}" for c in components.values() if c.additive)
    lines: list[str] = []
    numbers: dict[str, int] = {}

    def add(name: str) -> None:
        if name in numbers:
            lines.append(f"= p{numbers[name]}")
            return
        v, value = space.variables[name], values[name]
        lines.append(
            xcm.parameter_line(value, v.free, v.minimum, v.maximum, 0.01 * (value or v.typical))
        )
        numbers[name] = len(lines)

    def add_components(epoch: Epoch, additive: bool) -> None:
        for name, component in components.items():
            if component.additive != additive:
                continue
            for v in component.variables:
                if name in epoch.components:
                    add(epoch.names[f"{name}.{v.name}"])
                else:
                    # Its last parameter at zero switches it off.
                    value = 0.0 if v is component.variables[-1] else v.value
                    lines.append(xcm.parameter_line(value, False, v.minimum, v.maximum, 0.01))
            if component.kind == "partial_coverer":
                lines.append(_ZERO)

    # XSPEC repeats the model for each data group.
    for number, dataset in enumerate(session.datasets, 1):
        epoch = next(epoch for epoch in epochs if number - 1 in epoch.spectra)
        add(f"{dataset.name}.constant")
        if levels:
            name = f"{dataset.name}.{LEVEL}"
            lines += recorn_lines(number, space.variables.get(name), values.get(name, 1.0))
            numbers[name] = len(lines)
        add_components(epoch, additive=False)
        for local in column.names:
            add(epoch.names[local])
        lines.append(xcm.FROZEN_NORM)
        add_components(epoch, additive=True)
    expression = f"constant*{'recorn*' * levels}{factors}({column.name}{terms})"
    return [f"model {expression}", *lines, *tie_lines(space, numbers)]

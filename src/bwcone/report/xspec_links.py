"""Ties and backgrounds' levels as XSPEC takes them."""

from collections.abc import Mapping

from bwcone.fitting.recipe.variables import Space, Variable
from bwcone.hosts.xspec import xcm

#: XSPEC subtracts a background once, and then again as a correction file times level − 1.
LEVEL = "background_level"


def recorn_lines(number: int, variable: Variable | None, level: float) -> list[str]:
    """Return the two parameters of `recorn` for spectrum `number`, which may have no level."""
    limits = (variable.minimum - 1, variable.maximum - 1) if variable else (-1.0, 1.0)
    return [
        str(number),
        xcm.parameter_line(level - 1, bool(variable and variable.free), *limits, 1e-3),
    ]


def tie_lines(space: Space, numbers: Mapping[str, int]) -> list[str]:
    """Return the links, given XSPEC's number for each variable.

    XSPEC refuses a link that names no parameter, so a tie of numbers alone stays frozen.
    """
    levels = {name for name in numbers if name.endswith(f".{LEVEL}")}
    words = {name: f"(p{n}+1.0)" if name in levels else f"p{n}" for name, n in numbers.items()}
    lines = []
    for name, tie in space.ties.items():
        if tie.names:
            link = tie.renamed({used: words[other] for used, other in space.inputs[name].items()})
            lines.append(f"newpar {numbers[name]} = {link}{'-1.0' * (name in levels)}")
    return lines

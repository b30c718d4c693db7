"""Ties and backgrounds' levels as XSPEC takes them."""

from collections.abc import Mapping
from typing import NamedTuple

from bwcone.fitting.recipe.variables import Space, Variable
from bwcone.hosts.xspec import xcm

#: XSPEC subtracts a background once, and then again as a correction file times level − 1.
LEVEL = "background_level"


class Place(NamedTuple):
    """A parameter's number in a model, which has no name if it is the only one."""

    model: str
    number: int

    def __str__(self) -> str:
        return f"{self.model}:{self.number}".lstrip(":")

    @property
    def in_link(self) -> str:
        return f"{self.model}:p{self.number}".lstrip(":")


def recorn_lines(number: int, variable: Variable | None, level: float) -> list[str]:
    """Return the two parameters of `recorn` for spectrum `number`, which may have no level."""
    limits = (variable.minimum - 1, variable.maximum - 1) if variable else (-1.0, 1.0)
    return [
        str(number),
        xcm.parameter_line(level - 1, bool(variable and variable.free), *limits, 1e-3),
    ]


def tie_lines(space: Space, places: Mapping[str, Place]) -> list[str]:
    """Return the links, given each variable's place.

    XSPEC refuses a link that names no parameter, so a tie of numbers alone stays frozen.
    """
    levels = {name for name in places if name.endswith(f".{LEVEL}")}
    words = {
        name: f"({p.in_link}+1.0)" if name in levels else p.in_link for name, p in places.items()
    }
    lines = []
    for name, tie in space.ties.items():
        if tie.names and places.keys() >= {name, *space.inputs[name].values()}:
            link = tie.renamed({used: words[other] for used, other in space.inputs[name].items()})
            lines.append(f"newpar {places[name]} = {link}{'-1.0' * (name in levels)}")
    return lines

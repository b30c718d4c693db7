"""Pieces from which the sentences of the methods paragraph are made."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from bwcone.fitting.model.component import ComponentType
from bwcone.fitting.result import FitResult
from bwcone.report.document.parts import Number, Text, joined, listed, pieces
from bwcone.report.symbols import name_text

#: More names than these are counted, and not listed.
_MOST_NAMES = 6
_Value = TypeVar("_Value")


def sentence(*parts: Text) -> Text:
    """Return the `parts` one after another, with a full stop."""
    return *(piece for part in parts for piece in pieces(part)), "."


def number(value: float) -> Number:
    """Return a number of a recipe, with the digits that a user would have typed."""
    return Number(f"{value:.6g}")


def with_symbols(text: str, result: FitResult) -> Text:
    """Return `text`, in which LaTeX prints the names of a fit's quantities as symbols."""
    known = {*result.units, *map(result.local_name, result.units)}
    words = re.split(r"([^\W\d][\w.]*)", text)
    return tuple(name_text(word) if word in known else word for word in words)


def named(one: str, several: str, things: Sequence[Any]) -> Text:
    """Return "the spectra A and B", or "12 spectra", for some `things` that have a `name`."""
    if len(things) > _MOST_NAMES:
        return f"{len(things)} {several}"
    return f"the {one if len(things) == 1 else several} ", *listed(t.name for t in things)


def component_word(name: str, kind: ComponentType) -> str:
    """Return XSPEC's name for a component, followed by the user's if that says more."""
    if not kind.xspec.name:
        return name
    is_evident = name.lower() in (kind.table, kind.xspec.name.lower())
    return kind.xspec.name if is_evident else f"{kind.xspec.name}[{name}]"


def by_name(texts: Mapping[str, Text]) -> Text:
    """Return the text that all names have, or else each text with the names that it is for."""
    names: dict[Text, list[str]] = {}
    for name, text in texts.items():
        names.setdefault(text, []).append(name)
    if len(names) == 1:
        return next(iter(names))
    return joined("; ", [(*pieces(text), " for ", *listed(own)) for text, own in names.items()])


def without_repeats(
    result: FitResult, values: Iterable[tuple[str, _Value]]
) -> list[tuple[str, _Value]]:
    """Return names with their values. What all epochs have alike is given once, without epoch."""
    pairs = list(values)
    present = set(pairs)
    merged = []
    for name, value in pairs:
        local = result.local_name(name)
        copies = [names.get(local, f"{epoch}.{local}") for epoch, names in result.epochs.items()]
        is_common = name in copies and all((copy, value) in present for copy in copies)
        merged.append((local if is_common else name, value))
    return list(dict.fromkeys(merged))

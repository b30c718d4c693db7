"""Warnings that differ only in their spectrum, epoch or numbers, made into one."""

import re
from collections.abc import Collection, Iterable, Sequence

_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def merged(warnings: Iterable[str], names: Collection[str]) -> list[str]:
    """Return one warning for each kind, in the order in which the kinds first appear.

    `names` are those of the epochs, spectra and files. They are listed, and numbers become ranges.
    """
    words = sorted({re.escape(name) for name in names if name}, key=len, reverse=True)
    slot = re.compile(rf"(?<![\w.])({'|'.join([*words, 'more', 'less', _NUMBER])})(?!\w|\.\w)")
    kinds: dict[tuple[str, ...], list[list[str]]] = {}
    for warning in dict.fromkeys(warnings):
        parts = slot.split(warning)
        # Without a name, nothing would say which number is whose.
        kind = parts[::2] if any(part in names for part in parts[1::2]) else parts
        kinds.setdefault(tuple(kind), []).append(parts)
    return [
        "".join(_joined(place, names) for place in zip(*alike, strict=True))
        for alike in kinds.values()
    ]


def _joined(texts: Sequence[str], names: Collection[str]) -> str:
    distinct = list(dict.fromkeys(texts))
    if len(distinct) == 1 or all(text in names for text in distinct):
        return ", ".join(distinct)
    if all(re.fullmatch(_NUMBER, text) for text in distinct):
        return f"{min(distinct, key=float)} to {max(distinct, key=float)}"
    return " or ".join(distinct)

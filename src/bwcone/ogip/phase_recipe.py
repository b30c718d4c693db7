"""The recipe that goes with a simulated set of phase-resolved spectra."""

from typing import Any

import tomli_w

from bwcone.errors import InputError
from bwcone.parameters import PARAMETERS, ParameterInfo, Parameters
from bwcone.pulse import VIEW_PARAMETERS, View

_HEAD = """\
# Fits the simulated spectra beside it. Every value is the truth: a number is fixed, and a table is
# free and starts there. Move the starts to see whether a fit finds its way back.
format = 1
title = "Simulated, by pulse phase"
statistic = "wstat"
"""


def recipe_text(
    p: Parameters, view: View, nH: float, data: list[dict[str, Any]], beside: dict[str, Any]
) -> str:
    """Return the recipe for the `[[data]]` tables `data`, with the usual parameters free."""
    free = {info.name for info in PARAMETERS + VIEW_PARAMETERS if info.free}
    free |= {"sigma_c", "d_c"} if p.d_c else set()
    free |= {"E_K", "sigma_K", "d_K"} if p.d_K else set()
    # One spectrum of the whole pulse knows nothing of phase.
    free |= {"phase0"} if len(data) > 1 else set()

    def line(info: ParameterInfo, value: float) -> str:
        if not info.minimum <= value <= info.maximum:
            raise InputError(
                f"{info.name} = {value:g} is outside the limits of a recipe, "
                f"{info.minimum:g} to {info.maximum:g}"
            )
        return f"{info.name} = " + (f"{{ start = {value} }}" if info.name in free else f"{value}")

    # One detector saw every phase, so a free constant would only take up the pulse.
    common = {"group_counts": 50, "constant": 1}
    top = {key: value for key, value in beside.items() if not isinstance(value, dict)}
    tables = [_HEAD + tomli_w.dumps(top), *(_data_table(entry | common) for entry in data)]
    column = [line(info, getattr(p, info.name)) for info in PARAMETERS]
    seen = [i for i in VIEW_PARAMETERS if i.name not in ("phase_lo", "phase_hi")]
    tables.append("\n".join(["[column]", *column, ""]))
    tables.append("\n".join(["[view]", *(line(i, getattr(view, i.name)) for i in seen), ""]))
    if nH:
        tables.append(f"[tbabs]\nnH = {{ start = {nH} }}\n")
    if components := {key: table for key, table in beside.items() if key not in top}:
        tables.append(tomli_w.dumps(components))
    return "\n".join(tables)


def _data_table(entry: dict[str, Any]) -> str:
    others = {key: value for key, value in entry.items() if key != "phase"}
    text = f"[[data]]\n{tomli_w.dumps(others)}phase = {entry['phase']}\n"
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError("a recipe cannot hold the response's name, which is not UTF-8") from None
    return text

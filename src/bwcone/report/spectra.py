"""The files that a fit really used, with their counts, for the terminal and the report."""

from collections.abc import Mapping, Sequence
from typing import Any

from bwcone.support.display import printable


def spectrum_rows(data: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return labels and texts for one of a result's `data`. Older results have fewer."""
    low, high = data["band"]
    fitted = f"{data['bins']} bins over {low:g}-{high:g} keV"
    if data.get("bad_channels"):
        fitted += f", without {data['bad_channels']} bad channels"
    counts = f"{data['counts']:.0f} counts in " if "counts" in data else ""
    quality = f"{data.get('statistic_name', 'statistic')} = {data['statistic']:.1f}"
    if runs := data.get("runs"):
        quality += f"; {runs['runs']} runs of residuals, {runs['expected']:.0f} expected"
        quality += f" (p = {runs['p_value']:.2g})"
        if explained := runs.get("explained"):
            quality += f", without {explained} bins within their systematic error's reach"
    return [
        ("spectrum", f"{data['spectrum']} ({counts}{data['exposure']:.6g} s)"),
        ("background", _background(data)),
        ("response", data["response"]),
        ("ARF", data["arf"] or "none"),
        ("fit", f"{fitted}; {quality}"),
    ]


def _background(data: Mapping[str, Any]) -> str:
    name = data["background"]
    if not name:
        return "none"
    if name == data["spectrum"]:
        name = "the spectrum's own background columns"
    if data.get("background_share") is None:
        return name
    share, exposure = 100 * data["background_share"], data["background_exposure"]
    return f"{name} ({share:.3g}% of the counts; {exposure:.6g} s)"


def spectra_text(spectra: Sequence[Mapping[str, Any]]) -> str:
    """Return a paragraph for each of a result's `data`."""
    lines = []
    for data in spectra:
        lines += [f"{data['name']}:", *(f"  {a:<10}  {b}" for a, b in spectrum_rows(data))]
    return "\n".join(printable(line.replace("\n", "?")) for line in lines)

"""Angles that the data fix only up to a mirror image."""

from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.result import FitResult
from bwcone.fitting.search.geometry import mirrored

#: An image fits as well if it costs under this much more.
_AS_WELL = 1.0
#: For each angle, by how much two images must differ, and the digits that show it
_APART = {"view.incl": (5, 0), "view.obliq": (5, 0), "view.phase0": (0.1, 2)}


def mark_mirrors(result: FitResult, objective: Objective) -> None:
    """Name the images in an angle's finding. Its range spans them all, so no end is a limit."""
    best = objective.space.coordinates(result.parameters)
    ceiling = objective.cost(best) + _AS_WELL
    images = [objective.values(p) for p in mirrored(objective, best) if objective.cost(p) < ceiling]
    images += [
        other["parameters"]
        for other in result.other_minima
        if other["start"] == "mirror" and other["delta"] < _AS_WELL
    ]
    for name, finding in result.findings.items():
        if (local := result.local_name(name)) not in _APART:
            continue
        (apart, digits), places = _APART[local], [result.parameters[name]]
        for value in (image[name] for image in images):
            inside = finding["low"] - apart <= value <= finding["high"] + apart
            places += [value] if inside and all(abs(value - x) > apart for x in places) else []
        if places[1:]:
            listed = ", ".join(f"{round(x, digits) + 0.0:g}" for x in sorted(places))
            others = [text for text in finding["caveats"] if not text.startswith("held by")]
            finding["caveats"] = [*others, f"mirror images fit alike ({listed}): bound it to one"]
            finding["verdict"] = "prior"

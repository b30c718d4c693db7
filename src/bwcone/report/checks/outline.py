"""What each check says, in sentences and tables."""

import math
from itertools import pairwise

import numpy as np
from scipy import special

from bwcone.fitting.checks.outcomes import (
    Check,
    Contour,
    Exposure,
    GoodnessOfFit,
    Plan,
    Significance,
    SimulatedTest,
)
from bwcone.fitting.result import Detection, Finding
from bwcone.report.checks.surface import smooth_delta
from bwcone.report.document.parts import Block, Items, Paragraph, row, table_of
from bwcone.support.display import rounded
from bwcone.support.numbers import short

#: Nobody would claim anything from a p-value above this.
_ORDINARY = 0.05
#: The derived quantities that a plan shows beside the free parameters
_DERIVED = ("B", "luminosity", "flux")


def headline(check: Check) -> str:
    """Return the answer in one sentence."""
    if isinstance(check, Significance):
        return (
            f"{check.component}: {p_text(check)}. Its gain of {check.gain:.1f} is reached in "
            f"{check.reached} of {check.trials} simulations without it."
        )
    if isinstance(check, GoodnessOfFit):
        return (
            f"Goodness of fit: {p_text(check)}. Of {check.trials} simulations of the model, "
            f"{check.reached} fit worse than the real data."
        )
    if isinstance(check, Contour):
        names = " and ".join(axis["name"] for axis in check.axes)
        what = "Contours" if len(check.axes) == 2 else "Profile"
        return f"{what} of {names}, with all other parameters fitted again."
    assert isinstance(check, Plan)
    return f"The {check.level:.0%} intervals that each exposure would give, if the fit is true."


def outline(check: Check) -> list[Block]:
    """Return all that is printed of a check."""
    blocks: list[Block] = [Paragraph(headline(check), "title")]
    if isinstance(check, Significance):
        blocks += _of_significance(check)
    elif isinstance(check, GoodnessOfFit):
        blocks += _of_goodness(check)
    elif isinstance(check, Contour):
        blocks += _of_contour(check)
    elif isinstance(check, Plan):
        blocks += _of_plan(check)
    return [*blocks, Items(check.warnings, "Warning")]


def p_text(test: SimulatedTest) -> str:
    """Return the p-value with its error, or its bound."""
    if test.is_upper_bound:
        return f"p < {test.p_value:.2g}"
    digits = -math.floor(math.log10(test.p_value_error / 2))
    return f"p = {test.p_value:.{digits}f} ± {test.p_value_error:.{digits}f}"


def _is_ordinary(test: SimulatedTest) -> bool:
    """Return whether the real data are clearly like the simulated ones."""
    return test.p_value_interval[0] > _ORDINARY


def _precision(test: SimulatedTest) -> Paragraph:
    low, high = test.p_value_interval
    if test.is_upper_bound:
        return Paragraph(
            f"That is only a bound, and more trials can lower it. The true chance is below "
            f"{high:.2g} with 95% confidence."
        )
    return Paragraph(f"The true chance is between {low:.2g} and {high:.2g} with 90% confidence.")


def _of_significance(check: Significance) -> list[Block]:
    blocks: list[Block] = [_precision(check)]
    if _is_ordinary(check) and not check.failed:
        blocks.append(Paragraph(f"So these data are no evidence for {check.component}."))
    elif check.p_value < _ORDINARY:
        size = "more than " if check.is_upper_bound else ""
        sigmas = -special.ndtri(check.p_value)
        blocks.append(Paragraph(f"This p-value is {size}{sigmas:.1f} sigma, one-sided."))
    if check.gain < 0:
        blocks.append(Paragraph("The gain is negative, since the data prefer the opposite sign."))
    if check.from_fit:
        text = (
            "The best fit without it is quite another one. So each search, in the real and in the "
            "simulated data, also started from your fit."
        )
        blocks.append(Paragraph(text))
    if check.energies:
        low, high = check.energies
        text = f"The energy was scanned from {low:.3g} to {high:.3g} keV"
        if low == high:
            text = f"The energy was fixed at {low:.3g} keV"
        elif check.energy:
            text += f", and is {check.energy:.3g} keV in the real data"
        advice = "If you chose that after seeing the feature, give a wider range with --energies."
        blocks.append(Paragraph(f"{text}. {advice}"))
    return blocks


def _of_goodness(check: GoodnessOfFit) -> list[Block]:
    reduced = np.divide(check.statistics, check.dofs)
    text = (
        f"The statistic ({check.statistic_name}) is {check.statistic:.1f} for {check.dof} degrees "
        f"of freedom, or {check.statistic / check.dof:.3f} for each. The simulations give "
        f"{reduced.mean():.3f} ± {reduced.std():.3f}. Without simulations, the fit's report "
        f"estimates p = {check.approximate_p_value:.2g}."
    )
    blocks: list[Block] = [_precision(check), Paragraph(text)]
    if _is_ordinary(check):
        blocks.append(Paragraph("So the statistic gives no reason to reject the model."))
    if len(check.data) > 1:
        rows = [
            row(own["name"], f"{own['statistic']:.1f}", str(own["bins"]), f"{own['p_value']:.2g}")
            for own in check.data
        ]
        blocks.append(table_of(["data", "statistic", "bins", "p"], rows))
    return blocks


def _of_contour(check: Contour) -> list[Block]:
    values, delta = smooth_delta(check)
    rows = []
    is_open = False
    for number, axis in enumerate(check.axes):
        others = tuple(other for other in range(delta.ndim) if other != number)
        profile = np.fmin.reduce(delta, axis=others)
        is_open |= bool((profile[[0, -1]] <= check.levels[-1]).any())
        spans = [_span(values[number], profile, level) for level in check.levels]
        best = rounded(axis["best"], np.ptp(axis["values"]) / 5)
        rows.append(row(axis["name"], axis["unit"], best, *spans))
    levels = zip(check.confidences, check.levels, strict=True)
    headings = [f"{confidence:.0%} (delta {level:.2f})" for confidence, level in levels]
    blocks: list[Block] = [table_of(["name", "unit", "best fit", *headings], rows)]
    if len(check.axes) == 2:
        note = "These are the extents of the contours, and not the intervals of one parameter."
        blocks.append(Paragraph(note, "quiet"))
    if is_open:
        blocks.append(Paragraph("A value in brackets is the end of the grid.", "quiet"))
    return blocks


def _span(values: np.ndarray, profile: np.ndarray, level: float) -> str:
    inside = np.flatnonzero(profile <= level)
    if not len(inside):
        return "not on the grid"
    width = values[inside[-1]] - values[inside[0]]
    ends = []
    for index, last in ((inside[0], 0), (inside[-1], len(values) - 1)):
        text = rounded(values[index], width)
        ends.append(f"[{text}]" if index == last else text)
    return " to ".join(ends)


def planned_names(check: Plan) -> list[str]:
    """Return the quantities that a plan shows: the free parameters, and the chief others."""
    findings = check.exposures[-1]["findings"]
    return [n for n in findings if n in check.free or n.rpartition(".")[2] in _DERIVED]


def half_width(finding: Finding) -> float:
    """Return half the width of a quantity's interval."""
    return (finding["high"] - finding["low"]) / 2


def _of_plan(check: Plan) -> list[Block]:
    last = check.exposures[-1]
    names = planned_names(check)
    rows = []
    for name in names:
        finding = last["findings"][name]
        cells = [_precision_text(own, name) for own in check.exposures]
        value = rounded(finding["value"], 2 * half_width(finding))
        rows.append(row(name, check.units[name], value, *cells))
    headings = [f"{own['exposure'] / 1e3:g} ks" for own in check.exposures]
    blocks: list[Block] = [
        table_of(["name", "unit", "value", *headings], rows),
        Paragraph(
            "* Most of the variance comes from the priors. ! The interval ends at a bound, or its "
            "component is not detected. < An upper limit.",
            "quiet",
        ),
    ]
    limited = [name for name in names if name in last["prior_limited"]]
    if limited:
        blocks.append(
            Paragraph(
                f"At {headings[-1]} these rest on the priors, so a longer exposure improves them "
                f"little: {', '.join(limited)}."
            )
        )
    seen = [
        {_part(test) for test in own["detections"] if test["detected"]} for own in check.exposures
    ]
    for heading, (before, now) in zip(headings, pairwise([set(), *seen]), strict=True):
        if now - before:
            blocks.append(Paragraph(f"Detected from {heading}: {', '.join(sorted(now - before))}."))
    unseen = [_part(test) for test in last["detections"] if not test["detected"]]
    if unseen:
        blocks.append(Paragraph(f"Not detected at {headings[-1]}: {', '.join(unseen)}."))
    return blocks


def _part(test: Detection) -> str:
    return ".".join(filter(None, (test["epoch"], test["component"])))


def _precision_text(exposure: Exposure, name: str) -> str:
    finding = exposure["findings"].get(name)
    if finding is None:
        return ""
    if finding["detected"] is False:
        return f"< {finding['limit']:.3g}"
    half = half_width(finding)
    text = f"±{half:.2g}"
    if half < abs(finding["value"]):
        text = f"±{short(100 * half / abs(finding['value']), 2):g}%"
    if name in exposure["prior_limited"]:
        return f"{text} *"
    return text if finding["verdict"] == "measured" else f"{text} !"

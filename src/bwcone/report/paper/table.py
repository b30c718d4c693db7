"""`table.tex`: a fit's parameters, as a journal prints them."""

import math

import numpy as np

from bwcone.fitting.model.names import Name
from bwcone.fitting.recipe.balance import MISS
from bwcone.fitting.recipe.glossary import SPECTRA
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.result import Finding, FitResult, caveats_of
from bwcone.fitting.result.physics import implausible_in
from bwcone.fitting.result.verdict import is_missing_source
from bwcone.notices.caveats import Extrapolated, HeldByLimit, HeldByPrior, Rejection
from bwcone.notices.pulse import MirrorImages
from bwcone.notices.text import sentences
from bwcone.report.document.journal_table import as_journal_table
from bwcone.report.document.latex_text import comment
from bwcone.report.document.parts import (
    Column,
    Group,
    Lettering,
    Number,
    Row,
    Symbol,
    Table,
    Text,
    joined,
    listed,
    pieces,
    row,
)
from bwcone.report.findings import Line, limit_level, lines_of, verdict_word
from bwcone.report.paper.phrases import component_word, sentence, with_symbols
from bwcone.report.paper.rounding import as_limit, with_errors
from bwcone.report.symbols import name_text, statistic_text, unit_text
from bwcone.report.tables import stated_values

_FIXED = "Fixed."
_TIED = "Tied to other parameters."
_SHARED = "Shared by all epochs."
_BY_BOUND = "The interval depends on the bound of a parameter."
_EXTRAPOLATED = "Depends on the model outside the fitted band."
_MIRRORED = "The interval spans mirror-image geometries, which fit equally well."
#: The note for each of the report's verdicts that needs one
_VERDICTS = {
    "mostly prior": "Set mainly by the priors, and not by the data.",
    "unconstrained": "Not constrained by the data.",
}
#: What the symbols stand for that are neither the paper's nor in common use
_DEFINITIONS = {
    "cyclotron_depth": "is the cyclotron feature's depth at its centre",
    "line_energy": "is the observed energy of the fundamental",
    "B_corrected": "is the field at the star, corrected for the gravitational redshift",
}
#: The same for the parameters of components
_COMPONENT_DEFINITIONS = {
    "strength": "is a line's strength",
    "depth": "is a line's depth at its centre",
    "constant": "is a cross-calibration factor",
    "luminosity": "in a band is unabsorbed, and assumes isotropy",
    "incl": "is the inclination",
    "obliq": "is the magnetic obliquity",
    "phase0": "is the phase at which the first column is nearest",
    "w_second": "is the second column's weight",
    "dcolat": "is the second column's offset in colatitude",
    "dlong": "is the second column's offset in longitude",
}
#: Values of a size in this range are printed without a power of ten.
_PLAIN = (1e-2, 1e4)


def latex_table(result: FitResult, recipe: Recipe | None = None) -> str:
    """Return the text of `table.tex`. Without the fit's `recipe`, that is read from the result."""
    recipe = recipe or Recipe(result.recipe, result.data_dir or result.folder or ".")
    lines = _lines(result, recipe)
    lettering = Lettering()
    rows: dict[str, list[Row]] = {}
    for line in lines:
        rows.setdefault(_heading(result, recipe, line), []).append(_row(result, line, lettering))
    groups = [Group(heading, group) for heading, group in rows.items()]
    headings = list(result.epochs) if len(result.epochs) > 1 else ["Value"]
    table = Table(
        [Column("Parameter"), *map(Column, headings)],
        [*groups, Group("", _quality_rows(result))],
        divisible=True,
    )
    latex = as_journal_table(table, _caption(result), "tab:fit", _notes(result, lines))
    return verdict_comments(result) + latex


def verdict_comments(result: FitResult) -> str:
    """Return the verdicts as LaTeX comments, which the author sees and the reader does not."""
    physics = result.physics
    return comment(result.verdict["text"]) + (comment(physics["text"]) if physics else "")


def reservation(result: FitResult) -> str:
    """Return the verdict if a reader must be told it, as for a rejected fit, and else nothing."""
    is_doubtful = any(map(is_missing_source, result.detections)) or any(
        profile["large_misfit"] for profile in result.profiles
    )
    return result.verdict["text"] if is_doubtful or not result.verdict["accepted"] else ""


def _lines(result: FitResult, recipe: Recipe) -> list[Line]:
    # The miss and the relative widths exist only so that a prior can hold them.
    hidden = {
        q.name
        for q in recipe.quantities
        if q.local == MISS or (q.group == "line" and q.name.endswith("width"))
    }
    moving = [name for name in result.findings if name not in hidden]
    return lines_of(result, [*moving, *stated_values(result)])


def _first_name(result: FitResult, line: Line) -> Name:
    return result.name_of(next(name for name in line.names if name))


def _heading(result: FitResult, recipe: Recipe, line: Line) -> str:
    name = _first_name(result, line)
    for band in recipe.bands:
        if band.name == name.component:
            text = f"The band {band.low:g}–{band.high:g} keV"
            return f"{text} ({band.name})" if len(recipe.bands) > 1 else text
    for epoch in recipe.epochs:
        if name.epoch in ("", epoch.name) and name.component in epoch.components:
            kind = epoch.components[name.component].type
            details = component_word(name.component, kind)
            if result.is_empirical(name.component):
                details += ", empirical"
            return f"{kind.title[0].upper()}{kind.title[1:]} ({details})" if kind.title else details
    return line.heading


def _row(result: FitResult, line: Line, lettering: Lettering) -> Row:
    findings = [result.finding(name) if name else None for name in line.names]
    power = _power([finding for finding in findings if finding])
    # The heading names the component, but not which of the spectra is meant.
    label = pieces(name_text(line.name, with_owner=line.heading == SPECTRA))
    if line.unit or power:
        label = (*label, " (", *pieces(unit_text(line.unit, power)), ")")
    cells: list[Text] = []
    for name, finding in zip(line.names, findings, strict=True):
        if name is None or finding is None:
            cells.append("")
            continue
        notes = _footnotes(result, name, finding)
        is_shared = all(name in own.values() for own in result.epochs.values())
        if len(result.epochs) > 1 and is_shared and finding["verdict"] != "fixed":
            notes.append(_SHARED)
        cells.append((_value(finding, 10.0**power), *pieces(lettering.marks(notes))))
    return row(label, *cells)


def _power(findings: list[Finding]) -> int:
    """Return the power of ten that is moved into a row's unit."""
    sizes = [
        abs(found["value"] if found["limit"] is None else found["limit"]) for found in findings
    ]
    # A value next to zero says nothing about the size of its errors.
    errors = [(found["high"] - found["low"]) / 10 for found in findings]
    size = np.median(np.maximum(sizes, errors))
    return 0 if not size or _PLAIN[0] <= size < _PLAIN[1] else math.floor(math.log10(size))


def _value(finding: Finding, scale: float) -> Number | Symbol:
    value = finding["value"] / scale
    low = finding["low"] / scale
    high = finding["high"] / scale
    if finding["limit"] is not None:
        latex = as_limit(finding["limit"] / scale, high - low, finding["verdict"] == "upper limit")
    elif high > low:
        latex = with_errors(value, low, high)
    else:
        return Number(f"{value:.6g}")
    return Symbol(latex, f"${latex}$")


def _footnotes(result: FitResult, name: str, finding: Finding) -> list[str]:
    if finding["verdict"] == "fixed":
        return [_FIXED]
    notes = [_TIED] if name in result.ties else []
    verdict = verdict_word(result, finding)
    if any(isinstance(caveat, MirrorImages) for caveat in caveats_of(finding)):
        notes.append(_MIRRORED)
    elif verdict in _VERDICTS:
        notes.append(_VERDICTS[verdict])
    for caveat in caveats_of(finding):
        if isinstance(caveat, HeldByPrior):
            notes.append(_VERDICTS["mostly prior"])
        elif isinstance(caveat, HeldByLimit):
            # That is no news for a value that the data do not set.
            if finding["verdict"] != "prior":
                notes.append(_BY_BOUND)
        elif isinstance(caveat, Extrapolated):
            notes.append(_EXTRAPOLATED)
        elif not isinstance(caveat, Rejection | MirrorImages):
            notes += [f"{text[:1].upper()}{text[1:].rstrip('.')}." for text in sentences([caveat])]
    return notes


def _quality_rows(result: FitResult) -> list[Row]:
    statistic: Text = (Number(f"{result.statistic:.1f}"), " / ", Number(str(result.dof)))
    rows = [row((statistic_text(result.statistic_name), " / dof"), statistic)]
    evidence = result.posterior.get("evidence") if result.posterior else None
    if evidence:
        ln_z = (Number(f"{evidence['log']:.2f}"), " ± ", Number(f"{evidence['error']:.2f}"))
        rows.append(row(Symbol("ln Z", r"$\ln Z$"), ln_z))
    return rows


def _caption(result: FitResult) -> str:
    title = result.title.strip().rstrip(".")
    caption = f"Parameters of the fit to {title}." if title else "Parameters of the fit."
    return f"{caption} {reservation(result)}".strip()


def _notes(result: FitResult, lines: list[Line]) -> Text:
    percent = f"{100 * result.level:g}%"
    notes: list[Text] = []
    if result.findings and result.posterior:
        notes.append(f"Values are medians of the posterior, with {percent} credible intervals.")
    elif result.findings:
        kind = percent if result.intervals else f"approximate {percent}"
        notes.append(f"Values are those of the best fit, with {kind} confidence intervals.")
    names = [name for line in lines for name in line.names if name in result.findings]
    if any(result.findings[name]["limit"] is not None for name in names):
        notes.append(f"Limits are one-sided, at {limit_level(result)}.")
    if result.has_column:
        notes.append("The column's symbols are those of Becker & Wolff (2022).")
    return joined(" ", [*notes, _definitions(result, lines), *_doubts(result)])


def _definitions(result: FitResult, lines: list[Line]) -> Text:
    definitions: dict[str, Text] = {}
    for line in lines:
        name = _first_name(result, line)
        known = _COMPONENT_DEFINITIONS if name.component else _DEFINITIONS
        if name.parameter in known:
            symbol = name_text(name.local, with_owner=False)
            definitions[name.parameter] = (symbol, f" {known[name.parameter]}")
    return (*joined("; ", definitions.values()), ".") if definitions else ""


def _doubts(result: FitResult) -> list[Text]:
    doubts: list[Text] = []
    modes = result.posterior.get("modes", []) if result.posterior else []
    if len(modes) > 1:
        weights = ", ".join(f"{mode['weight']:.0%}" for mode in modes)
        doubts.append(
            f"The posterior has separate modes, with weights {weights}, and an interval may span "
            "the gap between them."
        )
    flags = implausible_in(result) if result.has_column else []
    labels = dict.fromkeys(flag.label for flag in flags if flag.extent != "best value")
    if labels:
        faults = listed(with_symbols(label, result) for label in labels)
        doubts.append(sentence("The column is implausible for a neutron star: it has ", faults))
    return doubts

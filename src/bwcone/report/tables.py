"""The smaller tables of a fit's report. The table of its findings is in `findings.py`."""

from collections.abc import Sequence
from typing import Any

from bwcone.diagnostics.derived import QUANTITIES
from bwcone.fitting.result import FitResult, Interval
from bwcone.report.document.parts import (
    Column,
    Lettering,
    Row,
    Table,
    Text,
    cell,
    joined,
    row,
    table_of,
)
from bwcone.report.findings import in_epoch, value_text, verdict_lines
from bwcone.support.display import rounded

#: A line's other parameters have no effect while its strength is zero.
_STRENGTHS = {"sigma_c": "d_c", "E_K": "d_K", "sigma_K": "d_K"}
#: Factors that change nothing while they are fixed at 1
_FACTORS = ("w_ff", "w_cyc", "w_bb", "w_wall", "w_top", "constant")
_SHARES = {
    "ff": "began as bremsstrahlung",
    "cyc": "began as cyclotron photons",
    "bb": "began as blackbody photons",
    "wall": "leaves through the column's wall",
    "top": "leaves through the column's top",
}
_MEANING = Column("Meaning", prose=True)
#: The table of modes has the parameters that differ most between them.
_MOST_IN_MODES = 5


def _yes_or_no(answer: bool) -> str:
    return "yes" if answer else "no"


def tried_table(result: FitResult) -> Table:
    """Return a row for each component that the first fit tried."""
    rows = []
    for tried in result.tried:
        title = f"{tried['title']} (empirical)" if tried["empirical"] else tried["title"]
        gains = [f"{tried['gain']:.1f}", f"{tried['threshold']:.1f}"]
        kept = _yes_or_no(tried["kept"])
        rows.append(row(title, tried["name"], tried["epoch"], *gains, kept, tried["note"]))
    first = Column("Component", prose=True)
    last = Column("Note", prose=True)
    return table_of([first, "Name", "Epoch", "Gain", "Needed", "Kept", last], rows)


def detection_table(result: FitResult) -> Table:
    """Return a row for the source, and for each component whose detection was tested."""
    rows = []
    for test in result.detections:
        gains = [f"{test['gain']:.1f}", f"{test['threshold']:.1f}"]
        rows.append(row(test["component"], test["epoch"], *gains, _yes_or_no(test["detected"])))
    return table_of(["Component", "Epoch", "Gain", "Needed", "Detected"], rows)


def mode_table(result: FitResult) -> Table | None:
    """Return a row for each mode of the posterior, if it has several."""
    modes = result.posterior.get("modes", []) if result.posterior else []
    if len(modes) < 2:
        return None

    def contrast(name: str) -> float:
        medians = [abs(mode["medians"][name]) + 1e-300 for mode in modes]
        return max(medians) / min(medians)

    names = sorted(result.free, key=contrast, reverse=True)[:_MOST_IN_MODES]
    rows = []
    for mode in modes:
        medians = [f"{mode['medians'][name]:.3g}" for name in names]
        rows.append(row(f"{mode['weight']:.0%}", *medians))
    return table_of(["Weight", *names], rows)


def fixed_values(result: FitResult) -> dict[str, float]:
    """Return the parameters that are fixed and have an effect."""

    def has_effect(name: str) -> bool:
        local = result.local_name(name)
        if local in _STRENGTHS:
            return any(
                value
                for other, value in result.parameters.items()
                if result.local_name(other) == _STRENGTHS[local]
            )
        # Pulse profiles are normalised, so they do not depend on the distance.
        return local != "D" or bool(result.data)

    varying = {*result.free, *result.findings}
    return {
        name: value
        for name, value in result.parameters.items()
        if name not in varying and has_effect(name)
    }


def stated_values(result: FitResult) -> dict[str, float]:
    """Return the fixed values that a paper must state. A factor of 1 is not among them."""
    return {
        name: value
        for name, value in fixed_values(result).items()
        if value != 1 or result.name_of(name).parameter not in _FACTORS
    }


def best_fit_table(result: FitResult) -> Table:
    """Return a row for each free or tied parameter, with its prior."""
    values = result.parameters | result.derived
    epochs = list(result.epochs) if len(result.epochs) > 1 else []
    # The epochs' own copies of a parameter share a row if they have the same prior and tie.
    names_by_row: dict[tuple[str, str, str, str], list[str]] = {}
    for name in dict.fromkeys([*result.free, *result.ties, *result.priors]):
        local = result.local_name(name) if epochs else name
        key = (local, result.units[name], result.priors.get(name, ""), result.ties.get(name, ""))
        names_by_row.setdefault(key, []).append(name)
    rows: list[Row] = []
    for (local, unit, prior, tie), names in names_by_row.items():
        own_names = [in_epoch(result, epoch, local) for epoch in epochs]
        cells = [cell(local)]
        for number, name in enumerate([local, *own_names]):
            if name in names and (number == 0 or name != local):
                cells.append(cell(f"{values[name]:.5g}", _interval(result.intervals.get(name))))
            else:
                cells.append(cell(""))
        rows.append([*cells, *row(unit, prior, tie)])
    columns = ["Parameter", "Shared" if epochs else "Best fit", *epochs, "Unit", "Prior", "Tie"]
    return table_of(columns, rows)


def _interval(interval: Interval | None) -> str:
    if interval is None:
        return ""
    texts = []
    for end, cause in zip((interval["low"], interval["high"]), interval["ends"], strict=True):
        text = rounded(end, interval["high"] - interval["low"])
        texts.append(text if cause == "data" else f"[{text}]")
    return " to ".join(texts)


def flux_table(result: FitResult, names: Sequence[str]) -> Table:
    """Return a row for each of the fluxes and equivalent widths `names`."""
    rows = []
    for local, name in {result.local_name(name): name for name in names}.items():
        own_names = [in_epoch(result, epoch, local) for epoch in result.epochs or [""]]
        values = [f"{result.derived[own]:.4g}" if own in names else "" for own in own_names]
        rows.append(row(local, *values, result.units[name], result.term(name)["meaning"]))
    return table_of(["Quantity", *(result.epochs or ["Best fit"]), "Unit", _MEANING], rows)


def other_minima_table(result: FitResult) -> Table:
    """Return a column for the best fit, and one for each other minimum."""
    others = result.other_minima
    rises = [f"{other['delta']:+.2f}" for other in others]
    rows = [row("statistic + penalty", f"{result.statistic + result.penalty:.2f}", *rises)]
    if result.has_column and not result.epochs:
        ratios = [other["luminosity_ratio"] for other in others]
        ratios.insert(0, result.derived["luminosity_ratio"])
        rows.append(row("L/L_acc", *(f"{ratio:.3g}" for ratio in ratios)))
    for name in result.free:
        values = [result.parameters[name], *(other["parameters"][name] for other in others)]
        rows.append(row(name, *(f"{value:.3g}" for value in values)))
    return table_of(["", "Best fit", *(f"From start: {other['start']}" for other in others)], rows)


def column_table(result: FitResult) -> Table:
    """Return a row for each of the column's derived quantities and checks."""
    epochs = list(result.epochs) or [""]

    def each(local: str) -> list[Any]:
        return [result.derived[in_epoch(result, epoch, local)] for epoch in epochs]

    rows: list[Row] = []
    lettering = Lettering()
    for local, (unit, meaning) in QUANTITIES.items():
        finding = result.findings.get(in_epoch(result, epochs[0], local))
        interval: Text = ""
        if finding and len(epochs) == 1:
            verdict = verdict_lines(result, finding, lettering)
            interval = joined(", ", [value_text(finding), *verdict])
        rows.append(row(local, *(f"{value:.4g}" for value in each(local)), interval, unit, meaning))
    for key, meaning in _SHARES.items():
        percents = [f"{100 * shares[key]:.1f}" for shares in each("shares")]
        rows.append(row(f"shares.{key}", *percents, "", "%", f"share of the light that {meaning}"))
    percents = [f"{100 * share:.0f}" for share in each("velocity_departure")]
    meaning = "largest difference between the assumed and the hydrodynamical velocity"
    rows.append(row("velocity_departure", *percents, "", "%", meaning))
    answers = map(_yes_or_no, each("shock"))
    rows.append(row("shock", *answers, "", "", "whether the column has a shock at its top"))
    kelvins = [f"{temperatures['mound']:.2g}" for temperatures in each("proton_temperature")]
    rows.append(row("proton_temperature", *kelvins, "", "K", "protons' temperature at the mound"))
    headings = epochs if len(epochs) > 1 else ["Best fit"]
    return table_of(["Quantity", *headings, "Value, interval and verdict", "Unit", _MEANING], rows)

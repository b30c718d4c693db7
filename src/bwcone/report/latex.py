"""A result as a LaTeX table that needs no packages."""

import re

from bwcone.fitting.result import FitResult, finding_text
from bwcone.report import rows
from bwcone.report.findings import Cell, Findings, Line, findings_of

_SYMBOLS = {
    "alpha": r"\alpha", "xi": r"\xi", "psi": r"\psi", "k0": "k_0", "kinf": r"k_\infty",
    "theta1": r"\Theta_1", "theta2": r"\Theta_2", "ytop": r"y_\mathrm{top}", "Te": "kT_e", "B": "B",
    "Mdot": r"\dot M", "D": "D", "sigma_c": r"\sigma_c", "d_c": "d_c", "E_K": r"E_\mathrm{K}",
    "sigma_K": r"\sigma_\mathrm{K}", "d_K": r"d_\mathrm{K}", "mass": "M_*", "radius": "R_*",
    "chi_abs": r"\chi_\mathrm{abs}", "sigma_perp": r"\sigma_\perp",
    "sigma_par": r"\sigma_\parallel", "sigma_bar": r"\bar\sigma", "r0": "r_0",
    "T_th": r"T_\mathrm{th}",
    "tau_top": r"\tau_\mathrm{top}", "luminosity": "L", "luminosity_ratio": r"L/L_\mathrm{acc}",
}  # fmt: skip
_UNITS = {
    "1e12G": "$10^{12}$ G", "1e17g/s": "$10^{17}$ g s$^{-1}$", "Msun": r"$M_\odot$",
    "ph/cm2/s": "cm$^{-2}$ s$^{-1}$", "1e22/cm2": "$10^{22}$ cm$^{-2}$",
    "sigma_T": r"$\sigma_\mathrm{T}$", "erg/s": "erg s$^{-1}$",
    "erg/cm2/s": "erg cm$^{-2}$ s$^{-1}$",
}  # fmt: skip
#: So many epochs fit across a page. Further ones go on in another table.
_ACROSS = 4
_WORDS = {
    "\\": "backslash",
    "^": "asciicircum",
    "~": "asciitilde",
    "<": "less",
    ">": "greater",
    "|": "bar",
}


def escaped(text: str) -> str:
    """Return `text` as LaTeX that prints it."""
    return re.sub(
        r"[\\^~<>|{}$&#_%\[*]",
        lambda found: (
            {"[": "{[}", "*": "{*}"}.get(found[0])
            or (rf"\text{_WORDS[found[0]]}{{}}" if found[0] in _WORDS else "\\" + found[0])
        ),
        " ".join(text.split()),
    )


def latex_number(text: str) -> str:
    """Return a number for mathematics mode."""
    return re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text)


def _numbers(text: str) -> str:
    """Return a finding's text with each number in it set as mathematics."""
    return re.sub(r"([<>]?) ?(-?\d[\d.]*(?:e[-+]\d+)?)", _mathematics, text)


def _mathematics(found: re.Match[str]) -> str:
    return " " * found[0].startswith(" ") + f"${found[1]}{latex_number(found[2])}$"


def _cell(cell: Cell | None, narrow: bool) -> str:
    if cell is None:
        return ""
    # In brackets, or a letter would read as part of an exponent
    text = _numbers(cell.text) + rf"$^\mathrm{{({cell.marks})}}$" * bool(cell.marks)
    if not narrow:
        return text
    return r"\parbox[t]{2.6cm}{\raggedright " + text.replace(" (", r"\newline(", 1) + r"\strut}"


def _name(result: FitResult, name: str) -> str:
    return latex_name(name, result.local_name(name))


def latex_name(name: str, local: str) -> str:
    """Return a quantity's symbol, with its epoch if `name` has more than the `local` name."""
    if local not in _SYMBOLS:
        return escaped(name)
    return f"${_SYMBOLS[local]}$" + (
        f" ({escaped(name.partition('.')[0])})" if local != name else ""
    )


def latex_unit(unit: str) -> str:
    """Return a unit as a journal prints it."""
    return _UNITS.get(unit) or escaped(unit)


def _caption(result: FitResult) -> str:
    note = f"{result.verdict['text']} {result.title or 'Best fit'}. "
    note += f"Values are {rows.source_of(result)}."
    if any(finding["verdict"] == "prior" for finding in result.findings.values()):
        note += " Ranges in square brackets are set by the priors."
    if modes := rows.mode_table(result):
        weights = ", ".join(mode[0] for mode in modes[1:])
        note += f" The posterior has separate modes, of weights {weights}."
    return escaped(note)


def latex_table(result: FitResult) -> str:
    """Return a table with a column for each epoch, or several if they would not fit a page."""
    findings = findings_of(result)
    firsts = range(0, len(findings.epochs) or 1, _ACROSS)
    return f"% {result.verdict['text']}\n" + "".join(_table(result, findings, n) for n in firsts)


def _table(result: FitResult, findings: Findings, first: int) -> str:
    """Return the table of the epochs from the `first` on. What they share stands only once."""
    own, marks = slice(first, first + _ACROSS), set[str]()
    heads = findings.epochs[own] or ["Value"]

    def row(name: str, unit: str, *cells: str) -> str:
        if len(cells) < len(heads):
            cells = (rf"\multicolumn{{{len(heads)}}}{{l}}{{{cells[0]}}}",)
        return " & ".join((name, unit, *cells)) + r" \\"

    def of(line: Line) -> str:
        name, cells = _name(result, line.name), line.cells[own]
        # Each eq. is the paper's, which a reader of the table cannot know.
        meaning = escaped(re.sub(r" \(eq\. \d+\)", "", line.meaning))
        name = f"{meaning}, {name}" if meaning else name
        unit = f"$10^{{{line.power}}}$ " * bool(line.power) + latex_unit(line.unit)
        marks.update(mark for cell in cells if cell for mark in cell.marks.split(","))
        return row(name, unit, *(_cell(cell, len(line.cells) > 1) for cell in cells))

    groups = {
        heading: [of(line) for line in lines if any(line.cells[own])]
        for heading, lines in findings.groups.items()
    }
    for heading, entries in ({} if first else _whole_fit(result)).items():
        groups[heading] = [row(*entry) for entry in entries]
    kind = "table*" if findings.epochs else "table"
    lines = [
        rf"\begin{{{kind}}}",
        rf"\caption{{{'Further epochs of the same fit.' if first else _caption(result)}}}",
        r"\scriptsize\setlength{\tabcolsep}{3pt}" if findings.epochs else r"\footnotesize",
        rf"\begin{{tabular}}{{p{{{3.8 if findings.epochs else 7}cm}}l{'l' * len(heads)}}}",
        r"\hline",
        row("Parameter", "Unit", *map(escaped, heads)),
    ]
    for heading, group in groups.items():
        title = row(rf"\mbox{{}}\rlap{{\textit{{{escaped(heading)}}}}}", "", *[""] * len(heads))
        lines += [r"\hline", *[title] * bool(heading), *group] if group else []
    lines += [r"\hline", r"\end{tabular}"]
    lines += [rf"\par ({m}) {escaped(text)}" for m, text in findings.notes.items() if m in marks]
    return "\n".join((*lines, rf"\end{{{kind}}}", ""))


def _whole_fit(result: FitResult) -> dict[str, list[tuple[str, str, str]]]:
    """Return the name, unit and value of the products, the fixed parameters and the statistic."""
    products = [
        (
            r" $\times$ ".join(
                _name(result, name) if power == 1 else f"({_name(result, name)})$^{{{power:g}}}$"
                for name, power in product["powers"].items()
            ),
            "",
            _numbers(finding_text(found)),
        )
        for product, (_, found) in zip(result.combinations, rows.products(result), strict=True)
    ]
    # Weights and constants fixed at 1 change nothing, so they are left out.
    fixed = [
        (_name(result, name), latex_unit(result.units[name]), f"${latex_number(f'{value:.4g}')}$")
        for name, value in rows.fixed_values(result).items()
        if not ((name.startswith("w_") or name.endswith(".constant")) and value == 1)
    ]
    quality = [(f"{result.statistic_name} / dof", "", f"${result.statistic:.1f} / {result.dof}$")]
    if evidence := result.posterior and result.posterior.get("evidence"):
        quality.append((r"$\ln Z$", "", rf"${evidence['log']:.2f} \pm {evidence['error']:.2f}$"))
    return {rows.products_heading(result): products, "Fixed": fixed, "": quality}

"""A result as a LaTeX table that needs no packages."""

import re

from bwcone.fitting.result import FitResult
from bwcone.report.rows import Row, derived_rows, parameter_rows, rounded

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
}  # fmt: skip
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


def _number(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text)


def _cell(row: Row) -> str:
    value, span = _number(row.value_text()), row.interval or row.posterior
    if span is None:
        error = rf" \pm {_number(f'{row.sigma:.2g}')}" if row.sigma else ""
        mark = {"fixed": " (fixed)"}.get(row.state, " (tied)" if row.state[0] == "=" else "")
        return f"${value}{error}${mark}"
    ends = [_number(rounded(end, span.high - span.low)) for end in span[:2]]
    low, high = (
        e + ("" if ok else r"{}^\dagger") for e, ok in zip(ends, span.from_data, strict=True)
    )
    return rf"${value}$ (${low}$ to ${high}$)"


def latex_table(result: FitResult) -> str:
    """Return a `table` environment."""

    def line(row: Row) -> str:
        name = f"${_SYMBOLS[row.name]}$" if row.name in _SYMBOLS else escaped(row.name)
        return rf"{name} & {_UNITS.get(row.unit, row.unit)} & {_cell(row)} \\"

    percent = rf"{100 * result.level:g}\%"
    note = r"Errors are rough $1\sigma$ values from the curvature."
    if result.intervals:
        note = f"Ranges are {percent} confidence intervals; "
        note += r"the data do not set an end with $\dagger$."
    if result.posterior:
        whose = note + " Those of derived quantities" if result.intervals else "Ranges"
        note = f"{whose} hold {percent} of the posterior."
    # Weights fixed at 1 change nothing, so they are left out.
    shown = [r for r in parameter_rows(result) if r.name[:2] != "w_" or r[1:4] != (1, "", "fixed")]
    lines = [
        r"\begin{table}",
        rf"\caption{{{escaped(result.title or 'Best fit')}. {note}}}",
        r"\begin{tabular}{lll}",
        r"\hline",
        r"Parameter & Unit & Value \\",
        r"\hline",
        *(line(row) for row in shown),
        r"\hline",
        *(line(row) for row in derived_rows(result) if row.name in _SYMBOLS),
        r"\hline",
        rf"{result.statistic_name} / dof & & ${result.statistic:.1f} / {result.dof}$ \\",
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"

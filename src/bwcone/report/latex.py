"""A result as a LaTeX table that needs no packages."""

import re

from bwcone.fitting.result import FitResult
from bwcone.report import rows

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


def _cell(row: rows.Row) -> str:
    value, low, high = map(_number, row.numbers())
    return {
        "measured": rf"${value}$ (${low}$ to ${high}$)",
        "upper limit": f"$<{high}$",
        "lower limit": f"$>{low}$",
    }.get(row.finding["verdict"], f"[${low}$ to ${high}$]")


def _name(result: FitResult, name: str) -> str:
    local = rows.local_name(result, name)
    if local not in _SYMBOLS:
        return escaped(name)
    return f"${_SYMBOLS[local]}$" + (
        f" ({escaped(name.partition('.')[0])})" if local != name else ""
    )


def latex_table(result: FitResult) -> str:
    """Return a `table` environment."""

    def line(name: str, unit: str, cell: str) -> str:
        return rf"{name} & {_UNITS.get(unit) or escaped(unit)} & {cell} \\"

    groups = {
        heading: [line(_name(result, row.name), row.unit, _cell(row)) for row in group]
        for heading, group in rows.finding_rows(result).items()
    }
    groups["Well-measured products"] = [
        line(
            r" $\times$ ".join(
                _name(result, name) if power == 1 else f"({_name(result, name)})$^{{{power:g}}}$"
                for name, power in product["powers"].items()
            ),
            "",
            _cell(rows.product_row(product)),
        )
        for product in result.combinations
    ]
    # Weights fixed at 1 change nothing, so they are left out.
    groups["Fixed"] = [
        line(_name(result, name), result.units[name], f"${_number(f'{value:.4g}')}$")
        for name, value in rows.fixed_values(result).items()
        if not (name.startswith("w_") and value == 1)
    ]
    note = escaped(f"Values are {rows.source_of(result)}.")
    note += " Ranges in square brackets are set by the priors." * ("Left to the prior" in groups)
    if modes := rows.mode_table(result):
        weights = escaped(", ".join(mode[0] for mode in modes[1:]))
        note += f" The posterior has separate modes, of weights {weights}."
    if result.posterior and not result.posterior["converged"]:
        note += " The chain has not converged."
    lines = [
        r"\begin{table}",
        rf"\caption{{{escaped(result.title or 'Best fit')}. {note}}}",
        r"\begin{tabular}{lll}",
        r"\hline",
        r"Parameter & Unit & Value \\",
    ]
    for heading, group in groups.items():
        lines += [r"\hline", rf"\textit{{{heading}}} & & \\", *group] if group else []
    lines += [
        r"\hline",
        line(f"{result.statistic_name} / dof", "", f"${result.statistic:.1f} / {result.dof}$"),
    ]
    if evidence := result.posterior and result.posterior.get("evidence"):
        lines.append(line(r"$\ln Z$", "", rf"${evidence['log']:.2f} \pm {evidence['error']:.2f}$"))
    return "\n".join((*lines, r"\hline", r"\end{tabular}", r"\end{table}", ""))

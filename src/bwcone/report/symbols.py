"""Names, units and numbers, with the spelling that a journal prints."""

from bwcone.report.document.latex_text import escaped
from bwcone.report.document.parts import Number, Symbol, Text, joined, pieces
from bwcone.support.display import rounded

#: The parameters and derived quantities of the column
_NAMES = {
    "alpha": r"\alpha", "xi": r"\xi", "psi": r"\psi", "k0": "k_0", "kinf": r"k_\infty",
    "ratio": r"L/L_\mathrm{acc}",
    "theta1": r"\Theta_1", "theta2": r"\Theta_2", "ytop": r"y_\mathrm{top}", "Te": "kT_e", "B": "B",
    "Mdot": r"\dot M", "D": "D", "sigma_c": r"\sigma_c", "d_c": "d_c", "E_K": r"E_\mathrm{K}",
    "sigma_K": r"\sigma_\mathrm{K}", "d_K": r"d_\mathrm{K}", "mass": "M_*", "radius": "R_*",
    "chi_abs": r"\chi_\mathrm{abs}", "sigma_perp": r"\sigma_\perp",
    "sigma_par": r"\sigma_\parallel", "sigma_bar": r"\bar\sigma", "r0": "r_0",
    "T_th": r"T_\mathrm{th}", "tau_top": r"\tau_\mathrm{top}", "luminosity": "L",
    "luminosity_ratio": r"L/L_\mathrm{acc}", "iron_equivalent_width": r"\mathrm{EW_K}",
    "z_th": r"z_\mathrm{th}", "v_th": r"v_\mathrm{th}", "v_surface": "v_*",
    "tau_th": r"\tau_\mathrm{th}", "n_e_th": r"n_{e,\mathrm{th}}",
    "cyclotron_energy": r"E_\mathrm{cyc}", "critical_luminosity": r"L_\mathrm{crit}",
    "cyclotron_depth": r"\tau_c", "cyclotron_width": r"\sigma_c/E_\mathrm{cyc}",
    "line_energy": r"E_\mathrm{fund}", "B_corrected": "B_*",
    "w_ff": r"w_\mathrm{ff}", "w_cyc": r"w_\mathrm{cyc}", "w_bb": r"w_\mathrm{bb}",
    "w_wall": r"w_\mathrm{wall}", "w_top": r"w_\mathrm{top}",
}  # fmt: skip
#: The parameters of the other components, by our name or by XSPEC's
_PARAMETERS = {
    "nH": r"N_\mathrm{H}", "fraction": r"f_\mathrm{cov}", "energy": "E", "sigma": r"\sigma",
    "strength": "d", "depth": r"\tau", "flux": "F",
    "cutoff": r"E_\mathrm{cut}", "fold": r"E_\mathrm{fold}", "constant": "C",
    "PhoIndex": r"\Gamma", "HighECut": r"E_\mathrm{fold}", "cutoffE": r"E_\mathrm{cut}",
    "foldE": r"E_\mathrm{fold}", "kT": "kT", "T0": "kT_0", "taup": r"\tau", "LineE": "E",
    "Sigma": r"\sigma", "incl": "i", "obliq": r"\beta", "phase0": r"\phi_0",
    "unabsorbed_flux": r"F_\mathrm{unabs}", "equivalent_width": r"\mathrm{EW}",
    "energy_ratio": r"E/E_\mathrm{fund}",
    "w_second": "w_2", "dcolat": r"\Delta\theta", "dlong": r"\Delta\varphi",
    # Only the column's own ratio is L/L_acc.
    "ratio": "",
}  # fmt: skip
#: Each unit's power of ten, and the rest of it
_UNITS = {
    "1e12G": (12, "G"), "1e17g/s": (17, "g s$^{-1}$"), "1e22/cm2": (22, "cm$^{-2}$"),
    "10^22": (22, "cm$^{-2}$"), "Msun": (0, r"$M_\odot$"), "ph/cm2/s": (0, "cm$^{-2}$ s$^{-1}$"),
    "sigma_T": (0, r"$\sigma_\mathrm{T}$"), "erg/s": (0, "erg s$^{-1}$"),
    "erg/cm2/s": (0, "erg cm$^{-2}$ s$^{-1}$"), "1/cm3": (0, "cm$^{-3}$"), "c": (0, "$c$"),
}  # fmt: skip
_STATISTICS = {
    "chi2datavar": r"$\chi^2$",
    "wstat": "$W$",
    "cstat": "C-stat",
    "profile": "profile statistic",
}
TIMES = Symbol(" × ", r" $\times$ ")
BELOW = Symbol("< ", r"$<$\,")
ABOVE = Symbol("> ", r"$>$\,")


def split_symbol(name: str) -> tuple[str, str]:
    """Return the part of a name that is left as words, and the rest as a symbol in dollar signs."""
    owner, _, parameter = name.rpartition(".")
    symbol = _NAMES.get(parameter)
    if owner:
        symbol = _PARAMETERS.get(parameter, symbol)
    words = owner if symbol else name
    return words.replace(".", " ").replace("_", " "), f"${symbol}$" if symbol else ""


def name_text(name: str, with_owner: bool = True) -> Symbol:
    """Return a quantity's name. In LaTeX it is a symbol, after its epoch and component."""
    words, symbol = split_symbol(name)
    if not with_owner:
        words = "" if symbol else name.rpartition(".")[2].replace("_", " ")
    return Symbol(name, "~".join(filter(None, (escaped(words), symbol))))


def statistic_text(name: str) -> Symbol:
    """Return the name of a fit statistic, or of a sum of several."""
    parts = [_STATISTICS.get(part, escaped(part)) for part in name.split(" + ")]
    return Symbol(name, " + ".join(parts))


def unit_text(unit: str, power: int = 0) -> Text:
    """Return a unit, multiplied by ten to the `power`."""
    own_power, latex = _UNITS.get(unit, (0, ""))
    if own_power:
        text = f"1e{power} × {unit}" if power else unit
        total = own_power + power
        return Symbol(text, f"$10^{{{total}}}$ {latex}" if total else latex)
    spelled = Symbol(unit, latex) if latex else unit
    if not power:
        return spelled
    factor = Symbol(f"1e{power}", f"$10^{{{power}}}$")
    if not unit:
        return factor
    return factor, TIMES if unit[0].isdigit() and not latex else " ", spelled


def amount_text(text: Text, unit: str, brackets: bool = False) -> Text:
    """Return a number with its unit. A sum needs `brackets` before a power of ten."""
    own_power, _ = _UNITS.get(unit, (0, ""))
    if own_power and brackets:
        text = "(", *pieces(text), ")"
    return joined(TIMES if own_power else Symbol(" ", "~"), [text, unit_text(unit)])


def power_text(name: Symbol, power: float) -> Text:
    """Return a quantity's name, raised to a `power`."""
    return name if power == 1 else (name, f"^{power:g}")


def interval_text(low: float, high: float) -> tuple[Number, str, Number]:
    """Return "low to high", with enough digits to show the interval's width."""
    return Number(rounded(low, high - low)), " to ", Number(rounded(high, high - low))

"""Names, units and numbers, with the spelling that a journal prints."""

from bwcone.report.document.latex_text import escaped
from bwcone.report.document.parts import Number, Symbol, Text
from bwcone.support.display import rounded

#: The parameters and derived quantities of the column, and the statistics
_NAMES = {
    "alpha": r"\alpha", "xi": r"\xi", "psi": r"\psi", "k0": "k_0", "kinf": r"k_\infty",
    "ratio": r"L/L_\mathrm{acc}",
    "theta1": r"\Theta_1", "theta2": r"\Theta_2", "ytop": r"y_\mathrm{top}", "Te": "kT_e", "B": "B",
    "Mdot": r"\dot M", "D": "D", "sigma_c": r"\sigma_c", "d_c": "d_c", "E_K": r"E_\mathrm{K}",
    "sigma_K": r"\sigma_\mathrm{K}", "d_K": r"d_\mathrm{K}", "mass": "M_*", "radius": "R_*",
    "chi_abs": r"\chi_\mathrm{abs}", "sigma_perp": r"\sigma_\perp",
    "sigma_par": r"\sigma_\parallel", "sigma_bar": r"\bar\sigma", "r0": "r_0",
    "T_th": r"T_\mathrm{th}", "tau_top": r"\tau_\mathrm{top}", "luminosity": "L",
    "luminosity_ratio": r"L/L_\mathrm{acc}", "chi2datavar": r"\chi^2",
    "z_th": r"z_\mathrm{th}", "v_th": r"v_\mathrm{th}", "v_surface": "v_*",
    "tau_th": r"\tau_\mathrm{th}", "n_e_th": r"n_{e,\mathrm{th}}",
    "cyclotron_energy": r"E_\mathrm{cyc}", "critical_luminosity": r"L_\mathrm{crit}",
    "cyclotron_depth": r"\tau_c", "cyclotron_width": r"\sigma_c/E_\mathrm{cyc}",
    "w_ff": r"w_\mathrm{ff}", "w_cyc": r"w_\mathrm{cyc}", "w_bb": r"w_\mathrm{bb}",
    "w_wall": r"w_\mathrm{wall}", "w_top": r"w_\mathrm{top}",
}  # fmt: skip
#: The parameters of the other components, by our name or by XSPEC's
_PARAMETERS = {
    "nH": r"N_\mathrm{H}", "fraction": r"f_\mathrm{cov}", "energy": "E", "sigma": r"\sigma",
    "strength": "d", "depth": r"\tau", "width": r"\sigma/E", "flux": "F",
    "cutoff": r"E_\mathrm{cut}", "fold": r"E_\mathrm{fold}", "constant": "C",
    "PhoIndex": r"\Gamma", "HighECut": r"E_\mathrm{fold}", "cutoffE": r"E_\mathrm{cut}",
    "foldE": r"E_\mathrm{fold}", "kT": "kT", "T0": "kT_0", "taup": r"\tau", "LineE": "E",
    "Sigma": r"\sigma", "incl": "i", "obliq": r"\beta", "phase0": r"\phi_0",
}  # fmt: skip
_UNITS = {
    "1e12G": "$10^{12}$ G", "1e17g/s": "$10^{17}$ g s$^{-1}$", "Msun": r"$M_\odot$",
    "ph/cm2/s": "cm$^{-2}$ s$^{-1}$", "1e22/cm2": "$10^{22}$ cm$^{-2}$",
    "10^22": "$10^{22}$ cm$^{-2}$", "sigma_T": r"$\sigma_\mathrm{T}$", "erg/s": "erg s$^{-1}$",
    "erg/cm2/s": "erg cm$^{-2}$ s$^{-1}$", "1/cm3": "cm$^{-3}$", "c": "$c$",
}  # fmt: skip
TIMES = Symbol(" × ", r" $\times$ ")
BELOW = Symbol("< ", r"$<$\,")
ABOVE = Symbol("> ", r"$>$\,")


def split_symbol(name: str) -> tuple[str, str]:
    """Return the part of a name that is left as text, and the rest as a symbol in dollar signs."""
    owner, _, parameter = name.rpartition(".")
    symbol = _NAMES.get(parameter)
    if owner:
        symbol = _PARAMETERS.get(parameter, symbol)
    return (owner, f"${symbol}$") if symbol else (name, "")


def name_text(name: str, local: str | None = None) -> str | Symbol:
    """Return a quantity's name. Give its `local` name too if `name` may include an epoch."""
    local = local or name
    if local not in _NAMES:
        return name
    return Symbol(name, f"{escaped(name.removesuffix(local))}${_NAMES[local]}$")


def unit_text(unit: str, power: int = 0) -> Text:
    """Return a unit, multiplied by ten to the `power`."""
    spelled = Symbol(unit, _UNITS[unit]) if unit in _UNITS else unit
    if not power:
        return spelled
    factor = Symbol(f"1e{power}", f"$10^{{{power}}}$")
    if not unit:
        return factor
    return factor, TIMES if unit[0].isdigit() else " ", spelled


def power_text(name: str | Symbol, power: float) -> Text:
    """Return a quantity's name, raised to a `power`."""
    if power == 1:
        return name
    opening = Symbol("", "(")
    return opening, name, Symbol(f"^{power:g}", f")$^{{{power:g}}}$")


def interval_text(low: float, high: float) -> tuple[Number, str, Number]:
    """Return "low to high", with enough digits to show the interval's width."""
    return Number(rounded(low, high - low)), " to ", Number(rounded(high, high - low))

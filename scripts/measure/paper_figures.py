"""Draws our version of each computed figure of Becker & Wolff (2022), from the public API."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bwcone import HER_X1, X_PER, Parameters, component_densities, diagnostics
from bwcone.components import tbabs
from bwcone.constants import KELVIN_PER_KEV
from bwcone.diagnostics import cross_sections as xs
from bwcone.plots.spectrum import draw_components

SOURCES = {"Her X-1": HER_X1, "X Per": X_PER}
# The field and density of Figs. 3 and 4
B, N_E = 4.41, 1.89e21
ANGLES = np.linspace(0, 90, 721)
RATIOS = np.geomspace(0.05, 5, 1500)
SIGMA, HEIGHT, RATIO = r"$\sigma/\sigma_T$", r"$y = R/R_*$", r"$\epsilon/\epsilon_c$"
ANGLE = r"$\theta$ (degrees)"


def panels(count=1, **settings):
    figure = Figure(figsize=(5.6 if count == 1 else 9.5, 4), layout="constrained")
    axes = figure.subplots(1, count, squeeze=False)[0]
    for one in axes:
        one.set(**settings)
    return figure, axes


def both_modes(axes, x, sigma, colour, label, styles=("-", "--")):
    axes.plot(x, sigma[0], styles[0], color=f"C{colour}", label=label)
    axes.plot(x, sigma[1], styles[1], color=f"C{colour}")


def against_energy(function, angles, title):
    figure, (axes,) = panels(
        xscale="log", yscale="log", xlabel=RATIO, ylabel=SIGMA, ylim=(1e-3, 1e4)
    )
    for colour, theta in enumerate(angles):
        both_modes(
            axes, RATIOS, function(RATIOS * xs.cyclotron_energy(B), theta), colour, f"{theta}°"
        )
    axes.legend(title="X solid, O dashed")
    axes.set_title(title)
    return figure


def plasma():
    return against_energy(lambda e, theta: xs.plasma(e, theta, B), (10, 30, 60, 80), "Plasma only")


def vacuum_by_energy():
    return against_energy(
        lambda e, t: xs.vacuum_modified(e, t, B, N_E), (20, 45, 70, 85), "With the vacuum"
    )


def vacuum_by_angle():
    figure, pair = panels(2, yscale="log", xlabel=ANGLE, ylabel=SIGMA)
    for axes, ratios in zip(pair, ((0.1, 0.5), (0.95, 0.99)), strict=True):
        for colour, ratio in enumerate(ratios):
            energy = ratio * xs.cyclotron_energy(B)
            both_modes(
                axes,
                ANGLES,
                xs.vacuum_modified(energy, ANGLES, B, N_E),
                colour,
                f"{RATIO} = {ratio}",
            )
            both_modes(axes, ANGLES, xs.plasma(energy, ANGLES, B), colour, None, ("-.", ":"))
        axes.legend()
    figure.suptitle(
        "With the vacuum: X solid, O dashed. Plasma only: X dash-dotted, O dotted", size=11
    )
    return figure


def free_fall(y):
    return diagnostics.structure(y, Parameters(k0=1, kinf=1, ytop=10)).velocity


def velocities():
    figure, (axes,) = panels(xlabel=HEIGHT, ylabel="$u = v/c$", xlim=(0.8, 5), ylim=(-0.7, 0))
    y = 1 + 4 * np.linspace(0, 1, 300) ** 2
    for kinf, colour in ((1, "C0"), (0.25, "C2")):
        for k0, style in ((0, "-"), (0.2, "--"), (0.4, ":")):
            velocity = diagnostics.structure(y, Parameters(k0=k0, kinf=kinf, ytop=5)).velocity
            axes.plot(y, velocity, style, color=colour, label=rf"$k_0$ = {k0}, $k_\infty$ = {kinf}")
    axes.plot(y, free_fall(y), "C3", label="free fall")
    # The 2007 profile, u = −ατ, is eq. 45 to first order in the height.
    axes.plot(y, free_fall(1.0) * np.sqrt(3 * (y - 1)), "C9", label="2007 cylinder")
    axes.axvspan(0.8, 1, color="gold", alpha=0.4)
    axes.legend(ncols=2, fontsize=8, loc="lower right")
    return figure


def optical_depths():
    figure, (axes,) = panels(xlabel=HEIGHT, ylabel=r"$\tau$")
    y = 1 + 9 * np.linspace(0, 1, 300) ** 2
    for alpha, k0, colour in ((0.3, 0, "C0"), (0.3, 0.4, "C3"), (0.2, 0, "C2"), (0.2, 0.4, "C9")):
        tau = diagnostics.structure(y, Parameters(alpha=alpha, k0=k0, ytop=10)).tau
        axes.plot(y, tau, colour, label=rf"$\alpha$ = {alpha}, $k_0$ = {k0}")
    axes.legend()
    return figure


def spectrum(name, nH, limits):
    figure, (axes,) = panels(
        xscale="log",
        yscale="log",
        xlabel="Energy (keV)",
        ylabel="photons cm⁻² s⁻¹ keV⁻¹",
        ylim=limits,
    )
    edges = np.geomspace(0.3, 100, 1001)
    energy, passed = np.sqrt(edges[1:] * edges[:-1]), np.exp(-nH * tbabs.opacity(edges, "wilm"))
    parts = component_densities(energy, SOURCES[name])
    axes.plot(energy, parts.total * passed, "k", label="total")
    draw_components(axes, energy, parts, passed)
    axes.set_title(name)
    figure.set_figwidth(7.5)
    figure.legend(fontsize=8, loc="outside right upper")
    return figure


def velocity_of(name):
    figure, (axes,) = panels(xlabel=HEIGHT, ylabel="$v/c$", title=name)
    p = SOURCES[name]
    y = 1 + (p.ytop - 1) * np.linspace(0, 1, 300) ** 2
    axes.plot(y, diagnostics.structure(y, p).velocity, label="model")
    axes.plot(y, free_fall(y), "C3--", label="free fall")
    axes.plot(y, free_fall(y) / 4, "C3:", label="a quarter of free fall")
    axes.legend()
    return figure


def proton_temperatures():
    figure, pair = panels(2, xlabel=HEIGHT, ylabel="T (K)", yscale="log", ylim=(1e7, 2e12))
    for axes, (name, p) in zip(pair, SOURCES.items(), strict=True):
        found = diagnostics.hydrodynamics(p)
        axes.plot(found.y, found.proton_temperature, label="protons")
        axes.plot(
            np.linspace(1, p.ytop, 25), np.full(25, p.Te * KELVIN_PER_KEV), "C2.", label="electrons"
        )
        axes.legend(title=name)
    return figure


def hydrodynamical_velocities():
    figure, pair = panels(2, xlabel=HEIGHT, ylabel="$v/c$")
    for axes, (name, p) in zip(pair, SOURCES.items(), strict=True):
        found = diagnostics.hydrodynamics(p)
        axes.plot(found.y, found.velocity, label="assumed")
        axes.plot(found.y[::10], found.hydrodynamic_velocity[::10], "C2.", label="hydrodynamical")
        axes.legend(title=f"{name}: departure {found.departure:.0%}")
    return figure


def mode_changes():
    figure, pair = panels(2, xlabel=ANGLE, ylabel=SIGMA, yscale="log", ylim=(1e-3, 3))
    for axes, (name, p) in zip(pair, SOURCES.items(), strict=True):
        n_e = diagnostics.derived_quantities(p)["n_e_th"]
        for ratio, colours in ((0.5, ("C0", "C2")), (0.1, ("C1", "C3"))):
            sigma = xs.mode_change(ratio * xs.cyclotron_energy(p.B), ANGLES, p.B, n_e)
            for mode, colour in enumerate(colours):
                axes.plot(
                    ANGLES,
                    sigma[mode].sum(axis=0),
                    colour,
                    label=f"{'XO'[mode]}, {RATIO} = {ratio}",
                )
                axes.plot(ANGLES, sigma[mode, mode], colour + "--")
                axes.plot(ANGLES, sigma[mode, 1 - mode], colour + ":")
        axes.set_title(name)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    figure.suptitle("Total solid, same mode dashed, mode change dotted", size=11)
    return figure


FIGURES = {
    2: plasma,
    3: vacuum_by_angle,
    4: vacuum_by_energy,
    5: velocities,
    6: optical_depths,
    7: lambda: spectrum("Her X-1", 0, (1e-8, 1)),
    8: lambda: velocity_of("Her X-1"),
    9: lambda: spectrum("X Per", 0.3, (1e-9, 0.1)),
    10: lambda: velocity_of("X Per"),
    11: proton_temperatures,
    12: hydrodynamical_velocities,
    13: mode_changes,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[2] / "docs" / "figures")
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    for number, draw in FIGURES.items():
        draw().savefig(folder / f"figure-{number:02}.png", dpi=80)

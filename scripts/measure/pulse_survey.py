"""Checks the view across the fit limits: against photons shot forward, and for steps and gaps."""

import argparse
from collections import Counter

import numpy as np
import pulse_forward
from box import draw

import bwcone
from bwcone import ModelNotApplicableError, pulse
from bwcone.constants import CYCLOTRON_KEV
from bwcone.pulse import VIEW_PARAMETERS, View
from bwcone.pulse.light import Light, Sight, light_of

EDGES = np.geomspace(0.5, 200, 61)
STEP = 1e-5


def draw_view(number):
    """Return view `number`. One in four has its angles on limits, or runs into the caustic."""
    random = np.random.default_rng([number, 1])
    values = {info.name: random.uniform(info.minimum, info.maximum) for info in VIEW_PARAMETERS}
    values["phase_lo"] = random.uniform(-1, 1)
    values["phase_hi"] = values["phase_lo"] + 10 ** random.uniform(-2, 0)
    values["beaming"] *= random.random() < 0.7
    if number % 8 == 3:
        for info in VIEW_PARAMETERS:
            if not info.name.startswith("phase") and random.random() < 0.6:
                values[info.name] = random.choice([info.minimum, info.maximum])
    if number % 8 == 7:
        middle = (values["phase_lo"] + values["phase_hi"]) / 2
        values |= {"incl": values["obliq"], "dcolat": 0, "dlong": 0, "phase0": middle}
    return View(**values)


def bright_energies(p):
    """Return energies from 0.3 to 300 keV at which E²F is above 1e-4 of its peak there."""
    energy = np.geomspace(0.3, 300, 13)
    power = bwcone.flux_density(energy, p) * energy**2
    return energy[(power > 1e-4 * power.max()) & pulse_forward.trusted(p, 1.3 * energy)]


def ring_means(p, view, energy):
    """Return one column's mean light in twelve rings of 15°."""
    angle = np.unique(np.r_[np.linspace(0, 180, 1801), 180 - np.geomspace(1e-3, 2, 200)])
    beam = pulse.beam_pattern((angle[1:] + angle[:-1]) / 2, energy, p, view).total
    area, starts = -np.diff(np.cos(np.radians(angle)))[:, None], np.arange(12) * 15 - 1e-9
    starts = np.searchsorted(angle, starts)
    return np.add.reduceat(beam * area, starts) / np.add.reduceat(area, starts)


def eighths(p, view, energy):
    """Return the mean light in eight phase bins."""
    views = [view.replace(phase_lo=k / 8, phase_hi=(k + 1) / 8) for k in range(8)]
    return np.array([pulse.flux_density(energy, p, one) for one in views])


def errors_against_forward(p, view, energy, **effort):
    """Return the errors of twelve rings and eight phases, over each energy's largest value."""
    sky = pulse_forward.shoot(p, view, energy, **effort)
    area = pulse_forward.ring_shares().reshape(12, -1, 1)
    rings = (sky.reshape(12, -1, len(energy)) * area).sum(axis=1) / area.sum(axis=1)
    pairs = (
        (ring_means(p, view, energy), rings),
        (eighths(p, view, energy), pulse_forward.pulse_from(sky, view, 8)),
    )
    # Inside a black line there is no light to compare with, so the line is left out of the scale.
    clear = p.replace(d_c=0)
    scales = (
        ring_means(clear, view, energy).max(axis=0),
        eighths(clear, view, energy).max(axis=0),
    )
    return [np.abs(a - b).max(axis=0) / scale for (a, b), scale in zip(pairs, scales, strict=True)]


def errors_against_finer(p, view):
    """Return the errors against four times the steps, of bins of 3% by eighth and by instant.

    Each is over the bin's largest value without the line, where E²F is above 1e-4 of its peak.
    """
    grid = bwcone.EnergyGrid(np.geomspace(0.5, 200, 201))
    power = bwcone.photon_flux(grid, p.replace(d_c=0, d_K=0)) * grid.edges[1:]
    finest = Light(p, view.beaming, view.darkening, 4)
    lights = light_of(p, view), finest, light_of(p.replace(d_c=0), view)
    bright, errors = power > 1e-4 * power.max(), []
    for phases in (pulse.even_phases(8), np.linspace(0, 1, 97)[:, None].repeat(2, axis=1)):
        fluxes = []
        for light in lights:
            wall, shares = light.fluxes(Sight(view, p.D, phases, (1.0, view.w_second)), grid)
            fluxes.append(wall + np.outer(shares, light.top_flux(grid)))
        error = np.abs(fluxes[0] - fluxes[1]) / (fluxes[2].max(axis=0) + 1e-300)
        errors.append(error[:, bright].max(initial=0))
    return errors


def roughness(p, view, name):
    """Return the largest fourth difference over steps of `STEP`, as a share of the flux.

    A smooth flux gives rounding error. A jump gives three times its size.
    """
    values = p.as_dict() | view.as_dict()
    info = next(i for i in bwcone.PARAMETERS + VIEW_PARAMETERS if i.name == name)
    step = STEP * (abs(values[name]) or info.typical)
    # The column of a thin hollow cone depends on the gap between its walls.
    step = STEP * (p.theta1 - p.theta2) if name.startswith("theta") else step
    step *= 1 if values[name] + 5 * step < info.maximum else -1
    rows = []
    for k in range(5):
        change = {name: values[name] + k * step}
        model = (p, view.replace(**change)) if hasattr(view, name) else (p.replace(**change), view)
        rows.append(pulse.photon_flux(EDGES, *model))
    scale = rows[0] + 1e-3 * rows[0].max() + 1e-300
    return float((np.abs(np.diff(rows, 4, axis=0)[0]) / scale).max())


def sets(count, tally):
    """Yield the first `count` draws that the model takes, and count the refusals."""
    for number in range(count):
        p, view = draw(number), draw_view(number)
        try:
            flux = pulse.photon_flux(EDGES, p, view)
        except ModelNotApplicableError as error:
            tally[error.cause] += 1
            continue
        tally["finite" if np.isfinite(flux).all() and flux.min() >= 0 else "NOT FINITE"] += 1
        yield number, p, view


def show(title, results):
    values = np.array([value for value, _ in results])
    shares = zip(("median", "90%", "99%"), np.quantile(values, (0.5, 0.9, 0.99)), strict=True)
    usual = ", ".join(f"{name} {value:.1e}" for name, value in shares)
    worst = ", ".join(f"{value:.1e} ({where})" for value, where in sorted(results)[:-5:-1])
    print(f"{title}, {len(values)} cases: {usual}; worst {worst}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--finite", type=int, default=10000, help="draws to evaluate")
    parser.add_argument("--smooth", type=int, default=200, help="draws to step through")
    parser.add_argument("--finer", type=int, default=400, help="draws to repeat with finer steps")
    parser.add_argument("--forward", type=int, default=120, help="draws to shoot forward")
    arguments, tally = parser.parse_args(), Counter()
    for _ in sets(arguments.finite, tally):
        pass
    print(dict(tally))

    names, rough = [info.name for info in bwcone.PARAMETERS + VIEW_PARAMETERS], []
    for number, p, view in sets(arguments.smooth, Counter()):
        for name in names:
            try:
                rough.append((roughness(p, view, name), f"{name} of {number}"))
            except ModelNotApplicableError:
                continue
    if rough:
        show("fourth differences", rough)

    finer = [(errors_against_finer(p, view), n) for n, p, view in sets(arguments.finer, Counter())]
    for k, title in enumerate(("eighths", "instants") if finer else ()):
        show(f"{title} against finer steps", [(errors[k], n) for errors, n in finer])

    skies, pulses = [], []
    for number, p, view in sets(arguments.forward, Counter()):
        # Counting photons is too noisy for a column that stands still, or lingers on its caustic.
        p = p.replace(d_K=0)
        view = view.replace(incl=50 + view.incl * 4 / 9, obliq=30 + view.obliq / 2, dcolat=10)
        if len(energy := bright_energies(p)):
            sky, profile = errors_against_forward(p, view, energy)
            for results, error in ((skies, sky), (pulses, profile)):
                at = energy[error.argmax()] / (CYCLOTRON_KEV * p.B)
                results.append((error.max(), f"{number} at {at:.2g} E_cyc"))
    if skies:
        show("rings of the sky", skies)
        show("eight phases", pulses)


if __name__ == "__main__":
    main()

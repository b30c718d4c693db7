from collections import Counter

import numpy as np
import pytest
from astropy import units
from pulse_survey import roughness, sets
from scipy import integrate

import bwcone
from bwcone import HER_X1, X_PER, InputError, InvalidParameterError, pulse
from bwcone.pulse import VIEW_PARAMETERS, PhaseIntervalError, TooCompactError, View
from bwcone.pulse.light import light_of

VIEW = View(
    incl=70, obliq=55, phase0=0.13, w_second=0.7, dcolat=12, dlong=-20, beaming=0.6, darkening=1
)
EDGES = np.geomspace(1, 100, 31)


def close(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


def test_phase_intervals_add_up():
    cuts = np.array([-0.3, -0.299, 0.0, 0.13, 0.2, 0.63, 0.7])
    parts = pulse.phase_fluxes(EDGES, HER_X1, VIEW, np.c_[cuts[:-1], cuts[1:]])
    assert np.diff(cuts) @ parts == close(pulse.photon_flux(EDGES, HER_X1, VIEW), 1e-11)
    turned = pulse.photon_flux(EDGES, HER_X1, VIEW.replace(phase_lo=1.2, phase_hi=1.63))
    assert turned == close(parts[4], 1e-11)
    assert np.ptp(parts[:, 20]) > 0.3 * parts[:, 20].mean()


def test_an_interval_is_the_mean_of_its_instants():
    phase, energy = np.linspace(0.9, 1.3, 801), [5, 30]
    mean = integrate.simpson(pulse.phase_map(energy, HER_X1, VIEW, phase), x=phase, axis=0) / 0.4
    interval = VIEW.replace(phase_lo=0.9, phase_hi=1.3)
    assert pulse.flux_density(energy, HER_X1, interval) == close(mean, 2e-5)
    for width in (1e-6, 1e-12):
        brief = VIEW.replace(phase_lo=0.9, phase_hi=0.9 + width)
        instant = pulse.phase_map(energy, HER_X1, VIEW, 0.9)
        assert pulse.flux_density(energy, HER_X1, brief) == close(instant, 1e-4)


def test_the_pulse_is_the_beam_pattern_at_each_columns_angle():
    phase, i = np.linspace(0, 1, 9), np.radians(VIEW.incl)
    expected = bwcone.component_densities([6.5], HER_X1).iron
    for weight, m, longitude in ((1, *np.radians((55, 0))), (0.7, *np.radians((137, 160)))):
        turn = 2 * np.pi * (phase - 0.13) + longitude
        angle = np.arccos(np.cos(i) * np.cos(m) + np.sin(i) * np.sin(m) * np.cos(turn))
        beam = pulse.beam_pattern(angle * units.rad, [6.5], HER_X1, VIEW)
        expected = expected + weight * beam.total
    assert pulse.phase_map([6.5], HER_X1, VIEW, phase) == close(expected, 1e-9)


def test_a_bin_is_the_integral_of_the_density_in_any_grid():
    low, high = np.array([20, 3, 5, 30, 1e-9, 9]), np.array([45, 8, 5 + 1e-8, 30, 1e-8, 150])
    expected = []
    for a, b in zip(low, high, strict=True):
        step = np.linspace(0, 1, 4001)
        density = pulse.flux_density(a + (b - a) * step, HER_X1, VIEW)
        expected.append((b - a) * integrate.simpson(density, x=step))
    assert pulse.photon_flux(low, HER_X1, VIEW, upper=high) == close(expected, 1e-6)
    whole = pulse.photon_flux([0, np.inf], HER_X1, VIEW)
    assert pulse.photon_flux([0, 1e-3, 5, 1e5], HER_X1, VIEW).sum() == close(whole.item(), 1e-10)


def test_energies_come_in_any_shape_and_unit():
    energy = np.array([[30.0, 2.0], [0.0, 1e9]])
    density = pulse.flux_density(energy * 1e3 * units.eV, HER_X1, VIEW)
    assert density[0] == close([pulse.flux_density(e, HER_X1, VIEW) for e in (30, 2)], 1e-11)
    assert density[1].max() < 1e-100
    assert pulse.flux_density([], HER_X1, VIEW).shape == (0,)
    assert pulse.photon_flux([], HER_X1, VIEW, upper=[]).shape == (0,)
    assert pulse.phase_map(energy, HER_X1, VIEW, [0, 0.1, 0.2]).shape == (3, 2, 2)


def test_the_components_are_what_the_weights_select():
    for parts, total in (
        (pulse.component_fluxes(EDGES, HER_X1, VIEW), pulse.photon_flux),
        (pulse.component_densities(EDGES, HER_X1, VIEW), pulse.flux_density),
    ):
        alone, plain = VIEW.replace(w_second=0), HER_X1.replace(d_K=0)
        assert parts.total == close(total(EDGES, HER_X1, VIEW), 1e-10)
        assert parts.first_wall == close(total(EDGES, plain.replace(w_top=0), alone), 1e-10)
        tops = parts.first_top + parts.second_top
        assert tops == close(total(EDGES, plain.replace(w_wall=0), VIEW), 1e-10)
    by_phase = pulse.component_fluxes(EDGES, HER_X1, VIEW, phases=pulse.even_phases(3))
    unshifted = bwcone.component_fluxes(EDGES, HER_X1).iron
    assert by_phase.iron == close(np.tile(unshifted, (3, 1)), 1e-12)


def test_the_pulse_of_a_flat_pencil_beam_is_one_sinusoid():
    # The top gives cos Θ = a + b cos 2π(φ − phase0).
    column = bwcone.Parameters(mass=1.4e-8, kinf=1e4, w_wall=0)
    view = View(incl=40, obliq=25, phase0=0.25, w_second=0)
    swing = np.tan(np.radians(40)) * np.tan(np.radians(25))
    found = pulse.harmonics([3, 10], column, view, count=3)
    assert found.amplitude[:, 0] == pytest.approx([swing, 0, 0], abs=2e-5)
    assert found.phase[0, 0] == pytest.approx(0.25)
    assert found.mean == close(pulse.photon_flux([3, 10], column, view), 1e-10)
    for kind, expected in (("peak", swing), ("rms", swing / 2**0.5)):
        fraction = pulse.pulsed_fraction([3, 10, 1e6, 1e7], column, view, kind=kind, phase_bins=500)
        assert fraction == pytest.approx([expected, expected, 0], abs=5e-5)


def test_the_harmonics_add_up_to_the_pulse():
    found, phase = pulse.harmonics([20, 20.001], X_PER, VIEW, count=40), np.linspace(0, 1, 11)
    k = np.arange(1, 41)[:, None]
    waves = (found.amplitude * np.cos(2 * np.pi * k * (phase - found.phase))).sum(axis=0)
    instants = pulse.phase_map(20.0005, X_PER, VIEW, phase)
    assert found.mean / 1e-3 * (1 + waves) == close(instants, 3e-3)


@pytest.mark.parametrize("theta1", [0.01, 0.315, 20])
def test_the_caustic_is_finite_and_the_flux_is_smooth_through_it(theta1):
    column = HER_X1.replace(theta1=theta1, Mdot=0.01)
    offsets = theta1 * np.linspace(-2, 2, 401)
    view = View(obliq=45, phase_lo=-0.05, phase_hi=0.05)
    flux = np.array([pulse.flux_density(10, column, view.replace(incl=45 + x)) for x in offsets])
    assert np.isfinite(flux).all()
    # A wide column lingers where its ring meets the caustic, and there its beam has a corner.
    assert np.abs(np.diff(flux, 2)).max() < 6e-3 * flux.max()
    assert flux[200] > 1.05 * max(flux[0], flux[-1])


def test_an_aligned_star_does_not_pulse_and_leaves_that_state_smoothly():
    phases = pulse.even_phases(4)
    for name, other in (("incl", "obliq"), ("obliq", "incl")):
        views = [View(**{name: angle, other: 50}) for angle in (0, 1e-4, 2e-4)]
        still, near, further = (pulse.phase_fluxes([3, 9], X_PER, v, phases) for v in views)
        assert still == close(still.mean() + 0 * still, 1e-13)
        assert further - still == close(2 * (near - still), 1e-3)


def test_across_the_fit_limits_the_flux_is_finite_and_has_no_steps():
    tally, names = Counter(), ["theta1", "ytop", "mass", "B", "incl", "phase0", "beaming"]
    rough = [roughness(p, view, names[n % len(names)]) for n, p, view in sets(40, tally)]
    assert tally["finite"] == len(rough) > 25
    assert max(rough) < 1e-6


def test_the_view_has_the_hosts_order_and_takes_quantities():
    names = "incl obliq phase_lo phase_hi phase0 w_second dcolat dlong beaming darkening"
    assert [info.name for info in VIEW_PARAMETERS] == names.split()
    assert View().as_tuple() == (60, 30, 0, 1, 0, 1, 0, 0, 0, 0)
    assert View.from_values(VIEW.as_tuple()) == VIEW
    assert View(incl=np.pi / 2 * units.rad, obliq=np.float32(20)).as_tuple()[:2] == (90, 20)


@pytest.mark.parametrize(
    ("values", "error", "words"),
    [
        ({"phase_lo": 0.9, "phase_hi": 0.1}, PhaseIntervalError, "not above phase_lo"),
        ({"phase_lo": 0.3, "phase_hi": 0.3}, PhaseIntervalError, "not above phase_lo"),
        ({"phase_lo": -0.5}, PhaseIntervalError, "more than one turn"),
        ({"incl": 181}, InvalidParameterError, "incl must be from 0 to 180"),
        ({"beaming": 1.1}, InvalidParameterError, "beaming must be from 0 to 1"),
        ({"w_second": -1}, InvalidParameterError, "w_second must be zero or more"),
        ({"phase0": np.nan}, InvalidParameterError, "phase0 must be a finite number"),
        ({"dlong": "10"}, InvalidParameterError, "dlong must be a"),
        ({"obliq": [1, 2]}, InvalidParameterError, "obliq must be a"),
        ({"obliq": 3 * units.km}, InvalidParameterError, "obliq must be a"),
    ],
)
def test_a_view_that_makes_no_sense_is_refused(values, error, words):
    with pytest.raises(error, match=words):
        View(**values)


def test_other_refusals_name_their_cause():
    with pytest.raises(TooCompactError, match=r"Raise radius above 11.19 km"):
        pulse.photon_flux(EDGES, HER_X1.replace(mass=2.5), VIEW)
    assert pulse.photon_flux(EDGES, HER_X1.replace(mass=2.5, radius=11.19), VIEW).min() > 0
    with pytest.raises(InvalidParameterError, match="lower k0, kinf or beaming"):
        pulse.photon_flux(EDGES, HER_X1.replace(k0=1.6, ytop=3, xi=5), View(beaming=1))
    with pytest.raises(bwcone.AccuracyError, match="ytop up to 100"):
        pulse.photon_flux(EDGES, HER_X1.replace(ytop=1e4), VIEW)
    with pytest.raises(bwcone.AccuracyError, match="floating point"):
        pulse.photon_flux(EDGES, HER_X1.replace(D=1e-165), VIEW)
    with pytest.raises(PhaseIntervalError):
        pulse.phase_fluxes(EDGES, HER_X1, VIEW, [(0, 0.5), (0.5, np.nan)])
    for call, words in (
        (lambda: pulse.phase_fluxes(EDGES, HER_X1, VIEW, [0, 0.5, 1]), "pairs"),
        (lambda: pulse.photon_flux(EDGES, VIEW, HER_X1), "Parameters and then"),
        (lambda: pulse.beam_pattern(200, 5, HER_X1, VIEW), "from 0 to 180"),
        (lambda: pulse.phase_map(5, HER_X1, VIEW, np.inf), "finite"),
        (lambda: pulse.pulsed_fraction(EDGES, HER_X1, VIEW, kind="area"), "peak"),
        (lambda: pulse.harmonics(EDGES, HER_X1, VIEW, count=0), "from 1 to 64"),
    ):
        with pytest.raises(InputError, match=words):
            call()


def test_finer_rays_fade_in_without_a_step():
    widths = np.linspace(0.3, 1.6, 80)
    columns = [HER_X1.replace(sigma_c=width, d_c=2 * width) for width in widths]
    shares = [light_of(column, VIEW).finer is not None for column in columns]
    assert shares[0] == shares[-1] != any(shares)
    flux = np.array([pulse.flux_density([25, 30, 35], column, VIEW) for column in columns])
    assert np.abs(np.diff(flux / flux[0], 4, axis=0)).max() < 1e-5

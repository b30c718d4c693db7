"""The residuals of the equation of motion, against eq. 197 integrated by SciPy."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, trapezoid

from bwcone import HER_X1, MOMENTUM_RESIDUALS, X_PER, InputError, diagnostics, photon_fluxes
from bwcone.parameters import NAMES

GM, C = 1.4 * 1.3271244e26, 2.99792458e10
DEEP = HER_X1.replace(alpha=0.02, kinf=0.8, k0=0.1, w_ff=0.5, w_bb=0.3, w_cyc=2)


def residuals(sets, shock=False):
    return photon_fluxes([1, 2], sets, shock=shock).momentum


@pytest.mark.parametrize("shock", [False, True])
@pytest.mark.parametrize("p", [HER_X1, X_PER, DEEP])
def test_the_norm_is_the_rms_over_ln_w(p, shock):
    found = diagnostics.hydrodynamics(p, shock=shock)
    y, v = found.y[::-1], found.velocity[::-1]
    pressure = found.gas_pressure[::-1] + diagnostics.radiation_field(y, p).pressure
    work = cumulative_trapezoid(1 / diagnostics.structure(y, p).density, pressure, initial=0)
    squared = (v[0] * C) ** 2 + 2 * GM / 1e6 * (1 / y - 1 / y[0]) - 2 * work
    miss, log_w = (squared - (v * C) ** 2) / (2 * GM / 1e6), np.log(-v * y * y)
    mean, square = (trapezoid(miss**n, log_w) / (log_w[-1] - log_w[0]) for n in (1, 2))
    (terms,) = residuals([p], shock)
    assert np.linalg.norm(terms) == pytest.approx(np.sqrt(square), rel=0.015)
    assert terms[0] == pytest.approx(mean, abs=0.015 * np.sqrt(square))
    assert found.momentum_miss == np.linalg.norm(terms)
    assert diagnostics.column_summary(p, shock=shock)["momentum_miss"] == found.momentum_miss


@pytest.mark.parametrize("shock", [False, True])
@pytest.mark.parametrize("p", [HER_X1.replace(k0=0.02), X_PER.replace(kinf=0.5), DEEP])
def test_forward_differences_are_derivatives(p, shock):
    for name in ("alpha", "xi", "psi", "k0", "kinf", "theta1", "ytop", "Te", "B", "Mdot", "w_ff"):
        rows = np.tile(p.as_array(), (4, 1))
        rows[:, NAMES.index(name)] *= np.exp([0, 1e-5, 1e-3, -1e-3])
        here, near, above, below = residuals(rows, shock)
        central = (above - below) / 2e-3
        assert np.abs((near - here) / 1e-5 - central).max() < 3e-3 * np.abs(central).max() + 1e-5


def test_nothing_happens_where_the_gas_begins_to_stall():
    weights = np.linspace(0.6, 1.2, 7)
    sets = [HER_X1.replace(w_ff=weight) for weight in weights]
    assert [diagnostics.hydrodynamics(sets[i]).stall is None for i in (0, -1)] == [True, False]
    # Eq. 197 is linear in the pressure, and so in a seed's weight.
    assert np.abs(np.diff(residuals(sets)[:, :-1], 2, axis=0)).max() < 1e-12


def test_asking_changes_nothing_else_and_a_refused_set_has_none():
    sets = [HER_X1, HER_X1.replace(k0=1, xi=0.1), X_PER, HER_X1.replace(w_ff=2)]
    rows = np.array([*(p.as_array() for p in sets), np.zeros(len(NAMES))])
    plain, asked = photon_fluxes([1, 2], rows), photon_fluxes([1, 2], rows, shock=False)
    assert plain.momentum is None
    assert asked.momentum.shape == (5, MOMENTUM_RESIDUALS)
    np.testing.assert_array_equal(asked.flux, plain.flux)
    assert np.isnan(asked.momentum).all(axis=1).tolist() == [False, True, False, False, True]
    np.testing.assert_array_equal(asked.momentum[3], residuals(rows[3:4])[0])
    assert residuals([]).shape == (0, MOMENTUM_RESIDUALS)


def test_a_word_is_no_choice_of_shock():
    with pytest.raises(InputError, match="shock must be True, False or None, not 'no'"):
        residuals([HER_X1], "no")

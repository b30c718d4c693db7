import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp

from bwcone import HER_X1, X_PER, Parameters, diagnostics

GM, C, M_P, K = 1.4 * 1.3271244e26, 2.99792458e10, 1.67262192e-24, 1.380649e-16


def test_protons_follow_the_electrons_in_her_x1_and_not_in_x_per():
    assert diagnostics.hydrodynamics(HER_X1).proton_temperature == pytest.approx(5.5e7, rel=1e-3)
    hot = diagnostics.hydrodynamics(X_PER).proton_temperature
    assert hot.min() > 1000 * 1.2e8
    assert hot[-1] == pytest.approx(3 / 16 * M_P * 2 * GM / 2.2e6 / K, rel=1e-6)


def test_a_shock_is_soon_forgotten_in_dense_gas():
    protons = diagnostics.hydrodynamics(HER_X1, shock=True).proton_temperature
    assert protons[-1] > 1e11
    assert protons[0] == pytest.approx(5.5e7, rel=1e-3)


def test_uncoupled_protons_are_adiabatic():
    found = diagnostics.hydrodynamics(X_PER, shock=False, coupling=0)
    density = diagnostics.structure(found.y, X_PER).density
    assert found.proton_temperature == pytest.approx(
        1.2e8 * (density / density[-1]) ** (2 / 3), rel=1e-5
    )


def test_the_proton_temperature_obeys_eq_185():
    found = diagnostics.hydrodynamics(X_PER, coupling=1)
    gas, t, m_e = diagnostics.structure(found.y, X_PER), found.proton_temperature, 9.1093837e-28
    n, effective = gas.electron_density, 1.2e8 + m_e / M_P * t
    logarithm = 5.41 + np.log(K * effective / 3.204e-8 * 3 * 1e20 / n) / 4
    heating = -0.75 * 6.65246e-25 * m_e * C**3 * n**2 * m_e / M_P * np.sqrt(8 / np.pi) * logarithm
    heating *= (t - 1.2e8) / effective * np.sqrt(m_e * C**2 / (K * effective))
    energy, radius = 1.5 * n * K * t, found.y * 1e6
    advected = np.gradient(energy, radius) - 5 / 3 * energy / n * np.gradient(n, radius)
    assert (gas.velocity * C * advected)[50:-50] == pytest.approx(heating[50:-50], rel=2e-3)


@pytest.mark.parametrize("p", [HER_X1, X_PER])
def test_the_velocity_obeys_eq_197(p):
    found = diagnostics.hydrodynamics(p)
    density, radius = diagnostics.structure(found.y, p).density, found.y * 1e6
    force = (
        -GM / radius**2
        - np.gradient(found.gas_pressure + found.radiation_pressure, radius) / density
    )
    gain = 2 * cumulative_trapezoid(force[::-1], radius[::-1], initial=0)[::-1] / C**2
    moving = found.hydrodynamic_velocity < 0
    expected = (found.velocity[-1] ** 2 + gain)[moving]
    assert found.hydrodynamic_velocity[moving] ** 2 == pytest.approx(expected, abs=1e-4)


def test_without_pressure_the_gas_falls_freely():
    cold = X_PER.replace(Te=0.5, w_ff=0, w_cyc=0, w_bb=0)
    found = diagnostics.hydrodynamics(cold, shock=False)
    fall = np.sqrt(found.velocity[-1] ** 2 + 2 * GM / C**2 / 1e6 * (1 - 1 / 2.2))
    assert found.departure == pytest.approx(fall / 0.1929 - 1, rel=1e-3)
    assert found.stall is None


def test_the_thin_layer_in_which_shocked_protons_cool():
    found, m_e = diagnostics.hydrodynamics(HER_X1, shock=True), 9.1093837e-28
    y, protons = found.y[::-1][:60], found.proton_temperature[::-1][:60]

    def eq_193(height, log_t):
        gas, t = diagnostics.structure(min(height, 2.15), HER_X1), np.exp(log_t)
        n, effective = gas.electron_density, 5.5e7 + m_e / M_P * t
        logarithm = 5.41 + np.log(K * effective / 3.204e-8 * 3.26 * 1e20 / n) / 4
        heating = -0.075 * 6.65246e-25 * m_e * C**3 * m_e / M_P * np.sqrt(8 / np.pi) * logarithm
        heating *= (t - 5.5e7) / effective * np.sqrt(m_e * C**2 / (K * effective))
        column = n * -gas.velocity * C * height**2 * 1e6
        return (
            -(2 * GM / 1e6 + 2 / 3 * column * heating / (K * t)) / (gas.velocity * C * height) ** 2
        )

    path = solve_ivp(eq_193, y[[0, -1]], np.log(protons[:1]), "Radau", y, rtol=1e-8)
    assert protons[-1] < 1e-3 * protons[0]
    assert protons == pytest.approx(np.exp(path.y[0]), rel=1e-3)


VELA = {"alpha": 0.226, "xi": 0.958, "psi": 2.17, "k0": 0.338, "kinf": 0.778, "theta1": 0.0983}


@pytest.mark.parametrize(
    ("p", "departure"),
    [
        (Parameters(**VELA, ytop=1.34, Te=4.99, Mdot=0.181, B=4.6), 0.014),
        (HER_X1, 0.46),
        (HER_X1.replace(xi=2, k0=0.2, ytop=1.5), 0.886),
    ],
)
def test_the_departure_of_an_independent_finite_volume_solution(p, departure):
    found = diagnostics.hydrodynamics(p, shock=False).departure
    assert found == pytest.approx(departure, abs=0.01 if p is HER_X1 else 0.001)

import numpy as np
import pytest

from bwcone import InputError
from bwcone.diagnostics import cross_sections as xs

B, N_E = 4.41, 1.89e21
ENERGY = 11.57 * B * np.array([0.1, 0.5, 0.9, 1.2, 4])[:, None]
THETA = np.array([3.0, 20, 45, 70, 88])


def test_the_papers_energies():
    assert xs.cyclotron_energy(B) == pytest.approx(51, abs=0.5)
    assert xs.vacuum_energy(N_E, B) == pytest.approx(1.3, abs=0.05)
    assert xs.plasma_energy(1e26) == pytest.approx(0.371, abs=5e-4)
    assert pytest.approx(44.15, rel=1e-3) == xs.CRITICAL_FIELD


def test_plasma_is_eqs_6_to_9():
    root_u, cos, sin = 11.57 * B / ENERGY, np.cos(np.radians(THETA)), np.sin(np.radians(THETA))
    b = 2 * cos / (root_u * sin**2)
    a = -b / (1 + np.sqrt(1 + b**2))
    first = (
        a**2 * sin**2
        + ((1 + a * cos) / (1 + root_u)) ** 2 / 2
        + ((1 - a * cos) / (1 - root_u)) ** 2 / 2
    )
    second = sin**2 + ((cos - a) / (1 + root_u)) ** 2 / 2 + ((cos + a) / (1 - root_u)) ** 2 / 2
    assert xs.plasma(ENERGY, THETA, B) == pytest.approx(np.array([first, second]) / (1 + a**2))


def test_vacuum_is_eqs_14_to_20():
    u, v = (11.57 * B / ENERGY) ** 2, (0.3713 * np.sqrt(N_E / 1e26) / ENERGY) ** 2
    cos, sin, delta = (
        np.cos(np.radians(THETA)),
        np.sin(np.radians(THETA)),
        5.162e-5 * (B / 44.17) ** 2,
    )
    b = np.sqrt(u) * sin**2 / (2 * cos * (1 - v)) * (1 + 3 * delta * (1 - u) / (v * u))
    k1 = -1 / (b + np.sqrt(1 + b**2))
    # The extraordinary mode is the one polarised across the field, as in the figures.
    k1 = np.where(np.abs(k1) <= 1, k1, -1 / k1)
    for k, found in zip((k1, -1 / k1), xs.vacuum_modified(ENERGY, THETA, B, N_E), strict=True):
        circular = ((1 - k * cos) / (1 - np.sqrt(u))) ** 2 + ((1 + k * cos) / (1 + np.sqrt(u))) ** 2
        assert found == pytest.approx((circular / 2 + k**2 * sin**2) / (1 + k**2), rel=2e-3)


def test_the_extraordinary_mode_is_as_sec_2_1_2_describes_it():
    flat = xs.vacuum_modified(ENERGY, [20, 45, 90], B, N_E)[0]
    assert flat[:, :2] == pytest.approx(flat[:, 2:] * np.ones(2), rel=0.1)
    along, across = xs.vacuum_modified(0.99 * 11.57 * B, [0, 90], B, N_E)[0]
    assert along < 1
    assert across > 1e3


def test_dense_plasma_hides_the_vacuum():
    energy = np.array([2.0, 3.0])[:, None]
    dense = xs.vacuum_modified(energy, THETA, 0.5, 1e26)
    assert dense == pytest.approx(xs.plasma(energy, THETA, 0.5, 1e26), rel=1e-5)


def test_along_and_across_the_field_and_at_resonance():
    # Along the field the modes are circular; across it the ordinary one feels no field.
    assert xs.plasma(11.57 / 2, 0, 1) == pytest.approx([1, 1 / 9])
    assert xs.plasma(11.57 / 2, 90, 1) == pytest.approx([5 / 9, 1])
    grid = (11.57 * B * np.array([[0.5], [1], [2]]), [0, 90, 180], B, N_E)
    for function in (xs.plasma, xs.vacuum_modified, xs.mode_change):
        assert np.isfinite(function(*grid)).all()


@pytest.mark.parametrize("n_e", [1.47e18, 1.36e24])
def test_mode_changes_sum_to_the_totals_and_are_reciprocal(n_e):
    changes = xs.mode_change(ENERGY, THETA, 3, n_e)
    assert changes.sum(axis=1) == pytest.approx(
        xs.vacuum_modified(ENERGY, THETA, 3, n_e), rel=1e-10
    )
    cosines, weights = np.polynomial.legendre.leggauss(400)
    mean = xs.mode_change(20.0, np.degrees(np.arccos((cosines + 1) / 2)), 3, n_e) @ weights
    assert mean[0, 1] == pytest.approx(mean[1, 0], rel=1e-3)


def test_mode_pumping_in_x_per():
    (xx, xo), (ox, oo) = xs.mode_change(0.5 * 11.57 * 3, 15, 3, 1.47e18)
    assert ox > oo
    assert xx > xo


def test_bad_arguments():
    with pytest.raises(InputError, match="plasma energy"):
        xs.plasma(0.1, 30, 1, 1e26)
    with pytest.raises(InputError, match="angles"):
        xs.plasma(1, -5, 1)

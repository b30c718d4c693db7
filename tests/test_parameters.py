import dataclasses
import pickle

import numpy as np
import pytest
from astropy import units as u

from bwcone import HER_X1, PARAMETERS, InvalidParameterError, Parameters

# The released order, units and limits. Programs and XSPEC scripts depend on them.
RELEASED = """
alpha - 0.005 10 free | xi - 0.01 20 free | psi - 0.01 20 free | k0 - 0 1 | kinf - 0.05 1 |
theta1 deg 0.01 30 free | theta2 deg 0 30 | ytop - 1.01 10 | Te keV 0.5 100 free |
B 1e12G 0.1 50 free | Mdot 1e17g/s 1e-5 1e3 | D kpc 0.01 1e4 | sigma_c keV 0.01 100 |
d_c keV 0 200 | E_K keV 0.1 100 | sigma_K keV 0 10 | d_K ph/cm2/s 0 100 | mass Msun 1 2.5 |
radius km 8 16 | chi_abs - 0.005 1 | w_ff - 0 100 | w_cyc - 0 100 | w_bb - 0 100 |
w_wall - 0 100 | w_top - 0 100"""


def test_the_list_is_the_released_one():
    rows = [row.split() for row in RELEASED.split("|")]
    expected = [(r[0], r[1], float(r[2]), float(r[3]), "free" in r) for r in rows]
    assert [
        (i.name, i.plain_unit or "-", i.minimum, i.maximum, i.free) for i in PARAMETERS
    ] == expected
    assert [field.name for field in dataclasses.fields(Parameters)] == [row[0] for row in rows]


def test_the_default_is_her_x1_without_lines():
    assert (HER_X1.d_c, HER_X1.sigma_c, HER_X1.E_K, HER_X1.sigma_K, HER_X1.d_K) == (
        18,
        10,
        6.55,
        0.3,
        4e-3,
    )
    assert Parameters() == HER_X1.replace(d_c=0, d_K=0)


def test_it_is_frozen_keyword_only_and_picklable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        HER_X1.Te = 3
    with pytest.raises(TypeError):
        Parameters(0.3)
    assert hash(pickle.loads(pickle.dumps(HER_X1))) == hash(HER_X1)


def test_quantities_are_converted():
    p = Parameters(D=2000 * u.pc, B=3e12 * u.G, Te=1.160451812e7 * u.K, xi=np.float32(2))
    assert pytest.approx((2, 3, 1, 2)) == (p.D, p.B, p.Te, p.xi)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Te": np.nan}, "Te .* NaN"),
        ({"d_K": np.inf}, "d_K .* inf"),
        ({"alpha": 0.0}, "alpha must be above zero"),
        ({"k0": -0.1}, "k0 must be zero or more"),
        ({"theta2": 0.315}, "lower theta2 or raise theta1"),
        ({"theta1": 90}, "below 90"),
        ({"ytop": 1}, "ytop must be above 1"),
        ({"radius": 4}, "black hole"),
        ({"xi": "2"}, "xi must be a number"),
        ({"D": 2 * u.s}, "D must be a number in kpc"),
    ],
)
def test_meaningless_values_are_named(change, message):
    with pytest.raises(InvalidParameterError, match=message):
        Parameters(**change)


def test_they_show_themselves_briefly_and_lose_nothing():
    changed = Parameters(Mdot=1 / 3, d_c=2)
    assert eval(repr(changed)) == changed
    assert "w_ff" not in repr(changed)
    assert all(name in changed._repr_html_() for name in changed.as_dict())

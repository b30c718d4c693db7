"""The wall's emission by height, at the spectrum's own resolution."""

import numpy as np
import pytest
import smoothness

import bwcone
from bwcone import HER_X1, X_PER, Parameters
from bwcone.column.flow import flow_of, rise_of, y_at
from bwcone.constants import KPC, C
from bwcone.diagnostics import radiation_field, structure
from bwcone.diagnostics.interior import moment, read_off
from bwcone.transport.lobatto import gauss
from bwcone.transport.wall import wall_emission_at

ENERGY = np.array([0.5, 3.0, 10.0, 30.0])
COLUMNS = {
    "her-x-1": Parameters(w_cyc=3, w_wall=2, w_top=0.5),
    "x-per": X_PER,
    "deep": Parameters(alpha=0.02),
    "between two resolutions": smoothness.at_a_change(Parameters(alpha=0.15), 2),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_the_heights_add_up_to_the_walls_spectrum(name):
    p, (nodes, weights) = COLUMNS[name], gauss(300)
    flow = flow_of(p)
    rise = flow.rise_top * nodes
    cm = weights * flow.rise_top * flow.radius * (flow.w0 + rise) / (1.5 * flow.slope)
    emission, parts = wall_emission_at(p, rise), bwcone.component_densities(ENERGY, p)
    summed = np.tensordot(cm / y_at(flow, rise) ** 2, emission.wall, 1)
    found = read_off(emission.edges, np.array([summed, emission.wall_total, emission.top]), ENERGY)
    expected = np.array([parts.wall, parts.wall, parts.top]) * 4 * np.pi * (p.D * KPC) ** 2
    assert found == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("p", [HER_X1, X_PER], ids=["her-x-1", "x-per"])
def test_the_emission_is_the_density_over_the_escape_time(p):
    y, flow = 1 + (p.ytop - 1) * np.array([0.01, 0.1, 0.5, 1]), flow_of(p)
    gas = structure(y, p)
    # Eq. 26, and the volume of a cm of height
    escape = flow.b * flow.radius * y * gas.tau_perp / C
    photons = radiation_field(y, p).number_density * flow.solid_angle * (flow.radius * y) ** 2
    emission = wall_emission_at(p, rise_of(flow, y**3 - 1))
    assert moment(emission.edges, emission.wall, 0) == pytest.approx(photons / escape, rel=2e-3)


def test_gas_at_rest_on_the_surface_lets_nothing_out():
    assert not wall_emission_at(HER_X1, np.zeros(1)).wall.any()

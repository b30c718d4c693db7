"""Against photons that another program shot forward from a finite-volume solution."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from bwcone import Parameters, pulse
from bwcone.pulse import View
from bwcone.pulse.bending import sweep
from bwcone.pulse.refusals import compactness

CASES = json.loads((Path(__file__).parents[1] / "data" / "pulses.json").read_text())
cases = pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])


def model(case):
    return Parameters(**case["parameters"]), View(**case["view"])


def worst(ours, theirs):
    return (np.abs(ours - theirs) / np.max(theirs, axis=0)).max()


@pytest.mark.parametrize(
    ("y", "alpha", "psi"), [(1, 60, 81.41231), (1, 90, 131.90706), (2.15, 140, 191.96762)]
)
def test_the_swept_angles(y, alpha, psi):
    u, alpha = compactness(Parameters(mass=1.4, radius=10)) / y, math.radians(alpha)
    assert math.degrees(sweep(u, math.sin(alpha), math.cos(alpha))) == pytest.approx(psi, abs=1e-5)


@cases
def test_the_sky(case):
    angle = (np.arange(3600) + 0.5) / 20
    beam = pulse.beam_pattern(angle, case["energy"], *model(case)).total.reshape(12, 300, -1)
    area = np.sin(np.radians(angle)).reshape(12, 300, 1)
    assert worst((beam * area).sum(axis=1) / area.sum(axis=1), case["sky"]) < 0.005


@cases
def test_the_pulse(case):
    column, view = model(case)
    eighths = [view.replace(phase_lo=k / 8, phase_hi=(k + 1) / 8) for k in range(8)]
    ours = [pulse.flux_density(case["energy"], column, eighth) for eighth in eighths]
    assert worst(np.array(ours), case["pulse"]) < 0.01


@cases
def test_the_photons_lost(case):
    assert pulse.lost_share(*model(case)) == pytest.approx(case["lost_photons"], abs=0.002)

"""The docs' example in the real BXA, which is not among the test extra's packages."""

import json
import re
from importlib.util import find_spec

import pytest

from bwcone import HER_X1
from bwcone.ogip.simulate import simulate

pytestmark = pytest.mark.skipif(not find_spec("bxa"), reason="pip install bxa to run this")


def test_the_page_gives_back_the_truth(root, python, tmp_path):
    simulate(HER_X1, tmp_path / "simulated", nH=1)
    (code,) = re.findall(r"^```py\n(.*?)^```", (root / "docs/sherpa.md").read_text(), re.M | re.S)
    python(code, cwd=tmp_path)
    found = json.loads((tmp_path / "bxa/info/results.json").read_text())["posterior"]
    truths = (HER_X1.Te, HER_X1.theta1, 1)
    for truth, mean, deviation in zip(truths, found["mean"], found["stdev"], strict=True):
        assert abs(mean - truth) < 4 * deviation < 0.5 * truth

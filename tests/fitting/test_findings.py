"""Verdicts, modes, products and ranges, on cases whose answer is known."""

import re

import numpy as np
import pytest

from bwcone import HER_X1
from bwcone.fitting import Fit, fit
from bwcone.fitting.findings import structure
from bwcone.report.outline import result_text
from bwcone.report.paper.table import latex_table


def test_the_product_that_the_data_fix_is_named():
    logs = np.random.default_rng(0).standard_normal((4, 1000))
    a, c = np.exp(logs[[0, 2]])
    columns = {"a": a, "b": 3 * a**0.5 * np.exp(0.02 * logs[3]), "c": c}
    (found,) = structure.tight_products(columns, (0.05, 0.5, 0.95), lambda product: True)
    assert found["powers"] == {"b": 1, "a": -0.5}
    assert (found["low"], found["high"]) == pytest.approx(3 * np.exp([-0.033, 0.033]), rel=0.005)


def test_a_product_is_listed_if_the_data_fix_it_and_not_if_a_prior_does(small_recipe):
    # The data fix constant / D². A prior fixes strength / sigma of a line far above the band.
    small_recipe["column"] = HER_X1.as_dict() | {"D": {"min": 1, "max": 30}}
    small_recipe["column"] |= {"E_K": {"min": 6, "max": 7}, "sigma_K": {"start": 0.3, "max": 1}}
    small_recipe["column"] |= {"B": {"start": 3.26}, "Te": {"start": 4.7}, "sigma_c": {"start": 10}}
    small_recipe["column"]["d_K"] = {"tie": "0.004 * (6.6 / D) ** 2"}
    small_recipe["data"][0]["constant"] = {"min": 0.01, "max": 100}
    small_recipe["gabs"] = {"far": {"energy": 900, "sigma": {}, "strength": {"tie": "D / 66"}}}
    small_recipe["priors"] = {
        "D": {"lognormal": [6.6, 1.5]},
        "far.depth": {"lognormal": [0.04, 1.01]},
    }
    products = fit(small_recipe, jobs=1).combinations
    assert [product["powers"] for product in products] == [
        pytest.approx({"D": 1, "sim.constant": -0.5}, abs=0.02)
    ]


def test_modes_are_parted_by_gaps_and_not_by_tails():
    random = np.random.default_rng(0)
    assert len(structure.modes(random.standard_t(3, (1000, 20)))) == 1
    z = random.standard_normal((1000, 3)) * [1, 0.2, 0.2]
    z[:100, 1] += 3
    z[100:400, 2] -= 4
    assert [sorted(rows)[0] for rows in structure.modes(z)] == [400, 100, 0]
    assert [len(rows) for rows in structure.modes(z)] == [600, 300, 100]


def test_the_range_of_equally_good_solutions_is_the_profiles_interval(small_recipe):
    small_recipe["column"] |= {"alpha": {}, "xi": {}, "psi": {}}
    session = Fit(small_recipe, jobs=1)
    findings = session.result().findings
    session.find_intervals()
    for name in ("alpha", "xi", "psi", "theta1", "Te"):
        interval = session.result().intervals[name]
        ends = [interval["low"], interval["high"]]
        found = [findings[name]["low"], findings[name]["high"]]
        assert found == pytest.approx(ends, abs=0.06 * np.ptp(ends))
    assert findings["r0"]["high"] == pytest.approx(np.radians(findings["theta1"]["high"]) * 1e4)


def test_each_kind_of_finding_is_printed_as_such(small_recipe):
    # The simulation has no second line, and the width of an absent line is anyone's guess.
    small_recipe["gabs"] = {"dip": {"energy": 12, "sigma": {"min": 1, "max": 1.5}, "strength": {}}}
    small_recipe["column"] |= {"Te": HER_X1.Te * 1.0, "theta1": {}}
    small_recipe["gabs"]["dip"]["strength"] = {"start": 0.01}
    result = fit(small_recipe, jobs=1)
    found = {name: result.findings[name]["verdict"] for name in result.free}
    assert found == {"theta1": "measured", "dip.sigma": "prior", "dip.strength": "upper limit"}
    lines = {line.split()[0]: line for line in result_text(result).splitlines() if line[:2] == "  "}
    assert " to " in lines["theta1"]
    assert "not detected" in lines["dip.strength"]
    limit = f"{1e3 * result.findings['dip.strength']['limit']:.1f}"
    assert f"< {limit} at 95%" in result_text(result)
    assert "(1.00 to 1.50)" in lines["dip.sigma"]
    printed = re.search(r"\$d\$ \(\$10\^\{-3\}\$ keV\) & \$<([\d.]+)\$", latex_table(result))
    assert float(printed[1]) == pytest.approx(float(limit), abs=0.11)
    assert "The component dip is not detected." in latex_table(result)
